"""Every change to a job's state.

    queued ⇄ running → succeeded | failed | cancelled

Each transaction locks the job's row before any other, so none can deadlock. A worker's writes are fenced:
they take effect only while its part is still running under the attempt that it claimed.
"""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, exc, func, insert, select, update

from fraccore.core.codes import FailureCode
from fraccore.scenario.results import Error
from fraccore.scenario.writing import to_json

from .database import NOW, Database, Record
from .packing import Packed
from .results import WHOLE, write_document
from .tables import documents, jobs, parts, records, scenarios

LIVE = ("queued", "running")
ENDED = ("succeeded", "failed", "cancelled")
MAX_LOSSES = 3
FIRST_PARTS = 16
ANNOUNCE_AFTER = 1.0
"""Seconds that a part may stay queued, beside an idle worker, before it is announced again."""


class QueueFull(Exception):
    """There are `max_queued_jobs` already."""


class KeyReused(Exception):
    """The idempotency key belongs to another scenario."""


class Superseded(Exception):
    """The claim is void: the job was cancelled or deleted, or the lease ran out."""


class Submission(NamedTuple):
    owner: str
    idempotency_key: str | None
    name: str | None
    task: str
    preview: bool
    size: int
    datasets: str


@dataclass(frozen=True)
class Claim:
    """A worker's hold on the runs from `start` to `stop` of a job."""

    job: int
    job_id: str
    owner: str
    size: int
    part: int
    attempt: int
    start: int
    stop: int
    seconds: float
    """The job's time so far."""


def _json(value: Any) -> str:
    return to_json(value).decode()


def _lock(connection: Connection, job: int) -> Record | None:
    return connection.execute(select(jobs, NOW.label("now")).where(jobs.c.serial == job).with_for_update()).first()


def _change(connection: Connection, job: int, **values: Any) -> None:
    connection.execute(update(jobs).where(jobs.c.serial == job).values(**values))


def _enqueue(connection: Connection, job: int, edges: Sequence[int], *, single: bool) -> None:
    fresh = insert(parts).values(
        job=job, single=single, status="queued", attempt=0, losses=0, due_at=NOW + ANNOUNCE_AFTER
    )
    connection.execute(fresh, [{"start": start, "stop": stop} for start, stop in pairwise(edges)])


def _end(connection: Connection, job: int, status: str, **values: Any) -> None:
    _change(connection, job, status=status, finished_at=NOW, **values)
    connection.execute(delete(parts).where(parts.c.job == job))


def replay(database: Database, owner: str, key: str | None, scenario: str) -> Record | None:
    """The job that an idempotency key made before, if any."""
    query = select(jobs, scenarios.c.text).join(scenarios).where(jobs.c.owner == owner, jobs.c.idempotency_key == key)
    job = None if key is None else database.row(query)
    if job is not None and job.text != scenario:
        raise KeyReused
    return job


def submit(database: Database, new: Submission, scenario: str, max_queued: int) -> Record:
    zeros = dict.fromkeys(("done", "progress", "attempts", "seconds", "served_at", "ticked_at"), 0)
    creation = insert(jobs).values(id=uuid.uuid4().hex, status="queued", created_at=NOW, **zeros, **new._asdict())
    count = min(new.size, FIRST_PARTS)
    try:
        with database.write() as connection:
            if connection.execute(select(func.count()).where(jobs.c.status == "queued")).scalar_one() >= max_queued:
                raise QueueFull
            job = connection.execute(creation.returning(jobs)).one()
            connection.execute(insert(scenarios), {"job": job.serial, "text": scenario})
            _enqueue(connection, job.serial, [new.size * i // count for i in range(count + 1)], single=new.size == 1)
            return job
    except exc.IntegrityError:
        if twin := replay(database, new.owner, new.idempotency_key, scenario):
            return twin
        raise


def cancel(database: Database, job: int) -> None:
    """A job that has ended stays as it is."""
    with database.write() as connection:
        if (row := _lock(connection, job)) and row.status in LIVE:
            _end(connection, job, "cancelled")


def remove(database: Database, job: int) -> None:
    with database.write() as connection:
        connection.execute(delete(jobs).where(jobs.c.serial == job))


def _next_part(connection: Connection) -> Record | None:
    """Single jobs first, and then the job least recently served. A single job that is locked is being taken."""
    queued = select(parts.c.id, parts.c.job).join(jobs).where(parts.c.status == "queued").limit(1)
    single = queued.where(parts.c.single == True).order_by(parts.c.id)  # noqa: E712
    shared = queued.where(parts.c.single == False).order_by(jobs.c.served_at, parts.c.id)  # noqa: E712
    return (
        connection.execute(single.with_for_update(of=jobs, skip_locked=True)).first()
        or connection.execute(shared).first()
    )


def claim(database: Database, lease: float) -> Claim | None:
    taking = update(parts).values(status="running", attempt=parts.c.attempt + 1, due_at=NOW + lease).returning(parts)
    while True:
        with database.write() as connection:
            if (chosen := _next_part(connection)) is None:
                return None
            job = _lock(connection, chosen.job)
            part = connection.execute(taking.where(parts.c.id == chosen.id, parts.c.status == "queued")).first()
            if job and part:
                started, attempts = job.started_at or job.now, max(job.attempts, part.attempt)
                _change(connection, job.serial, status="running", attempts=attempts, started_at=started, served_at=NOW)
                return Claim(
                    job.serial, job.id, job.owner, job.size, part.id, part.attempt, part.start, part.stop, job.seconds
                )


@contextmanager
def _fenced(database: Database, held: Claim) -> Iterator[tuple[Connection, Record]]:
    mine = (parts.c.id == held.part) & (parts.c.attempt == held.attempt) & (parts.c.status == "running")
    with database.write() as connection:
        job = _lock(connection, held.job)
        if job is None or connection.scalar(select(parts.c.id).where(mine)) is None:
            raise Superseded
        yield connection, job


def _tick(connection: Connection, job: Record, worked: float, runs: float, **values: Any) -> float:
    """Add to the job's progress and its time. Time that several workers spend at once counts once."""
    seconds: float = job.seconds + max(0.0, min(worked, job.now - job.ticked_at))
    progress = max(job.progress, min((job.done + runs) / job.size, 0.999))
    _change(connection, job.serial, seconds=seconds, ticked_at=job.now, progress=progress, **values)
    return seconds


def renew(database: Database, held: Claim, lease: float, worked: float, runs: float) -> float:
    """Keep the claim, report the seconds worked since the last report and the runs done, and get the job's time."""
    with _fenced(database, held) as (connection, job):
        connection.execute(update(parts).where(parts.c.id == held.part).values(due_at=NOW + lease))
        return _tick(connection, job, worked, runs)


def store_runs(database: Database, held: Claim, runs: Sequence[tuple[str, Packed | None]], worked: float) -> None:
    """Keep the first runs of a part, and queue the rest, halved if they are many."""
    reached = held.start + len(runs)
    with _fenced(database, held) as (connection, job):
        rows = [{"job": held.job, "run": run, "text": text} for run, (text, _) in enumerate(runs, held.start)]
        connection.execute(insert(records), rows)
        for run, (_, packed) in enumerate(runs, held.start):
            if packed:
                write_document(connection, held.job, run, packed)
        connection.execute(delete(parts).where(parts.c.id == held.part))
        if reached < held.stop:
            middle = [(reached + held.stop) // 2] if held.stop - reached > len(runs) else []
            _enqueue(connection, held.job, [reached, *middle, held.stop], single=False)
        elif job.done + len(runs) == job.size:
            _enqueue(connection, held.job, [job.size, job.size], single=True)
        _tick(connection, job, worked, len(runs), done=job.done + len(runs))


def succeed(
    database: Database, held: Claim, result: Packed, convergence: Any, figures: list[str], *, keep_runs: bool
) -> None:
    with _fenced(database, held) as (connection, job):
        if job.done and not keep_runs:
            connection.execute(delete(records).where(records.c.job == held.job))
            connection.execute(delete(documents).where(documents.c.job == held.job))
        write_document(connection, held.job, WHOLE, result)
        _end(connection, held.job, "succeeded", progress=1.0, convergence=_json(convergence), figures=_json(figures))


def fail(database: Database, held: Claim, error: Error) -> None:
    with _fenced(database, held) as (connection, _):
        _end(connection, held.job, "failed", error=_json(error))


def _requeue(connection: Connection, job: Record, part: int, lost: int) -> None:
    again = {"status": "queued", "due_at": NOW, "losses": parts.c.losses + lost}
    connection.execute(update(parts).where(parts.c.id == part).values(again))
    if job.size == 1:
        _change(connection, job.serial, status="queued")


def release(database: Database, held: Claim) -> None:
    """Give a part back, as a worker does when it is asked to stop. This is not counted as a loss."""
    with _fenced(database, held) as (connection, job):
        _requeue(connection, job, held.part, 0)


def reap(database: Database) -> Iterator[tuple[str, bool]]:
    """Queue again each part whose lease has run out. Yield its job's ID, and whether the job was given up."""
    expired = select(parts).where(parts.c.status == "running", parts.c.due_at < NOW)
    for seen in database.rows(expired.limit(100)):
        with database.write() as connection:
            job, part = _lock(connection, seen.job), connection.execute(expired.where(parts.c.id == seen.id)).first()
            if not (job and part):
                continue
            if given_up := part.losses + 1 >= MAX_LOSSES:
                detail = f"Its worker died or froze in all {MAX_LOSSES} attempts. It may have run out of memory."
                _end(
                    connection,
                    job.serial,
                    "failed",
                    error=_json({"code": FailureCode.WORKER_LOST.value, "detail": detail}),
                )
            else:
                _requeue(connection, job, part.id, 1)
        yield job.id, given_up
