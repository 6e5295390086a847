"""Hears from PostgreSQL that a job has ended, with LISTEN."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import closing

import psycopg

from ..shared.database import UNAVAILABLE, Database
from ..shared.endings import CHANNEL
from ..shared.logs import log

_STOP_CHECK_SECONDS = 1
_RECONNECT_SECONDS = 2
_TRUSTED_SECONDS = 60
"""How long after a notification others are counted on. A connection may go silent without closing."""


def _is_pooled(connection: psycopg.Connection) -> bool:
    """Tell a pooler by the process ID that it makes up. Through one, notifications would reach other clients."""
    return connection.execute("SELECT pg_backend_pid()").fetchone() != (connection.info.backend_pid,)


class Listener:
    """It only makes the notifier quicker. No answer depends on it."""

    def __init__(self, database: Database, on_notification: Callable[[], None]) -> None:
        self._database = database
        self._on_notification = on_notification
        self._heard_at = -math.inf

    @property
    def is_hearing(self) -> bool:
        return time.monotonic() - self._heard_at < _TRUSTED_SECONDS

    def listen_until(self, stop: threading.Event) -> None:
        """Listen on a connection of its own, and on another whenever that is lost. A pooler ends the attempt."""
        while not stop.is_set():
            try:
                self._listen(stop)
                return
            except (psycopg.Error, *UNAVAILABLE) as error:
                log.debug("not listening; polling instead", reason=type(error).__name__)
            self._heard_at = -math.inf
            stop.wait(_RECONNECT_SECONDS)

    def _listen(self, stop: threading.Event) -> None:
        pooled = self._database.engine.raw_connection()
        connection = pooled.driver_connection
        assert isinstance(connection, psycopg.Connection)
        pooled.detach()
        with closing(connection):
            connection.autocommit = True
            if _is_pooled(connection):
                log.info("the database is behind a pooler; polling for the ends of jobs")
                return
            connection.execute(f"LISTEN {CHANNEL}")
            while not stop.is_set():
                for _ in connection.notifies(timeout=_STOP_CHECK_SECONDS):
                    self._heard_at = time.monotonic()
                    self._on_notification()
