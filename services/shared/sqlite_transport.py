"""A kombu transport on a SQLite file. Kombu's own never deletes a message, and writes at every poll."""

import sqlite3
from queue import Empty
from typing import Any

from kombu.transport import virtual
from kombu.utils.json import dumps, loads


class Channel(virtual.Channel):  # type: ignore[misc]
    """A message only wakes a worker, so none needs to survive a power cut."""

    def __init__(self, connection: Any, **options: Any) -> None:
        super().__init__(connection, **options)
        self.file = sqlite3.connect(
            connection.client.transport_options["path"], 5, isolation_level=None, check_same_thread=False
        )
        self.file.execute("PRAGMA journal_mode = WAL")
        self.file.execute("PRAGMA synchronous = NORMAL")
        self.file.execute("CREATE TABLE IF NOT EXISTS messages (id INTEGER PRIMARY KEY, queue TEXT, payload TEXT)")

    def _put(self, queue: str, message: Any, **_: Any) -> None:
        self.file.execute("INSERT INTO messages (queue, payload) VALUES (?, ?)", (queue, dumps(message)))

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        """Polling only reads. Of two workers that see one message, the one that deletes it has it."""
        query = "SELECT id, payload FROM messages WHERE queue = ? ORDER BY id LIMIT 1"
        for row in self.file.execute(query, (queue,)).fetchall():
            if self.file.execute("DELETE FROM messages WHERE id = ? AND payload = ?", row).rowcount:
                return loads(row[1])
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
    driver_type = driver_name = "sqlite"
    connection_errors = (*virtual.Transport.connection_errors, sqlite3.OperationalError)
