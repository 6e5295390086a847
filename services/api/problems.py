"""Errors, as RFC 9457 problem documents."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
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

from ..shared.database import UNAVAILABLE
from ..shared.logs import log
from ..shared.results import Gone

MEDIA_TYPE = "application/problem+json"
_MAX_LISTED = 1000


class Problem(HTTPException):
    """An error reply, which a route raises."""

    def __init__(self, status: int, detail: str, faults: Sequence[Fault] = (), **headers: str) -> None:
        super().__init__(status, detail, {name.replace("_", "-"): value for name, value in headers.items()})
        self.faults = faults


def reply(status: int, detail: str, faults: Sequence[Fault] = (), headers: Mapping[str, str] | None = None) -> Response:
    body: dict[str, Any] = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    body["detail"] = writable(detail)
    if faults:
        listed = [{key: value for key, value in asdict(f).items() if value is not None} for f in faults[:_MAX_LISTED]]
        body["errors"] = [{k: writable(v) if isinstance(v, str) else v for k, v in item.items()} for item in listed]
    return Response(to_json(body), status, headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The errors that a route may give, for OpenAPI."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def _refusal(faults: Sequence[Fault]) -> Response:
    more = f" (and {len(faults) - 1} more: see `errors`)" if len(faults) > 1 else ""
    return reply(422, faults[0].detail + more, faults)


def _answer(request: Request, error: Exception) -> Response:
    match error:
        case HTTPException():
            return reply(error.status_code, error.detail, getattr(error, "faults", ()), error.headers)
        case Refused():
            return _refusal(error.faults)
        case RequestValidationError():
            found = [(item["loc"], item["msg"]) for item in error.errors()]
            return _refusal(
                [Fault(pointer(*at[1:]), FaultCode.BAD_PARAMETER, f"{at[-1]}: {text}.") for at, text in found]
            )
        case Gone():
            return reply(404, "It was deleted while it was being read.")
        case ClientDisconnect():
            return reply(400, "The request was cut short.")
    if isinstance(error, UNAVAILABLE):
        log.warning("database unavailable", reason=type(error).__name__)
        return reply(503, "The database is not available. Try again shortly.", headers={"Retry-After": "2"})
    return reply(500, "This is a fault in fraccore. The server's log has the details.")


def answer_errors(app: FastAPI) -> None:
    for kind in (HTTPException, Refused, RequestValidationError, Gone, ClientDisconnect, *UNAVAILABLE, Exception):
        app.add_exception_handler(kind, _answer)
