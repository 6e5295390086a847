"""A worker's hold on a part: taking it, keeping it, giving it back and losing it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, false, select, true, update

from fraccore.core.codes import FailureCode
from fraccore.studies.stages import Span

from ..database import NOW, Database, Record
from ..statuses import JobStatus, PartStatus
from ..tables import jobs, parts
from .rows import change_job, end_job, json_text, lock_job

MAX_LOSSES = 3
"""A part that has lost this many workers is taken to be what kills them."""
_MAX_LIVE_PROGRESS = 0.999
"""Only a job that has succeeded shows 1."""
_REAPED_AT_ONCE = 100


class Superseded(Exception):
    """The claim is void: the job was cancelled or deleted, or the lease ran out."""


@dataclass(frozen=True)
class Claim:
    """A worker's hold on the runs from `start` to `stop` of a job. With no runs, it is to close the stage."""

    job: int
    job_id: str
    owner: str
    stage: Span
    part: int
    attempt: int
    start: int
    stop: int
    seconds: float
    """The job's time so far."""


def _next_part(connection: Connection) -> Record | None:
    """Return the oldest single part, or else a part of the job least recently served."""
    queued = select(parts.c.id, parts.c.job).join(jobs).where(parts.c.status == PartStatus.QUEUED).limit(1)
    singles = queued.where(parts.c.single == true()).order_by(parts.c.id)
    # A single part whose job is locked is being taken by another worker.
    single = connection.execute(singles.with_for_update(of=jobs, skip_locked=True)).first()
    if single is not None:
        return single
    return connection.execute(queued.where(parts.c.single == false()).order_by(jobs.c.served_at, parts.c.id)).first()


def claim(database: Database, lease: float) -> Claim | None:
    """Take the next queued part for `lease` seconds. Return None if nothing is queued."""
    taking = update(parts).values(status=PartStatus.RUNNING, attempt=parts.c.attempt + 1, due_at=NOW + lease)
    while True:
        with database.write() as connection:
            chosen = _next_part(connection)
            if chosen is None:
                return None
            job = lock_job(connection, chosen.job)
            still_queued = (parts.c.id == chosen.id) & (parts.c.status == PartStatus.QUEUED)
            part = connection.execute(taking.where(still_queued).returning(parts)).first()
            if job is not None and part is not None:
                return _start(connection, job, part)


def _start(connection: Connection, job: Record, part: Record) -> Claim:
    change_job(
        connection,
        job.serial,
        status=JobStatus.RUNNING,
        attempts=max(job.attempts, part.attempt),
        started_at=job.started_at or job.now,
        served_at=NOW,
    )
    return Claim(
        job=job.serial,
        job_id=job.id,
        owner=job.owner,
        stage=Span(job.stage_start, job.size, job.progress_from, job.progress_to),
        part=part.id,
        attempt=part.attempt,
        start=part.start,
        stop=part.stop,
        seconds=job.seconds,
    )


@contextmanager
def fenced(database: Database, held: Claim) -> Iterator[tuple[Connection, Record]]:
    """Open a transaction with the job's row locked, or raise `Superseded` if the claim no longer stands."""
    mine = (parts.c.id == held.part) & (parts.c.attempt == held.attempt) & (parts.c.status == PartStatus.RUNNING)
    with database.write() as connection:
        job = lock_job(connection, held.job)
        if job is None or connection.scalar(select(parts.c.id).where(mine)) is None:
            raise Superseded
        yield connection, job


def tick(connection: Connection, job: Record, worked: float, runs: float, **values: Any) -> float:
    """Add to the job's progress and its time, and return that time. What several workers spend at once counts once."""
    seconds: float = job.seconds + max(0.0, min(worked, job.now - job.ticked_at))
    share_of_stage = (job.done + runs - job.stage_start) / (job.size - job.stage_start)
    reached = job.progress_from + share_of_stage * (job.progress_to - job.progress_from)
    progress = max(job.progress, min(reached, _MAX_LIVE_PROGRESS))
    change_job(connection, job.serial, seconds=seconds, ticked_at=job.now, progress=progress, **values)
    return seconds


def renew(database: Database, held: Claim, lease: float, worked: float, runs: float) -> float:
    """Keep the claim, report the seconds worked since the last report and the runs done, and return the job's time."""
    with fenced(database, held) as (connection, job):
        connection.execute(update(parts).where(parts.c.id == held.part).values(due_at=NOW + lease))
        return tick(connection, job, worked, runs)


def _requeue(connection: Connection, job: Record, part: int, new_losses: int) -> None:
    again = {"status": PartStatus.QUEUED, "due_at": NOW, "losses": parts.c.losses + new_losses}
    connection.execute(update(parts).where(parts.c.id == part).values(again))
    if job.size == 1:
        change_job(connection, job.serial, status=JobStatus.QUEUED)


def release(database: Database, held: Claim) -> None:
    """Give a part back, as a worker does when it is asked to stop. This is not counted as a loss."""
    with fenced(database, held) as (connection, job):
        _requeue(connection, job, held.part, new_losses=0)


def reap(database: Database) -> Iterator[tuple[str, bool]]:
    """Queue again each part whose lease has run out. Yield its job's ID, and whether the job was given up."""
    expired = select(parts).where(parts.c.status == PartStatus.RUNNING, parts.c.due_at < NOW)
    for seen in database.rows(expired.limit(_REAPED_AT_ONCE)):
        with database.write() as connection:
            job = lock_job(connection, seen.job)
            part = connection.execute(expired.where(parts.c.id == seen.id)).first()
            if job is None or part is None:
                continue
            given_up = part.losses + 1 >= MAX_LOSSES
            if given_up:
                detail = f"Its worker died or froze in all {MAX_LOSSES} attempts. It may have run out of memory."
                error = {"code": FailureCode.WORKER_LOST.value, "detail": detail}
                end_job(connection, job.serial, JobStatus.FAILED, error=json_text(error))
            else:
                _requeue(connection, job, part.id, new_losses=1)
        yield job.id, given_up
