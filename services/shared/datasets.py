"""Uploaded tables."""

import hashlib
import re
import uuid
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from sqlalchemy import delete, insert, select, tuple_
from sqlalchemy.exc import IntegrityError

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused
from fraccore.data.table import Column, Table
from fraccore.scenario.studies import Data, ReadAs
from fraccore.scenario.writing import to_json

from .database import NOW, Database
from .quotas import NO_QUOTAS, Quotas
from .results import Gone
from .space import room_for
from .statuses import LIVE
from .tables import dataset_columns, datasets, jobs

ID = re.compile("[0-9a-f]{32}")
"""The form of every job's and dataset's ID."""
CURSOR = rf"^[0-9]{{1,12}}\.[0-9]{{1,20}}-{ID.pattern}$"
"""A place in the list of datasets: when one was stored, and its ID. It still holds once that one is deleted."""
_FASTEST_COMPRESSION = 1
_SMALL_CELLS = 20_000


class InUse(Exception):
    """A job that has not ended needs the dataset."""


def id_for_key(owner: str, key: str, options: ReadAs, file: bytes) -> str:
    """Return the ID of an upload with an idempotency key, which is the same whenever that upload is repeated."""
    digest = hashlib.sha256(to_json([owner, key, options.model_dump()]))
    digest.update(file)
    return digest.hexdigest()[:32]


def store(
    database: Database, owner: str, table: Table, quotas: Quotas = NO_QUOTAS, dataset: str | None = None
) -> dict[str, Any]:
    """Store a table, and return its description. If the ID `dataset` is given and taken, it is stored already."""
    try:
        return _insert(database, owner, table, quotas, dataset or uuid.uuid4().hex)
    except IntegrityError:
        about = describe(database, owner, dataset) if dataset else None
        if about is None:
            raise
        return about


def _insert(database: Database, owner: str, table: Table, quotas: Quotas, dataset: str) -> dict[str, Any]:
    about = {
        "id": dataset,
        "rows": table.rows,
        "columns": list(table.columns),
        "read_as": table.read_as,
        "warnings": table.warnings,
    }
    rows: list[dict[str, Any]] = [
        {
            "place": place,
            "labels": to_json(column.labels).decode(),
            "data": zlib.compress(column.values.astype("<f8", copy=False).tobytes(), _FASTEST_COMPRESSION),
        }
        for place, column in enumerate(table.columns.values())
    ]
    size = sum(len(row["labels"]) + len(row["data"]) for row in rows)
    with room_for(database, size), database.write() as connection:
        quotas.require_storage(connection, owner, size)
        connection.execute(
            insert(datasets).values(id=about["id"], owner=owner, created_at=NOW, text=to_json(about).decode())
        )
        connection.execute(insert(dataset_columns).values(dataset=about["id"]), rows)
    return about


def describe(database: Database, owner: str, dataset: str) -> dict[str, Any] | None:
    """Return the description of one of the owner's datasets, or None."""
    if not ID.fullmatch(dataset):
        return None
    row = database.row(select(datasets.c.text).where(datasets.c.id == dataset, datasets.c.owner == owner))
    return orjson.loads(row.text) if row else None


def is_small(about: dict[str, Any]) -> bool:
    """Return whether a dataset takes only milliseconds to go through, so that the API may do that itself."""
    return bool(about["rows"] * len(about["columns"]) <= _SMALL_CELLS)


def page(database: Database, owner: str, limit: int, cursor: str | None) -> tuple[list[dict[str, Any]], str | None]:
    """Return the descriptions of the owner's newest datasets after a `CURSOR`, and the cursor of those that follow."""
    query = select(datasets).where(datasets.c.owner == owner)
    if cursor is not None:
        moment, dataset = cursor.split("-")
        query = query.where(tuple_(datasets.c.created_at, datasets.c.id) < (float(moment), dataset))
    rows = database.rows(query.order_by(datasets.c.created_at.desc(), datasets.c.id.desc()).limit(limit + 1))
    following = None
    if len(rows) > limit:
        last = rows[limit - 1]
        following = f"{last.created_at!r}-{last.id}"
    return [orjson.loads(row.text) for row in rows[:limit]], following


def columns(database: Database, about: dict[str, Any]) -> Iterator[tuple[str, Column]]:
    """Yield each column with its name, reading one at a time."""
    query = select(dataset_columns.c.labels, dataset_columns.c.data).where(dataset_columns.c.dataset == about["id"])
    for place, (name, kind) in enumerate(about["read_as"]["types"].items()):
        row = database.row(query.where(dataset_columns.c.place == place))
        if row is None:
            raise Gone
        yield name, Column(kind, np.frombuffer(zlib.decompress(row.data), "<f8"), orjson.loads(row.labels))


def needed(dataset: Any) -> Any:
    """Return the query for the jobs that still need a dataset."""
    return select(jobs.c.id).where(jobs.c.status.in_(LIVE), jobs.c.datasets.contains(dataset))


def remove(database: Database, dataset: str) -> None:
    """Delete a dataset, or raise `InUse` with the ID of a job that needs it."""
    with database.write() as connection:
        job = connection.scalar(needed(dataset).limit(1))
        if job is not None:
            raise InUse(job)
        connection.execute(delete(datasets).where(datasets.c.id == dataset))


@lru_cache(maxsize=2)
def _table(database: Database, text: bytes) -> Table:
    about = orjson.loads(text)
    return Table(dict(columns(database, about)), about["read_as"], about["warnings"])


class OwnTables:
    """Gives a study the datasets of one owner, and notes which it took."""

    def __init__(self, database: Database, owner: str) -> None:
        self.database = database
        self.owner = owner
        self.used: set[str] = set()

    def __call__(self, data: Data) -> Table:
        if data.dataset is None:
            detail = "The service reads no file or URL. Upload the file to /v1/datasets, and give its ID as `dataset`."
            raise Refused(Fault("/file", FaultCode.NO_FILES, detail))
        about = describe(self.database, self.owner, data.dataset)
        if about is None:
            raise Refused(Fault("/dataset", FaultCode.UNKNOWN_DATASET, f"There is no dataset '{data.dataset:.60}'."))
        self.used.add(data.dataset)
        return _table(self.database, to_json(about))
