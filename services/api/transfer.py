"""Bodies: read no further than their limit, and sent a block at a time."""

import asyncio
import os
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from itertools import chain
from typing import IO, Any

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool
from starlette.types import Receive, Scope, Send

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault
from fraccore.scenario.writing import to_json

from .problems import HttpProblem

JSON = "application/json"
_BLOCK_BYTES = 2**18
_SLOWEST_BYTES_PER_SECOND = 1000
"""A body that trickles in more slowly than this, on average, has stalled too."""


async def body_chunks(request: Request, limit_name: str) -> AsyncIterator[bytes]:
    """Yield the body up to the limit of that name. Its Content-Type is ignored, because `curl -d` sends a wrong one."""
    settings = request.app.state.settings
    limit = getattr(settings, limit_name)
    detail = f"The body is over the limit {limit_name} = {limit:,}."
    too_large = HttpProblem(413, detail, [Fault("", FaultCode.LIMIT, detail)])
    if int(request.headers.get("Content-Length", "0")) > limit:
        raise too_large
    now = asyncio.get_running_loop().time
    start = now()
    received = 0
    chunks = request.stream()
    while True:
        due = min(now(), start + received / _SLOWEST_BYTES_PER_SECOND)
        try:
            async with asyncio.timeout_at(due + settings.stall_seconds):
                chunk = await anext(chunks, None)
        except TimeoutError:
            detail = f"The body stalled after {received:,} bytes, for stall_seconds = {settings.stall_seconds:g}."
            raise HttpProblem(408, detail, Connection="close") from None
        if chunk is None:
            return
        received += len(chunk)
        if received > limit:
            raise too_large
        yield chunk


async def read_body(request: Request, limit_name: str) -> bytes:
    return b"".join([chunk async for chunk in body_chunks(request, limit_name)])


class FileReply(Response):
    """Sends an open file, and gives up on a client that has stopped reading."""

    def __init__(
        self, file: IO[bytes], media_type: str, headers: Mapping[str, str] | None, stall_seconds: float
    ) -> None:
        self.file = file
        self.size = os.fstat(file.fileno()).st_size
        self.stall_seconds = stall_seconds
        super().__init__(None, 200, {**(headers or {}), "Content-Length": str(self.size)}, media_type)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        for offset in range(0, self.size, _BLOCK_BYTES):
            block = await run_in_threadpool(os.pread, self.file.fileno(), _BLOCK_BYTES, offset)
            try:
                async with asyncio.timeout(self.stall_seconds):
                    await send({"type": "http.response.body", "body": block, "more_body": True})
            except TimeoutError:
                return  # The server closes the connection of an unfinished reply.
        await send({"type": "http.response.body"})


def attachment(filename: str) -> dict[str, str]:
    """Return the header that has a reply saved as a file. The name is not escaped, so it must hold no user's text."""
    return {"Content-Disposition": f'attachment; filename="{filename}"'}


def _blocks(pieces: Iterable[bytes]) -> Iterator[bytes]:
    block = bytearray()
    for piece in pieces:
        block += piece
        if len(block) >= _BLOCK_BYTES:
            yield bytes(block)
            block.clear()
    yield bytes(block)


def send(pieces: Iterable[bytes], media_type: str = JSON, headers: Mapping[str, str] | None = None) -> Response:
    """Send a short body whole, and stream a long one."""
    blocks = _blocks(pieces)
    first = next(blocks)
    if len(first) < _BLOCK_BYTES:
        return Response(first, 200, headers, media_type)
    return StreamingResponse(chain([first], blocks), 200, headers, media_type)


def send_json(document: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json(document), status, headers, JSON)
