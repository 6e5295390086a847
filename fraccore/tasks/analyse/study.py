"""The task `analyse` as a study."""

from fraccore.core.monitor import Monitor
from fraccore.model.problem import Problem
from fraccore.tasks.analyse.analyse import PARTS, analyse
from fraccore.tasks.analyse.bifurcation.keys import BIFURCATION_KEY
from fraccore.tasks.analyse.bifurcation.path import locate_path
from fraccore.tasks.analyse.result import AnalysisResult
from fraccore.tasks.single import Single

_BRIEF_PARTS = ("r0", "r0_sensitivity", "r_effective", "equilibria")
"""The checks and the formulas cost far more than these."""


class Analysis(Single):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if BIFURCATION_KEY.get(problem.scenario):
            locate_path(problem)

    def result(self, monitor: Monitor) -> AnalysisResult:
        return analyse(self.problem, monitor, _BRIEF_PARTS if self.brief else PARTS)
