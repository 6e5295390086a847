"""What an owner asks for: submitting, cancelling and deleting a job."""

import uuid
from typing import NamedTuple

from sqlalchemy import delete, exc, insert, select

from ..database import NOW, Database, Record
from ..labels import index_labels
from ..quotas import NO_QUOTAS, Quotas
from ..space import room_for
from ..statuses import LIVE, JobStatus
from ..tables import jobs, scenarios
from . import turns
from .rows import ANNOUNCE_AFTER, end_job, enqueue_stage, lock_job


class KeyReused(Exception):
    """The idempotency key belongs to another scenario."""


class Submission(NamedTuple):
    """The columns of a new job. `size` and `progress_to` are those of its first stage."""

    owner: str
    idempotency_key: str | None
    name: str | None
    task: str
    preview: bool
    size: int
    datasets: str
    progress_to: float = 1.0
    labels: str | None = None


def replay(database: Database, owner: str, key: str | None, scenario: str) -> Record | None:
    """Return the job that an idempotency key made before, if any."""
    if key is None:
        return None
    query = select(jobs, scenarios.c.text).join(scenarios).where(jobs.c.owner == owner, jobs.c.idempotency_key == key)
    job = database.row(query)
    if job is not None and job.text != scenario:
        raise KeyReused
    return job


def submit(
    database: Database,
    new: Submission,
    scenario: str,
    max_queued: int,
    models: str | None = None,
    quotas: Quotas = NO_QUOTAS,
) -> Record:
    """Store a job, queue its first stage, and return its row. Raise `QueueFull` or `StorageFull` at a limit."""
    size = len(scenario) + len(models or "")
    zeros = dict.fromkeys(("done", "progress", "attempts", "seconds", "served_at", "ticked_at"), 0)
    creation = insert(jobs).values(
        id=uuid.uuid4().hex, status=JobStatus.QUEUED, created_at=NOW, stored_bytes=size, **zeros, **new._asdict()
    )
    try:
        with room_for(database, size), database.write() as connection:
            quotas.require_place_in_queue(connection, new.owner, max_queued)
            quotas.require_storage(connection, new.owner, size)
            turns.enrol(connection, new.owner)
            job = connection.execute(creation.returning(jobs)).one()
            connection.execute(insert(scenarios), {"job": job.serial, "text": scenario, "models": models})
            index_labels(connection, job)
            enqueue_stage(connection, job.serial, 0, new.size, ANNOUNCE_AFTER)
            return job
    except exc.IntegrityError:
        # Another request with the same idempotency key may have come first.
        earlier = replay(database, new.owner, new.idempotency_key, scenario)
        if earlier is None:
            raise
        return earlier


def cancel(database: Database, job: int) -> None:
    """Cancel a job. One that has ended stays as it is."""
    with database.write() as connection:
        row = lock_job(connection, job)
        if row is not None and row.status in LIVE:
            end_job(connection, job, JobStatus.CANCELLED)


def remove(database: Database, job: int) -> None:
    """Delete a job, and with it every row that belongs to it."""
    with database.write() as connection:
        connection.execute(delete(jobs).where(jobs.c.serial == job))
