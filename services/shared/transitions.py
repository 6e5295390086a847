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

from sqlalchemy import Connection, delete, exc, false, func, insert, select, true, update

import fraccore
from fraccore.core.codes import FailureCode
from fraccore.scenario.results import Error
from fraccore.scenario.writing import to_json
from fraccore.studies.stages import Span

from .database import NOW, Database, Record
from .packing import Packed
from .results import WHOLE, write_document
from .statuses import LIVE, JobStatus, PartStatus
from .tables import checkpoints, documents, jobs, parts, records, scenarios

MAX_LOSSES = 3
"""A part that has lost this many workers is taken to be what kills them."""
FIRST_PARTS = 16
"""A stage starts in this many parts at most. Workers split them further."""
ANNOUNCE_AFTER = 1.0
"""Seconds that a part may stay queued, beside an idle worker, before it is announced again."""
_MAX_LIVE_PROGRESS = 0.999
"""Only a job that has succeeded shows 1."""
_REAPED_AT_ONCE = 100


class QueueFull(Exception):
    """There are `max_queued_jobs` already."""


class KeyReused(Exception):
    """The idempotency key belongs to another scenario."""


class Superseded(Exception):
    """The claim is void: the job was cancelled or deleted, or the lease ran out."""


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


def _json(value: Any) -> str:
    return to_json(value).decode()


def _lock(connection: Connection, job: int) -> Record | None:
    return connection.execute(select(jobs, NOW.label("now")).where(jobs.c.serial == job).with_for_update()).first()


def _change(connection: Connection, job: int, **values: Any) -> None:
    connection.execute(update(jobs).where(jobs.c.serial == job).values(**values))


def _enqueue(
    connection: Connection, job: int, edges: Sequence[int], *, single: bool, announce_after: float = ANNOUNCE_AFTER
) -> None:
    """Queue a part between each pair of edges."""
    new_part = insert(parts).values(
        job=job, single=single, status=PartStatus.QUEUED, attempt=0, losses=0, due_at=NOW + announce_after
    )
    connection.execute(new_part, [{"start": start, "stop": stop} for start, stop in pairwise(edges)])


def _enqueue_stage(connection: Connection, job: int, start: int, stop: int, announce_after: float) -> None:
    size = stop - start
    count = min(size, FIRST_PARTS)
    edges = [start + size * index // count for index in range(count + 1)]
    _enqueue(connection, job, edges, single=size == 1, announce_after=announce_after)


def _end(connection: Connection, job: int, status: JobStatus, **values: Any) -> None:
    _change(connection, job, status=status, finished_at=NOW, **values)
    connection.execute(delete(parts).where(parts.c.job == job))
    connection.execute(delete(checkpoints).where(checkpoints.c.job == job))


def replay(database: Database, owner: str, key: str | None, scenario: str) -> Record | None:
    """Return the job that an idempotency key made before, if any."""
    if key is None:
        return None
    query = select(jobs, scenarios.c.text).join(scenarios).where(jobs.c.owner == owner, jobs.c.idempotency_key == key)
    job = database.row(query)
    if job is not None and job.text != scenario:
        raise KeyReused
    return job


def submit(database: Database, new: Submission, scenario: str, max_queued: int) -> Record:
    """Store a job, queue its first stage, and return its row."""
    zeros = dict.fromkeys(("done", "progress", "attempts", "seconds", "served_at", "ticked_at"), 0)
    creation = insert(jobs).values(
        id=uuid.uuid4().hex, status=JobStatus.QUEUED, created_at=NOW, **zeros, **new._asdict()
    )
    try:
        with database.write() as connection:
            queued = connection.execute(select(func.count()).where(jobs.c.status == JobStatus.QUEUED)).scalar_one()
            if queued >= max_queued:
                raise QueueFull
            job = connection.execute(creation.returning(jobs)).one()
            connection.execute(insert(scenarios), {"job": job.serial, "text": scenario})
            _enqueue_stage(connection, job.serial, 0, new.size, ANNOUNCE_AFTER)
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
        row = _lock(connection, job)
        if row is not None and row.status in LIVE:
            _end(connection, job, JobStatus.CANCELLED)


def remove(database: Database, job: int) -> None:
    """Delete a job, and with it every row that belongs to it."""
    with database.write() as connection:
        connection.execute(delete(jobs).where(jobs.c.serial == job))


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
            job = _lock(connection, chosen.job)
            still_queued = (parts.c.id == chosen.id) & (parts.c.status == PartStatus.QUEUED)
            part = connection.execute(taking.where(still_queued).returning(parts)).first()
            if job is not None and part is not None:
                return _start(connection, job, part)


def _start(connection: Connection, job: Record, part: Record) -> Claim:
    _change(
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
def _fenced(database: Database, held: Claim) -> Iterator[tuple[Connection, Record]]:
    """Open a transaction with the job's row locked, or raise `Superseded` if the claim no longer stands."""
    mine = (parts.c.id == held.part) & (parts.c.attempt == held.attempt) & (parts.c.status == PartStatus.RUNNING)
    with database.write() as connection:
        job = _lock(connection, held.job)
        if job is None or connection.scalar(select(parts.c.id).where(mine)) is None:
            raise Superseded
        yield connection, job


def _tick(connection: Connection, job: Record, worked: float, runs: float, **values: Any) -> float:
    """Add to the job's progress and its time, and return that time. What several workers spend at once counts once."""
    seconds: float = job.seconds + max(0.0, min(worked, job.now - job.ticked_at))
    share_of_stage = (job.done + runs - job.stage_start) / (job.size - job.stage_start)
    reached = job.progress_from + share_of_stage * (job.progress_to - job.progress_from)
    progress = max(job.progress, min(reached, _MAX_LIVE_PROGRESS))
    _change(connection, job.serial, seconds=seconds, ticked_at=job.now, progress=progress, **values)
    return seconds


def renew(database: Database, held: Claim, lease: float, worked: float, runs: float) -> float:
    """Keep the claim, report the seconds worked since the last report and the runs done, and return the job's time."""
    with _fenced(database, held) as (connection, job):
        connection.execute(update(parts).where(parts.c.id == held.part).values(due_at=NOW + lease))
        return _tick(connection, job, worked, runs)


def save_checkpoint(database: Database, held: Claim, run: int, name: str, data: bytes) -> None:
    """Store a checkpoint of one of the claim's runs, in place of any with that name."""
    with _fenced(database, held) as (connection, _):
        connection.execute(delete(checkpoints).filter_by(job=held.job, run=run, name=name))
        row = {"job": held.job, "run": run, "name": name, "version": fraccore.__version__, "data": data}
        connection.execute(insert(checkpoints), row)


def store_runs(database: Database, held: Claim, runs: Sequence[tuple[str, Packed | None]], worked: float) -> None:
    """Keep the first runs of a part, and queue the rest. After a stage's last run, queue the part that closes it."""
    reached = held.start + len(runs)
    with _fenced(database, held) as (connection, job):
        _write_runs(connection, held, runs)
        connection.execute(delete(parts).where(parts.c.id == held.part))
        done = job.done + len(runs)
        if held.stop - reached > len(runs):
            # The rest would take more than another turn, so a second worker may have half of it.
            _enqueue(connection, held.job, [reached, (reached + held.stop) // 2, held.stop], single=False)
        elif reached < held.stop:
            _enqueue(connection, held.job, [reached, held.stop], single=False)
        elif done == job.size:
            _enqueue(connection, held.job, [job.size, job.size], single=True)
        _tick(connection, job, worked, len(runs), done=done)


def _write_runs(connection: Connection, held: Claim, runs: Sequence[tuple[str, Packed | None]]) -> None:
    """Write each run's record and document, and delete its checkpoints."""
    rows = [{"job": held.job, "run": run, "text": text} for run, (text, _) in enumerate(runs, held.start)]
    connection.execute(insert(records), rows)
    for run, (_, packed) in enumerate(runs, held.start):
        if packed is not None:
            write_document(connection, held.job, run, packed)
    ended = checkpoints.c.run.between(held.start, held.start + len(runs) - 1)
    connection.execute(delete(checkpoints).where(checkpoints.c.job == held.job, ended))


def open_stage(database: Database, held: Claim, stage: Span, worked: float) -> None:
    """Close the stage whose runs are all stored, and queue the next."""
    with _fenced(database, held) as (connection, job):
        connection.execute(delete(parts).where(parts.c.id == held.part))
        # No request wakes workers for these parts, so the reaper is to announce them at once.
        _enqueue_stage(connection, held.job, stage.start, stage.stop, announce_after=0.0)
        _tick(
            connection,
            job,
            worked,
            runs=0,
            stage_start=stage.start,
            size=stage.stop,
            progress_from=stage.progress_from,
            progress_to=stage.progress_to,
        )


def succeed(
    database: Database, held: Claim, result: Packed, convergence: Any, figures: list[str], *, keep_runs: bool
) -> None:
    """Store the job's result, and end it."""
    with _fenced(database, held) as (connection, job):
        if job.done and not keep_runs:
            connection.execute(delete(records).where(records.c.job == held.job))
            connection.execute(delete(documents).where(documents.c.job == held.job))
        write_document(connection, held.job, WHOLE, result)
        _end(
            connection,
            held.job,
            JobStatus.SUCCEEDED,
            progress=1.0,
            convergence=_json(convergence),
            figures=_json(figures),
        )


def fail(database: Database, held: Claim, error: Error) -> None:
    """End the job with an error."""
    with _fenced(database, held) as (connection, _):
        _end(connection, held.job, JobStatus.FAILED, error=_json(error))


def _requeue(connection: Connection, job: Record, part: int, new_losses: int) -> None:
    again = {"status": PartStatus.QUEUED, "due_at": NOW, "losses": parts.c.losses + new_losses}
    connection.execute(update(parts).where(parts.c.id == part).values(again))
    if job.size == 1:
        _change(connection, job.serial, status=JobStatus.QUEUED)


def release(database: Database, held: Claim) -> None:
    """Give a part back, as a worker does when it is asked to stop. This is not counted as a loss."""
    with _fenced(database, held) as (connection, job):
        _requeue(connection, job, held.part, new_losses=0)


def reap(database: Database) -> Iterator[tuple[str, bool]]:
    """Queue again each part whose lease has run out. Yield its job's ID, and whether the job was given up."""
    expired = select(parts).where(parts.c.status == PartStatus.RUNNING, parts.c.due_at < NOW)
    for seen in database.rows(expired.limit(_REAPED_AT_ONCE)):
        with database.write() as connection:
            job = _lock(connection, seen.job)
            part = connection.execute(expired.where(parts.c.id == seen.id)).first()
            if job is None or part is None:
                continue
            given_up = part.losses + 1 >= MAX_LOSSES
            if given_up:
                detail = f"Its worker died or froze in all {MAX_LOSSES} attempts. It may have run out of memory."
                error = {"code": FailureCode.WORKER_LOST.value, "detail": detail}
                _end(connection, job.serial, JobStatus.FAILED, error=_json(error))
            else:
                _requeue(connection, job, part.id, new_losses=1)
        yield job.id, given_up
