"""Declares the task `fit`."""

from fraccore.report import runs
from fraccore.report.presentation import Presentation
from fraccore.tasks.fit import figures, tables
from fraccore.tasks.fit.forecasts.tables import forecast_section, hub_table, scores_headline, scores_section
from fraccore.tasks.fit.keys import FIT_KEY
from fraccore.tasks.fit.result import FitResult, FitScalars
from fraccore.tasks.fit.rules import wrong_method
from fraccore.tasks.task import Planner, Task


def _load_planner() -> Planner:
    from fraccore.tasks.fit.forecasts.backtest import plan_fit

    return plan_fit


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
            tables.memory_section,
            forecast_section,
            scores_section,
            tables.estimate_sections,
            tables.goodness_section,
            runs.cost_section,
            runs.constraints_section,
            runs.series_section,
        ),
        plots=figures.PLOTS,
        table=tables.table,
        more_tables={"forecast": hub_table},
        point_columns=("cost", "summary", "constraints", "estimates", "goodness", "scores"),
        headlines=(scores_headline, tables.estimates_headline, runs.cost_headline, runs.series_headline),
    ),
)
