"""What the API and a child say to each other, over a socket of their own.

The API sends `WORK`, with the descriptor of any file, and then a call. The child answers `TAKEN` before it starts,
and then with a pair: what the call returned, and what it raised.
"""

import io
import pickle
import struct
from typing import IO, Any

from ...shared.database import Database

WORK = b"w"
TAKEN = b"t"
LENGTH = struct.Struct("!Q")
"""Stands before each pickle."""


class _Writer(pickle.Pickler):
    """Writes only a name for the database and for the call's file, since each process has its own handles."""

    def persistent_id(self, value: Any) -> str | None:
        if isinstance(value, Database):
            return "database"
        if isinstance(value, io.IOBase):
            return "file"
        return None


class _Reader(pickle.Unpickler):
    def __init__(self, data: bytes, handles: dict[str, Any]) -> None:
        super().__init__(io.BytesIO(data))
        self.handles = handles

    def persistent_load(self, name: str) -> Any:
        return self.handles[name]


def encode(value: Any) -> bytes:
    """Return a value as a pickle, after its length."""
    buffer = io.BytesIO()
    _Writer(buffer, pickle.HIGHEST_PROTOCOL).dump(value)
    return LENGTH.pack(buffer.tell()) + buffer.getvalue()


def decode(data: bytes, database: Database | None = None, file: IO[bytes] | None = None) -> Any:
    return _Reader(data, {"database": database, "file": file}).load()
