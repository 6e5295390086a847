"""How much of the queue and of the database one owner may take."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

from sqlalchemy import Connection, func, select

from .settings import Settings
from .space import BYTES_PER_MB, StorageFull
from .statuses import JobStatus
from .tables import dataset_columns, datasets, jobs, models, partials

_DEFAULT_SHARE_OF_QUEUE = Fraction(4, 5)


class QueueFull(Exception):
    """The queue, or the owner's share of it, is full. The message names the limit."""


class OverQuota(StorageFull):
    """The owner would store more than `max_stored_mb_per_owner`."""


class Quotas(NamedTuple):
    """The limits of each owner. None is no limit."""

    queued_jobs: int | None = None
    stored_mb: float | None = None

    @classmethod
    def of(cls, settings: Settings) -> "Quotas":
        queued_jobs = settings.max_queued_jobs_per_owner
        if queued_jobs is None and len(set(settings.owners.values())) > 1:
            queued_jobs = math.ceil(_DEFAULT_SHARE_OF_QUEUE * settings.max_queued_jobs)
        return cls(queued_jobs, settings.max_stored_mb_per_owner)

    def require_place_in_queue(self, connection: Connection, owner: str, max_queued: int) -> None:
        """Raise `QueueFull` unless one more job may be queued, within `max_queued` for all owners together."""
        queued = select(func.count()).where(jobs.c.status == JobStatus.QUEUED)
        of_all = connection.execute(queued).scalar_one()
        if of_all >= max_queued:
            raise QueueFull(f"The queue is at its limit, max_queued_jobs = {max_queued:,}.")
        if self.queued_jobs is None or of_all < self.queued_jobs:
            return
        if connection.execute(queued.where(jobs.c.owner == owner)).scalar_one() >= self.queued_jobs:
            raise QueueFull(f"Your queued jobs are at their limit, max_queued_jobs_per_owner = {self.queued_jobs:,}.")

    def require_storage(self, connection: Connection, owner: str, size: int) -> None:
        """Raise `OverQuota` unless the owner may store `size` more bytes."""
        if self.stored_mb is None:
            return
        total = stored_bytes(connection, owner) + size
        if total > self.stored_mb * BYTES_PER_MB:
            raise OverQuota(
                f"With this, you would store {total / BYTES_PER_MB:,.2f} MB, past the limit "
                f"max_stored_mb_per_owner = {self.stored_mb:g}. Delete some jobs, datasets or models."
            )


NO_QUOTAS = Quotas()


def _total_length(first: Any, second: Any) -> Any:
    return select(func.sum(func.length(first) + func.length(second)))


def stored_bytes(connection: Connection, owner: str) -> int:
    """Return the size of an owner's jobs, datasets and models. Checkpoints are short-lived, and do not count."""
    columns = dataset_columns.join(datasets)
    sizes = (
        select(func.sum(jobs.c.stored_bytes)).where(jobs.c.owner == owner),
        _total_length(partials.c.text, partials.c.data).select_from(partials.join(jobs)).where(jobs.c.owner == owner),
        _total_length(dataset_columns.c.labels, dataset_columns.c.data)
        .select_from(columns)
        .where(datasets.c.owner == owner),
        _total_length(models.c.name, models.c.text).where(models.c.owner == owner),
    )
    row = connection.execute(select(*(size.scalar_subquery() for size in sizes))).one()
    return sum(int(size or 0) for size in row)
