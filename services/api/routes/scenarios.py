"""Help with writing a scenario: checking and typesetting one, the tasks, the examples and the schema."""

from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response

from fraccore.core.errors import Refused
from fraccore.model.catalogue import examples
from fraccore.model.checking import expand
from fraccore.model.dates import without_dates
from fraccore.report.drafts import typeset
from fraccore.scenario.reading import read_json
from fraccore.scenario.writing import to_json
from fraccore.tasks.registry import REGISTERED
from fraccore.tasks.schema import scenario_schema

from ..checking import Checker, check
from ..context import Calling
from ..openapi import SCENARIO_BODY
from ..pool.aside import SetAside
from ..problems import documented
from ..schemas import Examples, TaskDocument, Tasks, Typeset
from ..submission import Checked
from ..transfer import JSON, read_body, send_json

router = APIRouter(prefix="/v1", tags=["scenarios"])


def _filled_in(checker: Checker, body: bytes) -> bytes:
    return to_json(Checked(checker, read_json(body)).study.scenario())


@router.post("/validate", response_model=dict[str, Any], responses=documented(413, 429), openapi_extra=SCENARIO_BODY)
async def validate(request: Request, aside: SetAside, caller: Calling) -> Response:
    """The scenario with its defaults filled in, or the refusal. No job is made."""
    body = await read_body(request, "max_scenario_bytes")
    return Response(await check(aside, caller, body, _filled_in), media_type=JSON)


def _typeset(checker: Checker, body: bytes) -> bytes:
    draft = read_json(body)
    # A draft whose model or dates cannot be read still shows what it says itself.
    with suppress(Refused):
        draft = expand(checker.write_out(draft))
        draft = without_dates(draft, checker.limits)
    return to_json({"sections": [{"title": title, "equations": equations} for title, equations in typeset(draft)]})


@router.post("/typeset", response_model=Typeset, responses=documented(413, 429), openapi_extra=SCENARIO_BODY)
async def typeset_model(request: Request, aside: SetAside, caller: Calling) -> Response:
    """The scenario's model in MathML. The scenario is not checked, so it may be incomplete."""
    body = await read_body(request, "max_scenario_bytes")
    return Response(await check(aside, caller, body, _typeset), media_type=JSON)


@router.get("/tasks")
def list_tasks(_: Calling) -> Tasks:
    """The tasks, each with the keys that belong to it."""
    tasks = [
        TaskDocument(name=task.name, aliases=list(task.aliases), title=task.title, keys=[key.name for key in task.keys])
        for task in REGISTERED
    ]
    return {"tasks": tasks}


@router.get("/examples", response_model=Examples)
def list_examples(_: Calling) -> Response:
    """Scenarios that are ready to submit."""
    return send_json({"examples": [{"name": name, "scenario": scenario} for name, scenario in examples().items()]})


@router.get("/schema", response_model=dict[str, Any])
def get_schema() -> Response:
    """The JSON Schema of a scenario, for editors. It needs no key."""
    return send_json(scenario_schema())
