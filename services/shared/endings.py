"""Making a job's end known, from inside the transaction that ends it."""

import uuid
from types import SimpleNamespace
from typing import cast

import orjson
from sqlalchemy import Connection, func, insert, select

from .database import NOW, Record
from .statuses import JobStatus
from .tables import jobs, outbox

CHANNEL = "fraccore_job_ended"
"""Where PostgreSQL tells the API processes that some job has ended."""


def announce_end(connection: Connection, job: int) -> None:
    """Put a copy of an ended job in the outbox, and notify the API processes. Both take effect at the commit.

    The copy is made for every owner, since only an API needs to know who has a webhook.
    """
    row = connection.execute(select(jobs).where(jobs.c.serial == job)).one()
    if not row.preview:
        payload = orjson.dumps(row._asdict(), option=orjson.OPT_NON_STR_KEYS).decode()
        message = {"id": f"msg_{uuid.uuid4().hex}", "owner": row.owner, "payload": payload}
        connection.execute(insert(outbox).values(attempts=0, created_at=NOW, due_at=NOW), message)
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_notify(CHANNEL, "")))


def ended_job(message: Record) -> Record:
    """Return the job that a message of the outbox holds. A column that is newer than the message reads as null."""
    columns = dict.fromkeys(jobs.c.keys()) | orjson.loads(message.payload)
    columns["status"] = JobStatus(columns["status"])
    return cast(Record, SimpleNamespace(**columns))
