"""Publishes wake-ups from a thread of its own, so that no request waits for the broker."""

import threading

from ..shared.broker import QUEUE, WAKE, make_celery
from ..shared.logs import log
from ..shared.settings import Settings

_MAX_PENDING = 64
"""A worker that is woken drains the queue, so more would add nothing."""


class Waker:
    """A wake-up that cannot be sent is dropped. The reaper asks for another."""

    def __init__(self, settings: Settings) -> None:
        self.celery = make_celery(settings, publisher=True)
        self.pending = 0
        self.changed = threading.Condition()
        threading.Thread(target=self._publish, daemon=True).start()

    def wake(self, count: int) -> None:
        with self.changed:
            self.pending = min(self.pending + count, _MAX_PENDING)
            self.changed.notify()

    def is_reachable(self) -> bool:
        try:
            with self.celery.connection_for_write() as connection:
                connection.default_channel.queue_declare(QUEUE)
        except Exception as error:
            log.warning("broker unavailable", reason=str(error))
            return False
        return True

    def _publish(self) -> None:
        while True:
            with self.changed:
                self.changed.wait_for(lambda: self.pending)
                self.pending -= 1
            try:
                self.celery.send_task(WAKE, ignore_result=True)
            except Exception as error:
                log.warning("broker unavailable", reason=str(error))
                with self.changed:
                    self.pending = 0
