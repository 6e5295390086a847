"""A kombu transport on a SQLite file. Kombu's own never deletes a message, and writes at every poll."""

import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty
from typing import Any, NamedTuple

from kombu.transport import virtual
from kombu.utils.json import dumps, loads

from .logs import log

OWN_FILE = "broker.db"
"""Only a file of this name is replaced when it is corrupt. Any other might hold more than wake-ups."""
_BUSY_SECONDS = 5
_CORRUPT = ("SQLITE_CORRUPT", "SQLITE_NOTADB")


class _Outcome(NamedTuple):
    rows: list[Any]
    changed: int


class _MessageFile:
    """A message only wakes a worker, so none needs to survive a power cut, and a corrupt file is thrown away."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.connection: sqlite3.Connection | None = None
        self.opened_inode: int | None = None

    def execute(self, statement: str, *values: object) -> _Outcome:
        try:
            return self._execute(statement, values)
        except sqlite3.DatabaseError as error:
            if not getattr(error, "sqlite_errorname", "").startswith(_CORRUPT):
                raise
            if self.path.name != OWN_FILE:
                raise sqlite3.OperationalError(f"The broker's file {self.path} is corrupt: {error}") from None
            self._discard(str(error))
            return self._execute(statement, values)

    def close(self) -> None:
        if self.connection is not None:
            self.connection.close()
            self.connection = None

    def _execute(self, statement: str, values: tuple[object, ...]) -> _Outcome:
        if self._inode() != self.opened_inode:  # Another process has replaced the file.
            self.close()
        if self.connection is None:
            self.connection = self._open()
        cursor = self.connection.execute(statement, values)
        return _Outcome(cursor.fetchall(), cursor.rowcount)

    def _inode(self) -> int | None:
        try:
            return self.path.stat().st_ino
        except OSError:
            return None

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """Keep other processes from opening the file while it and its two companions are being removed."""
        try:
            with Path(f"{self.path}-lock").open("a") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                try:
                    yield
                finally:
                    fcntl.flock(lock, fcntl.LOCK_UN)  # Closing is not enough if a fork has copied the descriptor.
        except OSError as error:
            raise sqlite3.OperationalError(f"Cannot use the broker's file {self.path}: {error.strerror}") from None

    def _remove(self) -> None:
        for suffix in ("", "-wal", "-shm"):
            Path(f"{self.path}{suffix}").unlink(missing_ok=True)

    def _open(self) -> sqlite3.Connection:
        with self._alone():
            if self._inode() is None:
                self._remove()  # What a deleted file left behind must not pass for the new one's.
            file = sqlite3.connect(self.path, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False)
            self.opened_inode = self._inode()
            try:
                file.execute("PRAGMA journal_mode = WAL")
                file.execute("PRAGMA synchronous = NORMAL")
                file.execute("CREATE TABLE IF NOT EXISTS messages (id INTEGER PRIMARY KEY, queue TEXT, payload TEXT)")
            except sqlite3.Error:
                file.close()
                raise
        return file

    def _discard(self, reason: str) -> None:
        with self._alone():
            if self._inode() == self.opened_inode:
                log.warning("broker file corrupt; starting a new one", path=str(self.path), reason=reason)
                self._remove()
        self.close()


class Channel(virtual.Channel):  # type: ignore[misc]
    def __init__(self, connection: Any, **options: Any) -> None:
        super().__init__(connection, **options)
        self.file = _MessageFile(Path(connection.client.transport_options["path"]))

    def _put(self, queue: str, message: Any, **_: Any) -> None:
        self.file.execute("INSERT INTO messages (queue, payload) VALUES (?, ?)", queue, dumps(message))

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        """Take the oldest message. Of two workers that see it, the one that deletes it has it."""
        query = "SELECT id, CAST(payload AS BLOB) FROM messages WHERE queue = ? ORDER BY id LIMIT 1"
        deletion = "DELETE FROM messages WHERE id = ? AND CAST(payload AS BLOB) = ?"
        for message_id, payload in self.file.execute(query, queue).rows:
            if self.file.execute(deletion, message_id, payload).changed:
                with suppress(ValueError):  # A garbled message is as good as a lost one.
                    return loads(payload)
        raise Empty

    def _size(self, queue: str) -> int:
        return int(self.file.execute("SELECT count(*) FROM messages WHERE queue = ?", queue).rows[0][0])

    def _purge(self, queue: str) -> int:
        return self.file.execute("DELETE FROM messages WHERE queue = ?", queue).changed

    def close(self) -> None:
        super().close()
        self.file.close()


class Transport(virtual.Transport):  # type: ignore[misc]
    Channel = Channel
    polling_interval = 0.01
    driver_type = "sqlite"
    driver_name = "sqlite"
    connection_errors = (*virtual.Transport.connection_errors, sqlite3.DatabaseError)
