"""Declares the task `simulate`, which has only the shared keys."""

from fraccore.report.runs import PLAIN_RUN
from fraccore.tasks.task import Planner, Task


def _load_planner() -> Planner:
    from fraccore.tasks.simulate.study import plan_simulation

    return plan_simulation


TASK = Task(
    name="simulate",
    title="Simulate",
    takes_uncertainty=True,
    load_planner=_load_planner,
    presentation=PLAIN_RUN,
)
