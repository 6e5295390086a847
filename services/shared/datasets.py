"""Uploaded tables."""

import re
import uuid
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from sqlalchemy import delete, insert, select

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused
from fraccore.data.table import Column, Table
from fraccore.scenario.studies import Data
from fraccore.scenario.writing import to_json

from .database import NOW, Database
from .results import Gone
from .tables import dataset_columns, datasets, jobs
from .transitions import LIVE

ID = re.compile("[0-9a-f]{32}")
"""The form of every job's and dataset's ID."""


class InUse(Exception):
    """A job that has not ended needs the dataset."""


def store(database: Database, owner: str, table: Table) -> dict[str, Any]:
    about = {"id": uuid.uuid4().hex, "rows": table.rows, "columns": list(table.columns)}
    about |= {"read_as": table.read_as, "warnings": table.warnings}
    rows = [
        {
            "place": place,
            "labels": to_json(column.labels).decode(),
            "data": zlib.compress(column.values.astype("<f8", copy=False).tobytes(), 1),
        }
        for place, column in enumerate(table.columns.values())
    ]
    with database.write() as connection:
        connection.execute(
            insert(datasets).values(id=about["id"], owner=owner, created_at=NOW, text=to_json(about).decode())
        )
        connection.execute(insert(dataset_columns).values(dataset=about["id"]), rows)
    return about


def describe(database: Database, owner: str, dataset: str) -> dict[str, Any] | None:
    query = select(datasets.c.text).where(datasets.c.id == dataset, datasets.c.owner == owner)
    row = database.row(query) if ID.fullmatch(dataset) else None
    return orjson.loads(row.text) if row else None


def columns(database: Database, about: dict[str, Any]) -> Iterator[tuple[str, Column]]:
    query = select(dataset_columns.c.labels, dataset_columns.c.data).where(dataset_columns.c.dataset == about["id"])
    for place, (name, kind) in enumerate(about["read_as"]["types"].items()):
        if (row := database.row(query.where(dataset_columns.c.place == place))) is None:
            raise Gone
        yield name, Column(kind, np.frombuffer(zlib.decompress(row.data), "<f8"), orjson.loads(row.labels))


def needed(dataset: Any) -> Any:
    """The query for the jobs that still need a dataset."""
    return select(jobs.c.id).where(jobs.c.status.in_(LIVE), jobs.c.datasets.contains(dataset))


def remove(database: Database, dataset: str) -> None:
    with database.write() as connection:
        if job := connection.scalar(needed(dataset).limit(1)):
            raise InUse(job)
        connection.execute(delete(datasets).where(datasets.c.id == dataset))


@lru_cache(maxsize=2)
def _table(database: Database, text: bytes) -> Table:
    about = orjson.loads(text)
    return Table(dict(columns(database, about)), about["read_as"], about["warnings"])


class OwnTables:
    """Gives a study the datasets of one owner, and notes which it took."""

    def __init__(self, database: Database, owner: str) -> None:
        self.database, self.owner = database, owner
        self.used: set[str] = set()

    def __call__(self, data: Data) -> Table:
        if data.dataset is None:
            detail = "The service reads no file or URL. Upload the file to /v1/datasets, and give its ID as `dataset`."
            raise Refused(Fault("/file", FaultCode.NO_FILES, detail))
        if (about := describe(self.database, self.owner, data.dataset)) is None:
            raise Refused(Fault("/dataset", FaultCode.UNKNOWN_DATASET, f"There is no dataset '{data.dataset:.60}'."))
        self.used.add(data.dataset)
        return _table(self.database, to_json(about))
