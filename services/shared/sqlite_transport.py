"""A kombu transport on a SQLite file. Kombu's own never deletes a message, and writes at every poll."""

import sqlite3
from queue import Empty
from typing import Any

from kombu.transport import virtual
from kombu.utils.json import dumps, loads

_BUSY_SECONDS = 5


class Channel(virtual.Channel):  # type: ignore[misc]
    """A message only wakes a worker, so none needs to survive a power cut."""

    def __init__(self, connection: Any, **options: Any) -> None:
        super().__init__(connection, **options)
        path = connection.client.transport_options["path"]
        self.file = sqlite3.connect(path, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False)
        self.file.execute("PRAGMA journal_mode = WAL")
        self.file.execute("PRAGMA synchronous = NORMAL")
        self.file.execute("CREATE TABLE IF NOT EXISTS messages (id INTEGER PRIMARY KEY, queue TEXT, payload TEXT)")

    def _put(self, queue: str, message: Any, **_: Any) -> None:
        self.file.execute("INSERT INTO messages (queue, payload) VALUES (?, ?)", (queue, dumps(message)))

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        """Take the oldest message. Of two workers that see it, the one that deletes it has it."""
        query = "SELECT id, payload FROM messages WHERE queue = ? ORDER BY id LIMIT 1"
        for message_id, payload in self.file.execute(query, (queue,)).fetchall():
            deletion = self.file.execute("DELETE FROM messages WHERE id = ? AND payload = ?", (message_id, payload))
            if deletion.rowcount:
                return loads(payload)
        raise Empty

    def _size(self, queue: str) -> int:
        return int(self.file.execute("SELECT count(*) FROM messages WHERE queue = ?", (queue,)).fetchall()[0][0])

    def _purge(self, queue: str) -> int:
        return self.file.execute("DELETE FROM messages WHERE queue = ?", (queue,)).rowcount

    def close(self) -> None:
        super().close()
        self.file.close()


class Transport(virtual.Transport):  # type: ignore[misc]
    Channel = Channel
    polling_interval = 0.01
    driver_type = "sqlite"
    driver_name = "sqlite"
    connection_errors = (*virtual.Transport.connection_errors, sqlite3.OperationalError)
