"""Declares the task `control`."""

from fraccore.tasks.control.keys import COMPARE_KEY
from fraccore.tasks.control.result import ControlResult, ControlScalars
from fraccore.tasks.control.rules import missing_keys, undecidable_controls
from fraccore.tasks.task import Planner, Task


def _load_planner() -> Planner:
    from fraccore.tasks.control.study import plan_control

    return plan_control


TASK = Task(
    name="control",
    title="Optimal control",
    keys=(COMPARE_KEY,),
    tolerance=1e-6,
    stored_runs=3,  # The optimum, the baseline, and the costates with the bounds.
    rules=missing_keys,
    model_rules=undecidable_controls,
    load_planner=_load_planner,
    result=ControlResult,
    scalars=ControlScalars,
    inner_runs=("baseline",),
)
