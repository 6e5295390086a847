"""A result's tables, figures and report, as its task declares them.

Matplotlib and Jinja are slow to import, so only the functions that need them do.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fraccore.core.errors import suggest
from fraccore.report import summary
from fraccore.report.curves import curves_table
from fraccore.report.figures.points import WholePoint
from fraccore.report.points import sweep_presentation
from fraccore.report.presentation import Presentation, Section, Shown, TidyTable, scenario_of
from fraccore.report.runs import PLAIN_RUN
from fraccore.scenario.traits import DEFAULT_TASK
from fraccore.tasks.registry import TASKS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _presentation_of_task(name: Any) -> Presentation:
    """Return how a task is shown. Of one that this release lacks, only the shared keys can be."""
    if isinstance(name, str) and name in TASKS:
        return TASKS[name].presentation
    return PLAIN_RUN


def _presentation(document: Shown, whole_point: WholePoint | None = None) -> Presentation:
    if "points" in document:
        return sweep_presentation(_presentation_of_task, whole_point)
    return _presentation_of_task(scenario_of(document).get("task", DEFAULT_TASK))


def figure_titles(document: Shown) -> dict[str, str]:
    """Return the name and the title of each figure that a result has. The most telling comes first."""
    return {name: plot.title for name, plot in _presentation(document).plots_of(document).items()}


def figure_names(document: Shown) -> list[str]:
    return list(figure_titles(document))


def draw(document: Shown, name: str, whole_point: WholePoint | None) -> Figure:
    """Draw one of a result's figures. A sweep needs `whole_point`."""
    from fraccore.report.drawing import draw_plot

    plots = _presentation(document, whole_point).plots_of(document)
    if name not in plots:
        raise LookupError(f"This result has no figure '{name}'. {suggest(name, plots)}")
    return draw_plot(plots[name], document)


def sections(document: Shown) -> list[Section]:
    """Return the short tables of the summary."""
    return _presentation(document).sections_of(document)


def verdict(document: Shown) -> str:
    return summary.verdict(document, _presentation(document))


def as_text(document: Shown) -> str:
    return summary.as_text(document, _presentation(document))


def table_of(document: Shown) -> TidyTable:
    """Return the table of `result.csv`."""
    return _presentation(document).table(document)


def more_tables_of(document: Shown) -> dict[str, TidyTable]:
    """Return the tables of a result's other CSV files, by name."""
    tables = {name: make(document) for name, make in _presentation(document).more_tables.items()}
    return {name: table for name, table in tables.items() if table is not None}


def curves_of(document: Shown, whole_point: WholePoint) -> TidyTable | None:
    """Return the table of `curves.csv`, if the result is a sweep whose points kept their series."""
    return curves_table(document, whole_point) if "curves" in figure_names(document) else None


def as_latex(document: Shown) -> str:
    """Return the text of `tables.tex`."""
    from fraccore.report.latex.file import tables_tex

    return tables_tex(document, _presentation(document))


def report(document: Shown, figures: Mapping[str, bytes]) -> str:
    """Return the report in HTML. `figures` maps names to SVG."""
    from fraccore.report import page

    return page.report(document, _presentation(document), figures)


def card(document: Shown, figures: Mapping[str, bytes]) -> str:
    """Return the report's short form, for notebooks."""
    from fraccore.report import page

    return page.card(document, _presentation(document), figures)
