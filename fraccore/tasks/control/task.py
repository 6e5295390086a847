"""Declares the task `control`."""

from fraccore.report import runs
from fraccore.report.presentation import Presentation
from fraccore.tasks.control import figures, tables
from fraccore.tasks.control.keys import COMPARE_KEY
from fraccore.tasks.control.result import ControlResult, ControlScalars
from fraccore.tasks.control.rules import missing_keys, model_faults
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
    takes_uncertainty=True,
    rules=missing_keys,
    model_rules=model_faults,
    is_dense=lambda _: True,
    load_planner=_load_planner,
    result=ControlResult,
    scalars=ControlScalars,
    inner_runs=("baseline",),
    presentation=Presentation(
        sections=(
            tables.decisions_section,
            tables.costs_section,
            tables.constraints_section,
            tables.alternatives_section,
            tables.strategies_section,
            runs.series_section,
        ),
        plots=figures.PLOTS,
        table=tables.table,
        point_columns=("cost", "summary", "baseline", "constraints", "decisions", "relaxed_cost"),
        headlines=(runs.cost_headline, tables.decisions_headline, runs.series_headline),
        error_name="the cost's relative error",
    ),
)
