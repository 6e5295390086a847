"""Declares the task `analyse`. Its keys describe the model, so they are shared, and any task accepts them."""

from fraccore.tasks.analyse.result import AnalysisResult, AnalysisScalars
from fraccore.tasks.task import Planner, Task


def _load_planner() -> Planner:
    from fraccore.tasks.analyse.study import Analysis

    return Analysis.plan


TASK = Task(
    name="analyse",
    aliases=("analyze",),
    title="Analyse: R0, equilibria",
    load_planner=_load_planner,
    result=AnalysisResult,
    scalars=AnalysisScalars,
)
