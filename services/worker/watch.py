"""The thread beside each worker process's solver. It keeps the heartbeat and the lease, and enforces the limits."""

import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import psutil

from fraccore.core.codes import FailureCode
from fraccore.core.monitor import Monitor
from fraccore.scenario.results import Error

from ..shared import transitions, upkeep
from ..shared.database import UNAVAILABLE, Database, surviving
from ..shared.logs import log
from ..shared.settings import Settings
from ..shared.transitions import Claim, Superseded

_LOOK = 0.05
_GRACE = 1.0
"""Seconds that a solver has to obey a stop, before its process ends. Celery then starts another."""


@dataclass
class Shift:
    """One claim, while it is being worked on."""

    claim: Claim
    memory: int
    monitor: Monitor = field(default_factory=Monitor)
    reported: float = field(default_factory=time.monotonic)
    job_seconds: float = 0.0
    stopped: float | None = None

    def worked(self) -> float:
        """The seconds since this was last asked."""
        before, self.reported = self.reported, time.monotonic()
        return self.reported - before


class Watch:
    def __init__(self, settings: Settings, database: Database, stopping: Callable[[], bool]) -> None:
        self.settings, self.database, self.stopping = settings, database, stopping
        self.id = f"{socket.gethostname()} {uuid.uuid4().hex}"
        self.process, self.parent = psutil.Process(), os.getppid()
        self.shift: Shift | None = None
        self.next_beat = 0.0
        threading.Thread(target=self._keep_watch, daemon=True).start()

    @contextmanager
    def over(self, claim: Claim) -> Iterator[Shift]:
        self.shift = Shift(claim, self.process.memory_info().rss, job_seconds=claim.seconds)
        try:
            yield self.shift
        finally:
            self.shift = None

    def sign_off(self) -> None:
        self.next_beat = float("inf")
        with suppress(*UNAVAILABLE):
            upkeep.beat(self.database, self.id, 0)

    def breach(self, shift: Shift) -> Error | None:
        """The limit that the job is past, if any."""
        seconds, megabytes = self.settings.max_job_seconds, self.settings.max_job_memory_mb
        if shift.job_seconds > seconds:
            return {
                "code": FailureCode.TIME_LIMIT.value,
                "detail": f"The job ran past the time limit max_job_seconds = {seconds:g}.",
            }
        if self.process.memory_info().rss - shift.memory > megabytes * 2**20:
            return {
                "code": FailureCode.MEMORY_LIMIT.value,
                "detail": f"The job grew past the memory limit max_job_memory_mb = {megabytes}.",
            }
        return None

    def _keep_watch(self) -> None:
        while os.getppid() == self.parent:
            with surviving("watch", lambda: time.sleep(0.5)):
                if shift := self.shift:
                    self._look_at(shift)
                if time.monotonic() > self.next_beat:
                    self.next_beat = time.monotonic() + min(self.settings.lease_seconds / 3, 2)
                    upkeep.beat(self.database, self.id, min(self.settings.lease_seconds, 6))
            time.sleep(_LOOK)
        os._exit(1)

    def _look_at(self, shift: Shift) -> None:
        claim, lease, now = shift.claim, self.settings.lease_seconds, time.monotonic()
        if shift.stopped is not None:
            if now > shift.stopped + _GRACE and self.shift is shift:
                log.warning("solver did not stop; replacing its process", job=claim.job_id)
                self.sign_off()
                os._exit(1)
            return
        with suppress(Superseded):
            if self.stopping():
                transitions.release(self.database, claim)
                log.info("job given back", job=claim.job_id)
            elif error := self.breach(shift):
                transitions.fail(self.database, claim, error)
                log.warning("job failed", job=claim.job_id, code=error["code"])
            else:
                if now > shift.reported + min(0.25, lease / 4):
                    runs = shift.monitor.progress * (claim.stop - claim.start)
                    shift.job_seconds = transitions.renew(self.database, claim, lease, shift.worked(), runs)
                return
        shift.stopped = time.monotonic()
        shift.monitor.cancel()
