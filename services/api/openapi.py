"""What FastAPI cannot see for itself: a scenario is read from the raw body, so that every fault can be named."""

from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from fraccore.tasks.schema import scenario_schema

from .schemas import ProblemDocument

_REFERENCES = "#/components/schemas/{model}"
_EXAMPLES = {
    "Optimal control of a built-in model": {"task": "control", "model": "seihr", "order": 0.8},
    "Equations of your own": {
        "equations": {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"},
        "parameters": {"beta": 0.5, "gamma": "1/7"},
        "initial": {"S": 0.99, "I": 0.01, "R": 0},
        "order": 0.9,
        "horizon": 100,
    },
    "R0 and equilibria": {"task": "analyse", "model": "scirs"},
    "A sweep": {"model": "seihr", "sweep": {"order": [0.7, 0.8, 0.9, 1]}},
}
SCENARIO_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"$ref": _REFERENCES.format(model="Scenario")},
                "examples": {name: {"value": scenario} for name, scenario in _EXAMPLES.items()},
            }
        },
    }
}


def _name_binary_replies(document: dict[str, Any]) -> None:
    """Describe each image as plain bytes too. Generators of clients drop a reply whose types they do not know."""
    for operations in document["paths"].values():
        for operation in operations.values():
            content = operation["responses"].get("200", {}).get("content", {})
            if any(media_type.startswith("image/") for media_type in content):
                content["application/octet-stream"] = {"schema": {"type": "string", "format": "binary"}}


def complete_openapi(app: FastAPI) -> None:
    """Add the schemas of a scenario and of a problem document to those that the app finds."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        known = document["components"]["schemas"]
        problem = TypeAdapter(ProblemDocument).json_schema(ref_template=_REFERENCES)
        for name, schema in (("Scenario", scenario_schema(_REFERENCES)), ("ProblemDocument", problem)):
            schema.pop("$schema", None)
            known.update(schema.pop("$defs"))
            known[name] = schema
        _name_binary_replies(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]
