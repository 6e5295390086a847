"""A child of the API. It makes one call at a time, until the API has gone."""

import math
import os
import signal
import socket
import sys
import threading
import traceback
from contextlib import nullcontext
from typing import IO

from ...shared.database import Database
from ...shared.logs import configure_logs
from ...shared.settings import Settings
from .messages import LENGTH, TAKEN, WORK, decode, encode

_ALARM_MARGIN_SECONDS = 10


def _end_with_api() -> None:
    """Standard input is a pipe from the API, which closes however that ends."""
    os.read(0, 1)
    os._exit(0)


def _receive(channel: socket.socket, size: int) -> bytes:
    data = bytearray()
    while len(data) < size:
        part = channel.recv(size - len(data))
        if not part:
            raise ConnectionError
        data += part
    return bytes(data)


def _receive_pickle(channel: socket.socket) -> bytes:
    (size,) = LENGTH.unpack(_receive(channel, LENGTH.size))
    return _receive(channel, size)


def _failure(error: Exception) -> bytes:
    """Return the answer for an error, with its traceback. One that no pickle can carry is sent as text."""
    trace = "".join(traceback.format_exception(error))
    error.add_note(trace)
    try:
        answer = encode((None, error))
        decode(answer[LENGTH.size :])
    except Exception:
        return encode((None, RuntimeError(trace)))
    return answer


def _answer(call: bytes, database: Database, file: IO[bytes] | None) -> bytes:
    try:
        return encode((decode(call, database, file)(), None))
    except Exception as error:
        return _failure(error)


def _serve(channel: socket.socket) -> None:
    settings: Settings = decode(_receive_pickle(channel))
    configure_logs(settings.log_level)
    database = Database(settings)
    while True:
        _, descriptors, _, _ = socket.recv_fds(channel, len(WORK), 1)
        call = _receive_pickle(channel)
        channel.sendall(TAKEN)
        # The API keeps the time. The alarm ends an orphan whose compiled code never lets `_end_with_api` run.
        signal.alarm(math.ceil(settings.max_request_seconds) + _ALARM_MARGIN_SECONDS)
        with os.fdopen(descriptors[0], "r+b") if descriptors else nullcontext() as file:
            answer = _answer(call, database, file)
        signal.alarm(0)
        channel.sendall(answer)


if __name__ == "__main__":
    threading.Thread(target=_end_with_api, daemon=True).start()
    try:
        _serve(socket.socket(fileno=int(sys.argv[1])))
    except ConnectionError:
        os._exit(0)
