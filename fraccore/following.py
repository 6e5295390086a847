"""Reading a server's stream of jobs, across lost connections."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from typing import Any

import httpx
import orjson

Connect = Callable[[dict[str, str]], httpx.Response]
"""Opens the stream with these headers, or raises if the server cannot be had."""
_RECONNECT_SECONDS = 0.2


def _lines(reply: httpx.Response) -> Iterator[bytes]:
    """Yield whole lines until the stream ends or breaks. httpx's own would also split a job's name, at U+2028."""
    rest = b""
    with closing(reply), suppress(httpx.TransportError):
        for chunk in reply.iter_bytes():
            *lines, rest = (rest + chunk).split(b"\n")
            yield from lines


def _jobs(reply: httpx.Response, connect: Connect) -> Iterator[dict[str, Any]]:
    resuming = {}
    while True:
        for line in _lines(reply):
            field, _, value = line.partition(b":")
            if field == b"id":
                resuming["Last-Event-ID"] = value.strip().decode()
            elif field == b"data":
                yield orjson.loads(value)
        time.sleep(_RECONNECT_SECONDS)
        reply = connect(resuming)


def follow(connect: Connect) -> Iterator[dict[str, Any]]:
    """Connect at once, so that nothing that the caller does next is missed, and return the jobs as they come."""
    return _jobs(connect({}), connect)
