"""The task `analyse` as a study."""

from fraccore.core.monitor import Monitor
from fraccore.tasks.analyse.analyse import PARTS, analyse
from fraccore.tasks.analyse.result import AnalysisResult
from fraccore.tasks.single import Single

_BRIEF_PARTS = ("r0", "r0_sensitivity", "r_effective", "equilibria")
"""The checks and the formulas cost far more than these."""


class Analysis(Single):
    def result(self, monitor: Monitor) -> AnalysisResult:
        return analyse(self.problem, monitor, _BRIEF_PARTS if self.brief else PARTS)
