"""Declares the task `sensitivity`."""

from fraccore.tasks.sensitivity.keys import SENSITIVITY_KEY
from fraccore.tasks.sensitivity.result import SensitivityResult, SensitivityScalars
from fraccore.tasks.task import Planner, Task


def _load_planner() -> Planner:
    from fraccore.tasks.sensitivity.sampling import Sampling

    return lambda problem, tables: Sampling(problem)


TASK = Task(
    name="sensitivity",
    title="Sensitivity",
    keys=(SENSITIVITY_KEY,),
    load_planner=_load_planner,
    result=SensitivityResult,
    scalars=SensitivityScalars,
)
