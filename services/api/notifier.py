"""The one thread of an API process that reads the jobs for all who wait, so that a waiter costs no query."""

import math
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Select, select, union_all

from ..shared.database import NOW, Database, Record, surviving
from ..shared.statuses import LIVE
from ..shared.tables import jobs
from .listener import Listener
from .watches import JobWatch, Look, OwnerWatch, Watch

_MIN_PAUSE_SECONDS = 0.003
_MAX_PAUSE_SECONDS = 0.05
_PAUSE_PER_SECOND_OF_AGE = 1 / 6
"""Polling thus adds at most a sixth to the time that a job takes."""
_PAUSE_WHILE_HEARING_SECONDS = 0.2
"""Ends are then notified, and polling is only for progress and for safety."""
_PAUSE_AFTER_ERROR_SECONDS = 0.5
_REST_PER_SECOND_WORKED = 2
"""However many notifications come, looking takes no more than a third of a core."""
_THOROUGH_EVERY_SECONDS = 1
_LOOK_BACK_SECONDS = 0.25
"""A change is stamped before it is committed. One that takes longer than this is left to the next thorough look."""
_IDLE_SECONDS = 5
"""With nobody waiting for this long, the thread ends."""
_SERIALS_PER_QUERY = 900
"""Under the lowest limit that SQLite may have on a statement's parameters."""
_GLIMPSE = select(*jobs.c["serial", "owner", "preview", "status", "progress", "attempts", "changed_at"])


class Notifier:
    """Looks at the jobs while anyone watches: when PostgreSQL says that one has ended, and else after a pause."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._nudged = threading.Event()
        self.listener = Listener(database, self._nudged.set)
        self._lock = threading.Lock()
        self._watches: set[Watch] = set()
        self._is_running = False
        self._is_closed = False
        self._youngest_job_at = -math.inf
        self._next_thorough_at = -math.inf
        self._looked_at: float | None = None

    def count_watches(self) -> int:
        """Count the requests that wait."""
        return len(self._watches)

    @contextmanager
    def watching(self, watch: Watch) -> Iterator[None]:
        """Keep a watch informed for as long as the block runs."""
        with self._lock:
            self._watches.add(watch)
            if isinstance(watch, JobWatch):
                self._youngest_job_at = max(self._youngest_job_at, min(watch.job.created_at, time.time()))
            if self._is_closed:
                watch.close()
            elif not self._is_running:
                self._is_running = True
                threading.Thread(target=self._run, daemon=True).start()
        self._nudged.set()
        try:
            yield
        finally:
            with self._lock:
                self._watches.remove(watch)

    def close(self) -> None:
        """Let every waiting request answer now, and any later one at once."""
        with self._lock:
            self._is_closed = True
            for watch in self._watches:
                watch.close()

    def _run(self) -> None:
        while True:
            was_nudged = self._nudged.wait(self._pause())
            self._nudged.clear()
            with self._lock:
                watches = list(self._watches)
                if self._is_closed or not (watches or was_nudged):
                    self._is_running = False
                    return
            if watches:
                start = time.thread_time()
                with surviving("notifier", lambda: time.sleep(_PAUSE_AFTER_ERROR_SECONDS)):
                    self._inform(watches)
                time.sleep(_REST_PER_SECOND_WORKED * (time.thread_time() - start))

    def _pause(self) -> float:
        """Return the seconds until the next look. They are few while a job is young, since it may be a small one."""
        if not self._watches:
            return _IDLE_SECONDS
        if self.listener.is_hearing:
            return _PAUSE_WHILE_HEARING_SECONDS
        pause = (time.time() - self._youngest_job_at) * _PAUSE_PER_SECOND_OF_AGE
        return min(max(pause, _MIN_PAUSE_SECONDS), _MAX_PAUSE_SECONDS)

    def _inform(self, watches: list[Watch]) -> None:
        """Look at the jobs, read the whole of those that some watch needs, and hand them out."""
        look = self._look(watches)
        needs = [watch.changed(look) for watch in watches]
        rows = self._by_serial(select(jobs), set().union(*needs))
        for watch, serials in zip(watches, needs, strict=True):
            watch.tell(look, [rows[serial] for serial in serials if serial in rows])
            watch.is_new = False
        self._looked_at = look.at
        if look.is_thorough:
            self._next_thorough_at = time.monotonic() + _THOROUGH_EVERY_SECONDS

    def _look(self, watches: list[Watch]) -> Look:
        streams = [watch for watch in watches if isinstance(watch, OwnerWatch)]
        is_thorough = time.monotonic() >= self._next_thorough_at or any(watch.is_new for watch in streams)
        now: float = self._database.rows(select(NOW))[0][0]
        found = []
        if is_thorough and streams:
            found = self._live_or_changed(streams)
        elif not is_thorough and self._looked_at is not None:
            found = self._database.rows(_GLIMPSE.where(jobs.c.changed_at >= self._looked_at - _LOOK_BACK_SECONDS))
        glimpses = {glimpse.serial: glimpse for glimpse in found}
        # A new watch's job may have changed after the request read it, and yet before the last look.
        followed = {serial for watch in watches if is_thorough or watch.is_new for serial in watch.followed()}
        glimpses |= self._by_serial(_GLIMPSE, followed - glimpses.keys())
        return Look(now, glimpses, is_thorough)

    def _live_or_changed(self, streams: list[OwnerWatch]) -> list[Record]:
        """Read both in one statement, so that a job that ends meanwhile is in one or the other."""
        since = min(watch.since for watch in streams) - _LOOK_BACK_SECONDS
        live = _GLIMPSE.where(jobs.c.owner.in_({watch.owner for watch in streams}), jobs.c.status.in_(LIVE))
        return self._database.rows(union_all(live, _GLIMPSE.where(jobs.c.changed_at >= since)))

    def _by_serial(self, query: Select[*tuple[Any, ...]], serials: Collection[int]) -> dict[int, Record]:
        listed = list(serials)
        rows = []
        for start in range(0, len(listed), _SERIALS_PER_QUERY):
            rows += self._database.rows(query.where(jobs.c.serial.in_(listed[start : start + _SERIALS_PER_QUERY])))
        return {row.serial: row for row in rows}
