"""Bodies: read no further than their limit, and sent a block at a time."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault
from fraccore.scenario.writing import to_json

from .problems import Problem

JSON = "application/json"
_BLOCK = 2**18


async def read_body(request: Request, limit_name: str) -> bytes:
    """Whatever its Content-Type, because `curl -d` sends the wrong one."""
    limit, declared = getattr(request.app.state.settings, limit_name), request.headers.get("Content-Length", "0")
    detail = f"The body is over the limit {limit_name} = {limit:,}."
    too_large, body = Problem(413, detail, [Fault("", FaultCode.LIMIT, detail)]), bytearray()
    if int(declared) > limit:
        raise too_large
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise too_large
    return bytes(body)


def _blocks(pieces: Iterable[bytes]) -> Iterator[bytes]:
    block = bytearray()
    for piece in pieces:
        block += piece
        if len(block) >= _BLOCK:
            yield bytes(block)
            block.clear()
    yield bytes(block)


def send(pieces: Iterable[bytes], media_type: str = JSON, headers: Mapping[str, str] | None = None) -> Response:
    """A short body goes whole, and a long one is streamed."""
    blocks = _blocks(pieces)
    if len(first := next(blocks)) < _BLOCK:
        return Response(first, 200, headers, media_type)
    return StreamingResponse(chain([first], blocks), 200, headers, media_type)


def send_json(document: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json(document), status, headers, JSON)
