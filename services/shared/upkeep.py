"""Housekeeping that changes no job's state: heartbeats, announcements, retention and counts."""

from typing import Any

from sqlalchemy import delete, func, insert, select, update

from . import transitions
from .database import NOW, Database
from .datasets import needed
from .tables import datasets, jobs, parts, workers

PREVIEW_SECONDS = 600


def beat(database: Database, worker: str, seconds: float) -> None:
    """Count a worker process as alive for that long."""
    with database.write() as connection:
        connection.execute(delete(workers).where(workers.c.id == worker))
        connection.execute(insert(workers).values(id=worker, due_at=NOW + seconds))


def _count(database: Database, *conditions: Any) -> int:
    return int(database.rows(select(func.count()).where(*conditions))[0][0])


def live_workers(database: Database, host: str = "") -> int:
    """Worker processes on one host, or else on all."""
    return _count(database, workers.c.due_at > NOW, workers.c.id.startswith(host and f"{host} ", autoescape=True))


def overdue(database: Database) -> int:
    """How many wake-ups to send again: one for each idle worker and long-queued part, whichever API asks first."""
    waiting = select(parts.c.id).where(parts.c.status == "queued", parts.c.due_at < NOW)
    if database.row(waiting.limit(1)) is None:
        return 0
    idle = live_workers(database) - _count(database, parts.c.status == "running")
    oldest = waiting.order_by(parts.c.id).limit(max(idle, 0)).with_for_update(skip_locked=True)
    with database.write() as connection:
        chosen = connection.scalars(oldest).all()
        connection.execute(update(parts).where(parts.c.id.in_(chosen)).values(due_at=NOW + transitions.ANNOUNCE_AFTER))
    return len(chosen)


def expire(database: Database, retention_days: float | None) -> None:
    """Remove old previews and dead workers' rows, and whatever is past retention."""
    old = select(jobs.c.serial).where(jobs.c.preview == True, jobs.c.created_at < NOW - PREVIEW_SECONDS)  # noqa: E712
    found = database.rows(old.limit(1000))
    with database.write() as connection:
        connection.execute(delete(workers).where(workers.c.due_at < NOW - 60))
        if retention_days:
            cutoff, ended = NOW - 86_400 * retention_days, jobs.c.status.in_(transitions.ENDED)
            found += connection.execute(select(jobs.c.serial).where(ended, jobs.c.finished_at < cutoff).limit(1000))
            connection.execute(delete(datasets).where(datasets.c.created_at < cutoff, ~needed(datasets.c.id).exists()))
    for job in found:
        transitions.remove(database, job.serial)


def census(database: Database) -> tuple[dict[str, int], float]:
    """Jobs by status, and how long the oldest queued one has waited."""
    counts = dict.fromkeys(transitions.LIVE + transitions.ENDED, 0)
    counts |= {row[0]: row[1] for row in database.rows(select(jobs.c.status, func.count()).group_by(jobs.c.status))}
    waited = database.rows(select(NOW - func.min(jobs.c.created_at)).where(jobs.c.status == "queued"))[0][0]
    return counts, waited or 0.0
