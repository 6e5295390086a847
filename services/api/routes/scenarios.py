"""Help with writing a scenario: checking one, the tasks, the examples and the schema."""

from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from fraccore.model.catalogue import examples
from fraccore.scenario.reading import read_json
from fraccore.tasks.registry import REGISTERED
from fraccore.tasks.schema import scenario_schema

from ..context import Calling
from ..openapi import SCENARIO_BODY
from ..problems import documented
from ..schemas import Examples, TaskDocument, Tasks
from ..submission import Checked
from ..transfer import read_body, send_json

router = APIRouter(prefix="/v1", tags=["scenarios"])


@router.post("/validate", response_model=dict[str, Any], responses=documented(413), openapi_extra=SCENARIO_BODY)
async def validate(request: Request, caller: Calling) -> Response:
    """The scenario with its defaults filled in, or the refusal. No job is made."""
    body = await read_body(request, "max_scenario_bytes")
    scenario = await run_in_threadpool(lambda: Checked(caller, read_json(body)).study.scenario())
    return send_json(scenario)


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
