"""Stored results: written inside a job's transition, and read a page at a time."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import orjson
from sqlalchemy import Connection, insert, select

from fraccore.studies.study import Piece

from . import packing
from .database import Database, Record
from .packing import Packed
from .tables import documents, records, scenarios, series

WHOLE = -1
"""The run number of a job's own result."""
_PAGE = 1000


class Gone(LookupError):
    """The job was deleted while it was being read."""


def write_document(connection: Connection, job: int, run: int, packed: Packed) -> None:
    connection.execute(insert(documents), {"job": job, "run": run, "text": packed.text})
    for number, data in enumerate(packed.chunks()):
        connection.execute(insert(series), {"job": job, "run": run, "chunk": number, "data": data})


class Stored:
    """What one job has left in the database."""

    def __init__(self, database: Database, job: int, size: int) -> None:
        self.database, self.job, self.size = database, job, size
        self.points = _Points(self)

    def _one(self, query: Any) -> Record:
        if (row := self.database.row(query)) is None:
            raise Gone
        return row

    def _chunks(self, run: int) -> Iterator[bytes]:
        mine = select(series.c.data).where(series.c.job == self.job, series.c.run == run)
        for number in count():
            yield self._one(mine.where(series.c.chunk == number)).data

    def _text(self, run: int) -> Any:
        return select(documents.c.text).where(documents.c.job == self.job, documents.c.run == run)

    def _pages(self, start: int = 0, stop: int | None = None) -> Iterator[list[Record]]:
        """Rows of `run`, `text`, and whether the run was kept `whole`."""
        whole = records.outerjoin(documents, (documents.c.job == records.c.job) & (documents.c.run == records.c.run))
        query = select(records.c.run, records.c.text, documents.c.run.is_not(None).label("whole")).select_from(whole)
        stop = self.size if stop is None else stop
        for first in range(start, stop, _PAGE):
            last = min(first + _PAGE, stop) - 1
            rows = self.database.rows(
                query.where(records.c.job == self.job, records.c.run.between(first, last)).order_by(records.c.run)
            )
            if len(rows) <= last - first:
                raise Gone
            yield rows

    def scenario(self) -> Any:
        return orjson.loads(self._one(select(scenarios.c.text).where(scenarios.c.job == self.job)).text)

    def pieces(self, start: int = 0, stop: int | None = None, *, whole: bool = True) -> Iterator[Piece]:
        for page in self._pages(start, stop):
            for row in page:
                yield Piece(orjson.loads(row.text), self.document(row.run) if whole and row.whole else None)

    def document(self, run: int = WHOLE) -> Any:
        """With arrays for series. A sweep's `points` are read only as they are gone through."""
        document = packing.unpack(self._one(self._text(run)).text, self._chunks(run))
        if "points" in document:
            document["points"] = self.points
        return document

    def lists_points(self) -> bool:
        """Of a job that has succeeded. No other study keeps its records."""
        return self.database.row(select(records.c.run).where(records.c.job == self.job).limit(1)) is not None

    def as_json(self) -> Iterator[bytes]:
        """The job's result. That of a sweep is stored with `points` first, and empty."""
        text, opening = self._one(self._text(WHOLE)).text, '{"points":['
        if text.startswith(opening):
            for number, page in enumerate(self._pages()):
                yield (("," if number else opening) + ",".join(row.text for row in page)).encode()
            text = text.removeprefix(opening)
        yield from packing.as_json(text, self._chunks(WHOLE))


class _Points:
    def __init__(self, stored: Stored) -> None:
        self.stored = stored

    def __len__(self) -> int:
        return self.stored.size

    def __getitem__(self, index: int) -> dict[str, Any]:
        return next(self.stored.pieces(index, index + 1, whole=False)).record

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (piece.record for piece in self.stored.pieces(whole=False))
