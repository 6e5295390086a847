"""Declares the task `sensitivity`."""

from fraccore.report.presentation import Presentation
from fraccore.scenario.document import Scenario
from fraccore.tasks.sensitivity import figures, tables
from fraccore.tasks.sensitivity.keys import ANALYSIS_KEYS, SENSITIVITY_KEY
from fraccore.tasks.sensitivity.result import SensitivityResult, SensitivityScalars
from fraccore.tasks.task import Planner, Task


def _load_planner() -> Planner:
    from fraccore.tasks.sensitivity.sampling import Sampling

    return lambda problem, tables: Sampling(problem)


def _optimises_or_analyses(scenario: Scenario) -> bool:
    asked = SENSITIVITY_KEY.get(scenario)
    return asked is not None and (asked.optimise or any(path.split(".")[0] in ANALYSIS_KEYS for path in asked.of))


TASK = Task(
    name="sensitivity",
    title="Sensitivity",
    keys=(SENSITIVITY_KEY,),
    is_dense=_optimises_or_analyses,
    load_planner=_load_planner,
    result=SensitivityResult,
    scalars=SensitivityScalars,
    presentation=Presentation(
        sections=(tables.index_sections,),
        plots=figures.PLOTS,
        table=tables.table,
        point_columns=("indices",),
        headlines=(tables.indices_headline,),
        error_name="the largest relative error",
    ),
)
