"""Declares the task `sensitivity`."""

from fraccore.report.presentation import Presentation
from fraccore.tasks.sensitivity import figures, tables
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
    presentation=Presentation(
        sections=(tables.index_sections,),
        plots=figures.PLOTS,
        table=tables.table,
        point_columns=("indices",),
        headlines=(tables.indices_headline,),
        error_name="the largest relative error",
    ),
)
