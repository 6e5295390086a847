"""The best results so far of a job's runs. They outlast a cancel or a failure, and go when the job succeeds."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection, delete, insert, select

from . import packing
from .database import Database
from .packing import Packed
from .tables import partials


def write_partial(connection: Connection, job: int, run: int, packed: Packed) -> None:
    """Store a run's best result so far, in place of the one before."""
    connection.execute(delete(partials).filter_by(job=job, run=run))
    row = {"job": job, "run": run, "text": packed.text, "data": b"".join(packed.chunks()), "packing": packing.VERSION}
    connection.execute(insert(partials), row)


def delete_partials(connection: Connection, job: int) -> None:
    connection.execute(delete(partials).filter_by(job=job))


def read_partials(database: Database, job: int) -> Iterator[Any]:
    """Yield the best result so far of each run that has offered one, the last run first. Series are arrays."""
    for listed in database.rows(select(partials.c.run).filter_by(job=job).order_by(partials.c.run.desc())):
        row = database.row(select(partials).filter_by(job=job, run=listed.run))
        if row is not None:
            packing.require_known(row.packing)
            yield packing.unpack(row.text, [row.data])
