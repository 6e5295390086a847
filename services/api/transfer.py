"""Bodies: read no further than their limit, and sent a block at a time."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault
from fraccore.scenario.writing import to_json

from .problems import HttpProblem

JSON = "application/json"
_BLOCK_BYTES = 2**18


async def read_body(request: Request, limit_name: str) -> bytes:
    """Read the body up to the limit of that name. Its Content-Type is ignored, because `curl -d` sends a wrong one."""
    limit = getattr(request.app.state.settings, limit_name)
    detail = f"The body is over the limit {limit_name} = {limit:,}."
    too_large = HttpProblem(413, detail, [Fault("", FaultCode.LIMIT, detail)])
    if int(request.headers.get("Content-Length", "0")) > limit:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise too_large
    return bytes(body)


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
