"""Errors, as RFC 9457 problem documents."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, pointer
from fraccore.scenario.reading import writable
from fraccore.scenario.writing import to_json

from ..shared.database import UNAVAILABLE, cause
from ..shared.logs import log
from ..shared.packing import UnknownPacking
from ..shared.quotas import OverQuota, QueueFull
from ..shared.results import Gone
from ..shared.space import StorageFull, is_disk_full

MEDIA_TYPE = "application/problem+json"
_MAX_LISTED_FAULTS = 1000


class HttpProblem(HTTPException):
    """An error reply, which a route raises."""

    def __init__(self, status: int, detail: str, faults: Sequence[Fault] = (), **headers: str) -> None:
        super().__init__(status, detail, {name.replace("_", "-"): value for name, value in headers.items()})
        self.faults = faults


def _fault_document(fault: Fault) -> dict[str, Any]:
    document: dict[str, Any] = {
        "pointer": writable(fault.pointer),
        "code": fault.code,
        "detail": writable(fault.detail),
    }
    if fault.position is not None:
        document["position"] = fault.position
    return document


def reply(status: int, detail: str, faults: Sequence[Fault] = (), headers: Mapping[str, str] | None = None) -> Response:
    """Return a problem document as a response."""
    body: dict[str, Any] = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": writable(detail),
    }
    if faults:
        body["errors"] = [_fault_document(fault) for fault in faults[:_MAX_LISTED_FAULTS]]
    return Response(to_json(body), status, headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Describe, for OpenAPI, the errors that a route may give."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def _refusal(faults: Sequence[Fault]) -> Response:
    detail = faults[0].detail
    if len(faults) > 1:
        detail += f" (and {len(faults) - 1} more: see `errors`)"
    return reply(422, detail, faults)


def _parameter_fault(location: Sequence[str | int], message: str) -> Fault:
    """Return the fault of a parameter. Its location starts with where it was sent, such as "query"."""
    return Fault(pointer(*location[1:]), FaultCode.BAD_PARAMETER, f"{location[-1]}: {message}.")


def _answer(request: Request, error: Exception) -> Response:
    match error:
        case HTTPException():
            return reply(error.status_code, error.detail, getattr(error, "faults", ()), error.headers)
        case Refused():
            return _refusal(error.faults)
        case RequestValidationError():
            return _refusal([_parameter_fault(item["loc"], item["msg"]) for item in error.errors()])
        case UnknownPacking():
            return reply(409, str(error))
        case QueueFull() | OverQuota():
            return reply(429, str(error), headers={"Retry-After": "5"})
        case StorageFull():
            return reply(503, str(error), headers={"Retry-After": "30"})
        case _ if is_disk_full(error):
            return reply(503, "The database's disk is full.", headers={"Retry-After": "30"})
        case Gone():
            return reply(404, "It was deleted while it was being read.")
        case ClientDisconnect():
            return reply(400, "The request was cut short.")
    if isinstance(error, UNAVAILABLE):
        log.warning("database unavailable", reason=cause(error))
        return reply(503, "The database is not available. Try again shortly.", headers={"Retry-After": "2"})
    return reply(500, "This is a fault in fraccore. The server's log has the details.")


def answer_errors(app: FastAPI) -> None:
    """Make the app answer every exception with a problem document."""
    expected = (HTTPException, Refused, RequestValidationError, UnknownPacking, Gone, ClientDisconnect, *UNAVAILABLE)
    for kind in (*expected, QueueFull, StorageFull, Exception):
        app.add_exception_handler(kind, _answer)
