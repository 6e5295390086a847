"""Help with writing a scenario: checking one, the tasks, the built-in models, the examples and the schema."""

from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from fraccore.core.errors import suggest
from fraccore.model.catalogue import BuiltinModel, builtin_models, examples
from fraccore.scenario.reading import read_json
from fraccore.tasks.planning import plan
from fraccore.tasks.registry import REGISTERED
from fraccore.tasks.schema import scenario_schema

from ...shared.datasets import OwnTables
from ..context import Calling
from ..openapi import SCENARIO_BODY
from ..problems import HttpProblem, documented
from ..schemas import Examples, Models, TaskDocument, Tasks
from ..transfer import read_body, send_json

router = APIRouter(prefix="/v1", tags=["scenarios"])


@router.post("/validate", response_model=dict[str, Any], responses=documented(413), openapi_extra=SCENARIO_BODY)
async def validate(request: Request, caller: Calling) -> Response:
    """The scenario with its defaults filled in, or the refusal. No job is made."""
    body = await read_body(request, "max_scenario_bytes")
    tables = OwnTables(caller.database, caller.owner)
    scenario = await run_in_threadpool(lambda: plan(read_json(body), caller.settings.limits, tables).scenario())
    return send_json(scenario)


@router.get("/tasks")
def list_tasks(_: Calling) -> Tasks:
    """The tasks, each with the keys that belong to it."""
    tasks = [
        TaskDocument(name=task.name, aliases=list(task.aliases), title=task.title, keys=[key.name for key in task.keys])
        for task in REGISTERED
    ]
    return {"tasks": tasks}


@router.get("/models", response_model=Models)
def list_models(_: Calling) -> Response:
    """The built-in models."""
    return send_json({"models": list(builtin_models().values())})


@router.get("/models/{name}", response_model=BuiltinModel, responses=documented(404))
def get_model(_: Calling, name: str) -> Response:
    """A built-in model: its scenario, its citation, and where each value comes from."""
    if name not in builtin_models():
        raise HttpProblem(404, f"There is no such model. {suggest(name, builtin_models())}")
    return send_json(builtin_models()[name])


@router.get("/examples", response_model=Examples)
def list_examples(_: Calling) -> Response:
    """Scenarios that are ready to submit."""
    return send_json({"examples": [{"name": name, "scenario": scenario} for name, scenario in examples().items()]})


@router.get("/schema", response_model=dict[str, Any])
def get_schema() -> Response:
    """The JSON Schema of a scenario, for editors. It needs no key."""
    return send_json(scenario_schema())
