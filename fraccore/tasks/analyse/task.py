"""Declares the task `analyse`. The keys that describe the model are shared, and any task accepts them."""

from fraccore.report import runs
from fraccore.report.presentation import Presentation
from fraccore.tasks.analyse import figures, tables
from fraccore.tasks.analyse.bifurcation.keys import BIFURCATION_KEY, bad_range
from fraccore.tasks.analyse.bifurcation.tables import bifurcation_sections, branches_table
from fraccore.tasks.analyse.result import AnalysisResult, AnalysisScalars
from fraccore.tasks.analyse.steady.presentation import equilibria_table
from fraccore.tasks.task import Planner, Task


def _load_planner() -> Planner:
    from fraccore.tasks.analyse.study import Analysis

    return Analysis.plan


TASK = Task(
    name="analyse",
    aliases=("analyze",),
    title="Analyse: R0, equilibria",
    keys=(BIFURCATION_KEY,),
    rules=bad_range,
    is_dense=lambda _: True,
    load_planner=_load_planner,
    result=AnalysisResult,
    scalars=AnalysisScalars,
    presentation=Presentation(
        sections=(
            runs.constraints_section,
            tables.r0_sections,
            tables.equilibria_section,
            bifurcation_sections,
            tables.checks_section,
            runs.series_section,
        ),
        paper_sections=(tables.equilibria_in_full,),
        plots=figures.PLOTS,
        table=tables.table,
        more_tables={"equilibria": equilibria_table, "bifurcation": branches_table},
        point_columns=("r0", "cost", "summary", "constraints", "r0_sensitivity"),
        headlines=(tables.r0_headline, runs.cost_headline, runs.series_headline),
        formulas=(tables.formulas,),
    ),
)
