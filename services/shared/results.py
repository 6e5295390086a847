"""Stored results: written inside a job's transition, and read a page at a time."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import orjson
from sqlalchemy import Connection, Executable, insert, select

from fraccore.core.limits import NO_LIMITS
from fraccore.model.own import write_out
from fraccore.scenario.writing import to_json
from fraccore.studies.stages import Piece

from . import packing
from .database import Database, Record
from .packing import Packed
from .tables import documents, records, scenarios, series

WHOLE = -1
"""The run number of a job's own result."""
_RECORDS_PER_PAGE = 1000
_SWEEP_OPENING = '{"points":['
"""A sweep's result is stored with `points` first, and empty."""


class Gone(LookupError):
    """The job was deleted while it was being read."""


def write_document(connection: Connection, job: int, run: int, packed: Packed) -> None:
    connection.execute(insert(documents), {"job": job, "run": run, "text": packed.text, "packing": packing.VERSION})
    for number, data in enumerate(packed.chunks()):
        connection.execute(insert(series), {"job": job, "run": run, "chunk": number, "data": data})


class Stored:
    """What one job of `size` runs has left in the database. Without `with_documents`, its pieces hold only records."""

    def __init__(self, database: Database, job: int, size: int, *, with_documents: bool = True) -> None:
        self.database = database
        self.job = job
        self.size = size
        self.with_documents = with_documents
        self.points = _StoredPoints(self)

    def _one(self, query: Executable) -> Record:
        row = self.database.row(query)
        if row is None:
            raise Gone
        return row

    def _chunks(self, run: int) -> Iterator[bytes]:
        mine = select(series.c.data).where(series.c.job == self.job, series.c.run == run)
        for number in count():
            yield self._one(mine.where(series.c.chunk == number)).data

    def _packed_text(self, run: int) -> str:
        row = self._one(select(documents.c.text, documents.c.packing).filter_by(job=self.job, run=run))
        packing.require_known(row.packing)
        return row.text

    def _pages(self, start: int, stop: int) -> Iterator[list[Record]]:
        """Yield lists of rows with `run`, the record's `text`, and `has_document`."""
        joined = records.outerjoin(documents, (documents.c.job == records.c.job) & (documents.c.run == records.c.run))
        has_document = documents.c.run.is_not(None).label("has_document")
        query = select(records.c.run, records.c.text, has_document).select_from(joined).where(records.c.job == self.job)
        for first in range(start, stop, _RECORDS_PER_PAGE):
            last = min(first + _RECORDS_PER_PAGE, stop) - 1
            rows = self.database.rows(query.where(records.c.run.between(first, last)).order_by(records.c.run))
            if len(rows) < last - first + 1:
                raise Gone
            yield rows

    def scenario(self) -> Any:
        """Return the scenario to plan, with its owner's models written out as they were at submission."""
        row = self._one(select(scenarios).where(scenarios.c.job == self.job))
        return write_out(orjson.loads(row.text), orjson.loads(row.models or "{}").get, NO_LIMITS)

    def scenario_as_sent(self) -> Any:
        return orjson.loads(self._one(select(scenarios.c.text).where(scenarios.c.job == self.job)).text)

    def records(self, start: int, stop: int) -> Iterator[dict[str, Any]]:
        for page in self._pages(start, stop):
            for row in page:
                yield orjson.loads(row.text)

    def pieces(self, start: int, stop: int) -> Iterator[Piece]:
        for page in self._pages(start, stop):
            for row in page:
                document = None
                if self.with_documents and row.has_document:
                    document = self.document(row.run)
                yield Piece(orjson.loads(row.text), document)

    def document(self, run: int = WHOLE) -> Any:
        """Return a result, with arrays for series. A sweep's `points` are read only as they are gone through."""
        document = packing.unpack(self._packed_text(run), self._chunks(run))
        if "points" in document:
            document["points"] = self.points
        return document

    def lists_points(self) -> bool:
        """Tell whether a job that has succeeded is a sweep. No other study keeps its records."""
        return self.database.row(select(records.c.run).where(records.c.job == self.job).limit(1)) is not None

    def as_json(self) -> Iterator[bytes]:
        """Yield the job's result as JSON, a little at a time."""
        text = self._packed_text(WHOLE)
        if text.startswith(_SWEEP_OPENING):
            before_page = _SWEEP_OPENING
            for page in self._pages(0, self.size):
                yield (before_page + ",".join(row.text for row in page)).encode()
                before_page = ","
            text = text.removeprefix(_SWEEP_OPENING)
        yield from packing.as_json(text, self._chunks(WHOLE))


class StoredStage(Stored):
    """A later stage of a chain, as if it were a job's own result. The job's own task is stage 1."""

    def __init__(self, whole: Stored, stage: int) -> None:
        super().__init__(whole.database, whole.job, whole.size)
        self.stage = stage

    def document(self, run: int = WHOLE) -> Any:
        document = super().document(run)
        for _ in range(1, self.stage):
            document = document["then"]
        return document

    def as_json(self) -> Iterator[bytes]:
        yield to_json(self.document())


class _StoredPoints:
    """A sweep's `points`, read from the database as they are asked for."""

    def __init__(self, stored: Stored) -> None:
        self.stored = stored

    def __len__(self) -> int:
        return self.stored.size

    def __getitem__(self, index: int) -> dict[str, Any]:
        return next(self.stored.records(index, index + 1))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return self.stored.records(0, self.stored.size)
