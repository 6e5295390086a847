"""The partial result of a job that has not succeeded: a sweep's finished points, or a search's best so far."""

import math
from collections.abc import Iterator
from typing import Any

import orjson
from sqlalchemy import Select, select

import fraccore
from fraccore.core.codes import WarningCode
from fraccore.core.errors import Refused
from fraccore.core.limits import NO_LIMITS
from fraccore.core.verdict import judge, notice
from fraccore.model.checking import model_name
from fraccore.scenario.paths import GRID_KEYS, lookup
from fraccore.scenario.results import Provenance, stages_of
from fraccore.scenario.writing import to_json
from fraccore.studies.points import verdict_of_points
from fraccore.tasks.planning import plan

from .database import Database, Record
from .datasets import OwnTables
from .partials import read_partials
from .results import Gone, Stored
from .tables import records

_POINTS_PER_PAGE = 1000


class FinishedPoints:
    """The points that a sweep had finished when this was made. They are read only as they are gone through."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored
        self.indices = [row.run for row in stored.database.rows(self._records.with_only_columns(records.c.run))]

    @property
    def _records(self) -> Select[Any]:
        """Made on each use, because these points pass between processes, and a pickled query loses its table."""
        return select(records.c.text).where(records.c.job == self._stored.job).order_by(records.c.run)

    def pages(self) -> Iterator[list[str]]:
        """Yield the points as lists of JSON texts."""
        for first in range(0, len(self), _POINTS_PER_PAGE):
            wanted = self.indices[first : first + _POINTS_PER_PAGE]
            rows = self._stored.database.rows(self._records.where(records.c.run.in_(wanted)))
            if len(rows) < len(wanted):
                raise Gone
            yield [row.text for row in rows]

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, place: int) -> dict[str, Any]:
        return self._stored.points[self.indices[place]]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for page in self.pages():
            yield from map(orjson.loads, page)


def finished_points(stored: Stored) -> FinishedPoints | None:
    """Return a job's finished points, or None if it is not a sweep."""
    scenario = stored.scenario()
    return FinishedPoints(stored) if any(scenario.get(key) for key in GRID_KEYS) else None


def _provenance(stored: Stored, job: Record) -> Provenance:
    """Return a sweep's provenance. If its data have since been deleted, the scenario stays as it was sent."""
    scenario = stored.scenario()
    try:
        return plan(scenario, NO_LIMITS, OwnTables(stored.database, job.owner)).provenance(job.seconds)
    except Refused:
        model = model_name(scenario)
        return {"version": fraccore.__version__, "seconds": job.seconds, "model": model, "scenario": scenario}


def _loss(document: Any) -> float:
    """Return what ranks the offers of a fit's several runs. Of offers that have no loss, the last run's wins."""
    loss: float | None = lookup(document, ("goodness", "loss"))
    return math.inf if loss is None else loss


def _rank(document: Any) -> tuple[int, float]:
    """Return what puts the offer that is furthest along a chain first, and then the best in its last stage."""
    stages = list(stages_of(document))
    return -len(stages), _loss(stages[-1])


def partial_result(database: Database, job: Record) -> Any:
    """Return what a job has so far, which is never converged, or None if it has nothing."""
    stored = Stored(database, job.serial, job.size)
    points = finished_points(stored)
    document: Any = None
    if points is None:
        document = min(read_partials(database, job.serial), key=_rank, default=None)
        content = "This is its best so far."
        if lookup(document, ("provenance", "scenario", "then")) is not None:
            content = "These are its stages so far."
    elif points:
        document = {"points": points, **verdict_of_points(points, len(points)), "provenance": _provenance(stored, job)}
        content = f"These are the {len(points):,} of its {job.size:,} points that have finished."
    if document is not None:
        document["warnings"].insert(0, notice(WarningCode.PARTIAL, f"The job's status is {job.status}. {content}"))
        judge(document)
    return document


def partial_as_json(document: dict[str, Any]) -> Iterator[bytes]:
    """Yield a partial result as JSON, with a sweep's points a page at a time."""
    if "points" not in document:
        yield to_json(document)
        return
    before_page = '{"points":['
    for page in document["points"].pages():
        yield (before_page + ",".join(page)).encode()
        before_page = ","
    rest = to_json({key: value for key, value in document.items() if key != "points"})
    yield b"]," + rest.removeprefix(b"{")
