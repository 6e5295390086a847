"""Declares the task `fit`."""

from fraccore.tasks.fit.keys import FIT_KEY
from fraccore.tasks.fit.result import FitResult, FitScalars
from fraccore.tasks.fit.rules import wrong_method
from fraccore.tasks.task import Planner, Task


def _load_planner() -> Planner:
    from fraccore.tasks.fit.fitting import Fitting

    return Fitting


TASK = Task(
    name="fit",
    title="Fit to data",
    keys=(FIT_KEY,),
    rules=wrong_method,
    load_planner=_load_planner,
    result=FitResult,
    scalars=FitScalars,
)
