"""Declares the task `fit`."""

from fraccore.report import runs
from fraccore.report.presentation import Presentation
from fraccore.tasks.fit import figures, tables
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
    presentation=Presentation(
        sections=(
            tables.estimate_sections,
            tables.goodness_section,
            runs.cost_section,
            runs.constraints_section,
            runs.series_section,
        ),
        plots=figures.PLOTS,
        table=tables.table,
        point_columns=("cost", "summary", "constraints", "estimates", "goodness"),
        headlines=(tables.estimates_headline, runs.cost_headline, runs.series_headline),
    ),
)
