"""What is made from a stored result. These functions may run in a child process, so they take only what pickles."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from sqlalchemy import func, select

from fraccore.core.errors import suggest
from fraccore.core.limits import KEPT_WHOLE, NO_LIMITS
from fraccore.report import summary, tables
from fraccore.report.figures.points import WholePoint
from fraccore.scenario.writing import to_json
from fraccore.studies.sweep import Sweep
from fraccore.tasks import showing
from fraccore.tasks.planning import plan

from ..shared.datasets import OwnTables
from ..shared.results import WHOLE, Stored, StoredStage
from ..shared.tables import documents, series
from .problems import HttpProblem
from .schemas import Digest

_SMALL_BYTES = 200_000
SMALL_RUNS = 200
"""A table of so much takes some tens of milliseconds."""
_NO_TABLE = {
    "forecast": "The job has no forecast. Ask for one with `fit.forecast`, outside a sweep.",
    "equilibria": "The job has no equilibria. The task `analyse` seeks them, outside a sweep.",
    "bifurcation": "The job has no branch of equilibria. Ask for them with `bifurcation`, outside a sweep.",
}


def is_small(stored: Stored, run: int = WHOLE) -> bool:
    """Return whether a document is stored, and is so small that the API may as well read it itself."""
    data = select(func.sum(func.length(series.c.data))).filter_by(job=stored.job, run=run).scalar_subquery()
    length = func.length(documents.c.text) + func.coalesce(data, 0)
    row = stored.database.row(select(length).where(documents.c.job == stored.job, documents.c.run == run))
    if row is None or row[0] > _SMALL_BYTES:
        return False
    return run != WHOLE or stored.size <= SMALL_RUNS


def as_json(stored: Stored) -> Iterator[bytes]:
    return stored.as_json()


def table(result: Stored | dict[str, Any]) -> Iterator[bytes]:
    document = result.document() if isinstance(result, Stored) else result
    return tables.csv_of(*showing.table_of(document))


def other_table(stored: Stored, name: str) -> Iterator[bytes]:
    """Return one of the CSV files beside `result.csv`."""
    table = showing.more_tables_of(stored.document()).get(name)
    if table is None:
        raise HttpProblem(404, _NO_TABLE[name])
    return tables.csv_of(*table)


def digest(stored: Stored) -> Digest:
    document = stored.document()
    return {
        "title": summary.title_of(document),
        "verdict": showing.verdict(document),
        "warnings": document["warnings"],
        "sections": [
            {"title": title, "header": header, "rows": list(rows)} for title, header, rows in showing.sections(document)
        ],
        "figures": showing.figure_titles(document),
    }


def _whole_point(owner: str, stored: Stored, index: int) -> Any:
    """Return all that is kept of a point. One without its series gets its scenario from the job's."""
    piece = next(stored.pieces(index, index + 1))
    if piece.document:
        return piece.record | dict(piece.document)
    try:
        study = plan(stored.scenario(), NO_LIMITS, OwnTables(stored.database, owner))
    except ValueError:
        return piece.record
    return study.whole_point(piece) if isinstance(study, Sweep) else piece.record


def point(owner: str, stored: Stored, index: int) -> Iterator[bytes]:
    yield to_json(_whole_point(owner, stored, index))


def _points_of(owner: str, stored: Stored, document: Any) -> WholePoint:
    if isinstance(stored, StoredStage):
        return lambda index: document["points"][index]
    return partial(_whole_point, owner, stored)


def curves_table(owner: str, stored: Stored) -> Iterator[bytes]:
    document = stored.document()
    curves = showing.curves_of(document, _points_of(owner, stored, document))
    if curves is None:
        raise HttpProblem(404, f"The job has no curves. Only a sweep of at most {KEPT_WHOLE:,} points keeps them.")
    return tables.csv_of(*curves)


def latex(stored: Stored) -> Iterator[bytes]:
    yield showing.as_latex(stored.document()).encode()


def _drawn(owner: str, stored: Stored, document: Any, name: str, suffix: str) -> bytes:
    from fraccore.report.drawing import render  # Matplotlib takes half a second to import.

    return render(showing.draw(document, name, _points_of(owner, stored, document)), suffix)


def figure(owner: str, stored: Stored, name: str, suffix: str) -> Iterator[bytes]:
    document = stored.document()
    names = showing.figure_names(document)
    if name not in names:
        raise HttpProblem(404, f"The job has no such figure. {suggest(name, names)}")
    yield _drawn(owner, stored, document, name, suffix)


def report(owner: str, stored: Stored) -> Iterator[bytes]:
    document = stored.document()
    figures = {name: _drawn(owner, stored, document, name, "svg") for name in showing.figure_names(document)}
    yield showing.report(document, figures).encode()
