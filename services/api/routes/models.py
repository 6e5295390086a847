"""The built-in models, and the caller's own."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused
from fraccore.model.catalogue import builtin_models
from fraccore.model.own import as_model
from fraccore.scenario.reading import read_json
from fraccore.scenario.writing import to_json

from ...shared import models
from ...shared.logs import log
from ...shared.quotas import Quotas
from ..checking import Checker, check
from ..context import Caller, Calling
from ..openapi import SCENARIO_BODY
from ..pool.aside import SetAside
from ..problems import HttpProblem, documented
from ..schemas import Model, Models
from ..transfer import read_body, send, send_json

router = APIRouter(prefix="/v1/models", tags=["models"])


def _builtin(name: str) -> Model:
    return {**builtin_models()[name], "builtin": True}


def _not_found(caller: Caller, name: str) -> HttpProblem:
    return HttpProblem(404, models.no_such_model(caller.database, caller.owner, name))


def _refuse_builtin(name: str) -> None:
    if name in builtin_models():
        raise HttpProblem(409, f"'{name}' is a built-in model, which cannot be replaced or deleted.")


def _listing(caller: Caller) -> Iterator[bytes]:
    """Yield the JSON of all the models, one at a time."""
    listed: Iterator[Mapping[str, Any]] = chain(
        map(_builtin, builtin_models()), models.load_all(caller.database, caller.owner)
    )
    before_model = b'{"models":['
    for model in listed:
        yield before_model + to_json(model)
        before_model = b","
    yield b"]}"


def _checked(name: str, checker: Checker, body: bytes) -> Model:
    """Return the model that a scenario makes, or raise `Refused` if that scenario could not run."""
    limits = checker.limits
    document = checker.write_out(read_json(body))
    scenario = as_model(document)
    if too_large := limits.check("max_scenario_bytes", len(to_json(scenario)), "bytes, with its own model,", ""):
        raise Refused(*too_large)
    try:
        checker.plan(document)
    except Refused as refusal:
        # The horizon may be left to the scenarios that name the model.
        faults = [fault for fault in refusal.faults if (fault.pointer, fault.code) != ("/horizon", FaultCode.MISSING)]
        if faults:
            raise Refused(*faults) from None
    return {
        "name": name,
        "title": document.get("name") or name,
        "description": document.get("description") or "",
        "citation": "",
        "from_paper": [],
        "chosen_here": {},
        "scenario": scenario,
        "builtin": False,
    }


def _save(caller: Caller, name: str, model: Model) -> Response:
    try:
        is_new = models.save(caller.database, caller.owner, name, to_json(model).decode(), Quotas.of(caller.settings))
    except models.NoRoom as limit:
        raise HttpProblem(409, f"{limit} Delete one first.") from None
    log.info("model saved", model=name, owner=caller.owner)
    return send_json(model, 201 if is_new else 200)


@router.get("", response_model=Models)
def list_models(caller: Calling) -> Response:
    """The built-in models, and then the caller's own."""
    return send(_listing(caller))


@router.get("/{name}", response_model=Model, responses=documented(404))
def get_model(caller: Calling, name: str) -> Response:
    """A model's scenario. A built-in one also has its citation, and where each value comes from."""
    if name in builtin_models():
        return send_json(_builtin(name))
    model = models.load(caller.database, caller.owner, name)
    if model is None:
        raise _not_found(caller, name)
    return send_json(model)


@router.put(
    "/{name}",
    response_model=Model,
    responses={201: {"model": Model, "description": "It is new."}, **documented(404, 409, 413, 429)},
    openapi_extra=SCENARIO_BODY,
)
async def save_model(request: Request, aside: SetAside, caller: Calling, name: str) -> Response:
    """Check a scenario, and keep it for other scenarios to name as their `model`."""
    _refuse_builtin(name)
    if not models.is_name(name):
        raise Refused(Fault("/name", FaultCode.BAD_PARAMETER, models.NAME_RULE))
    body = await read_body(request, "max_scenario_bytes")
    model = await check(aside, caller, body, partial(_checked, name))
    return await run_in_threadpool(_save, caller, name, model)


@router.delete("/{name}", status_code=204, responses=documented(404, 409))
def delete_model(caller: Calling, name: str) -> None:
    """Remove one of the caller's models. Jobs that named it keep it."""
    _refuse_builtin(name)
    if not models.remove(caller.database, caller.owner, name):
        raise _not_found(caller, name)
    log.info("model deleted", model=name, owner=caller.owner)
