"""One child process, as the API sees it."""

import asyncio
import os
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Any

import psutil

from ...shared.database import Database
from ...shared.settings import Settings
from .messages import LENGTH, TAKEN, WORK, decode, encode

_NICENESS = 5
"""Enough to let the API go first. A much lower priority would hold SQLite's write lock for long on a busy machine."""


class Child:
    """A fresh interpreter, never a fork. Once it has died, talking to it raises `ConnectionError`."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._database = database
        self._unsent_settings = encode(settings)
        self._channel, far_end = socket.socketpair()
        self._channel.setblocking(False)
        with far_end:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", str(__package__), str(far_end.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[far_end.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                process_group=0,  # Ctrl-C is for the API, which then ends its children.
            )
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, self.process.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)

    async def _receive(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            part = await asyncio.get_running_loop().sock_recv(self._channel, size - len(data))
            if not part:
                raise ConnectionError
            data += part
        return bytes(data)

    async def hand_over(self, call: bytes, file: IO[bytes] | None) -> None:
        """Return once the child has taken a call. Until then, none of the call has run."""
        loop = asyncio.get_running_loop()
        try:
            await loop.sock_sendall(self._channel, self._unsent_settings)
            self._unsent_settings = b""
            if file is None:
                self._channel.send(WORK)
            else:
                socket.send_fds(self._channel, [WORK], [file.fileno()])
            await loop.sock_sendall(self._channel, call)
        except OSError as error:
            raise ConnectionError from error
        await self._receive(len(TAKEN))

    async def answer(self) -> tuple[Any, Exception | None]:
        """Return what the call returned, and what it raised."""
        (size,) = LENGTH.unpack(await self._receive(LENGTH.size))
        value, error = decode(await self._receive(size), self._database)
        return value, error

    def megabytes(self) -> float:
        """Return the memory that it holds."""
        try:
            return psutil.Process(self.process.pid).memory_info().rss / 2**20
        except psutil.Error:
            return 0.0

    def kill(self) -> None:
        """End it. A large process takes a while to go, so a thread waits for that."""
        self.process.kill()
        self._channel.close()
        threading.Thread(target=self.process.communicate, daemon=True).start()
