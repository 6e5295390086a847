"""What one request wants to be told of: one job, or all of an owner's.

The notifier's thread shows each watch what it has read, and the request takes the news in its event loop.
"""

import asyncio
import threading
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any, NamedTuple

from ..shared.database import Record
from ..shared.statuses import LIVE

_LONGEST_COMMIT_SECONDS = 30
"""How far a stream that resumes may have to go back for an end that was stamped, but not yet committed."""
_MAX_UNTAKEN = 50_000
"""A stream that falls this many jobs behind is closed. Its client can resume it."""


class Look(NamedTuple):
    """One reading of the jobs, at time `at` on the database's clock. `glimpses` are a few columns, by serial number.

    A quick look holds the jobs that changed lately. A thorough one also holds every job that a watch follows, unless
    it was deleted, and every live job of a watched owner.
    """

    at: float
    glimpses: dict[int, Record]
    is_thorough: bool


def _state(job: Record) -> tuple[Any, ...]:
    """Return the columns of which one changes whenever a client would see a difference."""
    return job.status, job.progress, job.attempts


class Watch(ABC):
    """The means to wake a request from another thread. `is_closed` says that no more news will come."""

    def __init__(self) -> None:
        self.is_closed = False
        self.is_new = True
        self._loop = asyncio.get_running_loop()
        self._woken = asyncio.Event()

    async def news(self) -> None:
        """Return once there is news, or the watch is closed."""
        await self._woken.wait()
        self._woken.clear()

    def close(self) -> None:
        self.is_closed = True
        self._wake()

    def _wake(self) -> None:
        with suppress(RuntimeError):  # The loop has closed, and the request with it.
            self._loop.call_soon_threadsafe(self._woken.set)

    @abstractmethod
    def followed(self) -> list[int]:
        """Return the jobs that a thorough look must read, however long ago they were stamped."""

    @abstractmethod
    def changed(self, look: Look) -> list[int]:
        """Return the jobs whose whole rows it needs."""

    @abstractmethod
    def tell(self, look: Look, rows: list[Record]) -> None:
        """Take in the rows that `changed` asked for."""


class JobWatch(Watch):
    """Keeps `job` up to date. It wakes the request at the job's end or deletion, or at every change if asked to."""

    def __init__(self, job: Record, *, every_change: bool) -> None:
        super().__init__()
        self.job = job
        self.is_deleted = False
        self._serial: int = job.serial
        self._every_change = every_change

    @property
    def is_over(self) -> bool:
        return self.is_closed or self.job.status not in LIVE

    def followed(self) -> list[int]:
        return [self._serial]

    def changed(self, look: Look) -> list[int]:
        glimpse = look.glimpses.get(self._serial)
        if glimpse is None or _state(glimpse) == _state(self.job):
            return []
        return [self._serial]

    def tell(self, look: Look, rows: list[Record]) -> None:
        if rows:
            self.job = rows[0]
            if self._every_change or self.is_over:
                self._wake()
        elif look.is_thorough and self._serial not in look.glimpses:
            self.is_deleted = True
            self.close()


class OwnerWatch(Watch):
    """Gathers an owner's jobs that are live or have changed since a time, each in its newest state.

    No end is missed, however slow its commit. A job that is live at one thorough look is followed until it ends, and
    a job that is not yet there can only be stamped as ended after that look.
    """

    def __init__(self, owner: str, since: float) -> None:
        super().__init__()
        self.owner = owner
        self.since = since
        self._seen: dict[int, Record] = {}
        self._lock = threading.Lock()
        self._untaken: dict[int, Record] = {}
        self._position = since

    def take(self) -> tuple[list[Record], float]:
        """Return the jobs that changed since the last call, and the time from which to resume after them."""
        with self._lock:
            rows = list(self._untaken.values())
            self._untaken = {}
            return rows, self._position

    def followed(self) -> list[int]:
        return [serial for serial, job in self._seen.items() if job.status in LIVE]

    def changed(self, look: Look) -> list[int]:
        return [serial for serial, glimpse in look.glimpses.items() if self._is_news(glimpse)]

    def _is_news(self, glimpse: Record) -> bool:
        if glimpse.owner != self.owner or glimpse.preview:
            return False
        seen = self._seen.get(glimpse.serial)
        if seen is None:
            return glimpse.status in LIVE or glimpse.changed_at >= self.since
        return _state(seen) != _state(glimpse)

    def tell(self, look: Look, rows: list[Record]) -> None:
        with self._lock:
            for row in rows:
                self._seen[row.serial] = row
                self._untaken[row.serial] = row
            if look.is_thorough:
                self._move_on(look)
            if len(self._untaken) > _MAX_UNTAKEN:
                self.close()
        if rows or self.is_new:
            self._wake()

    def _move_on(self, look: Look) -> None:
        """Forget the jobs that are deleted or have long ended, and work out from when a new stream would go on."""
        self.since = look.at
        self._seen = {serial: job for serial, job in self._seen.items() if serial in look.glimpses}
        # A job's end is stamped no earlier than its last change.
        stamps = [look.glimpses[serial].changed_at for serial in self.followed()]
        self._position = max(min([look.at, *stamps]), look.at - _LONGEST_COMMIT_SECONDS)
