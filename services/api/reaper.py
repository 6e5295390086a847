"""The thread, in every API process, that sees to it that each accepted job ends."""

import threading
from itertools import count

from ..shared import space, transitions, upkeep
from ..shared.database import Database, surviving
from ..shared.logs import log
from ..shared.settings import Settings
from .waker import Waker

_PAUSE_SECONDS = 0.25
_PAUSE_AFTER_ERROR_SECONDS = 1
_TURNS_PER_EXPIRY = 8


def reap_until(stop: threading.Event, settings: Settings, database: Database, waker: Waker) -> None:
    """Queue lost work again, wake idle workers, remove what has expired and free its space, until `stop` is set."""
    for turn in count():
        with surviving("reaper", lambda: stop.wait(_PAUSE_AFTER_ERROR_SECONDS)):
            for job, given_up in transitions.reap(database):
                log.warning("job failed" if given_up else "lease ran out; queued again", job=job)
            waker.wake(upkeep.overdue(database))
            if turn % _TURNS_PER_EXPIRY == 0:
                upkeep.expire(database, settings.retention_days)
        with surviving("giving space back", lambda: stop.wait(_PAUSE_AFTER_ERROR_SECONDS)):
            space.give_back(database)
        if stop.wait(_PAUSE_SECONDS):
            return
