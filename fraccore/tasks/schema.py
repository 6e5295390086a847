"""What is published of all tasks together: the JSON Schema of a scenario, and the type of a result."""

import json
from typing import TYPE_CHECKING, Any, NotRequired

from typing_extensions import TypedDict

from fraccore.model.catalogue import builtin_models
from fraccore.scenario.groups.expansion import SECTIONS
from fraccore.scenario.groups.values import TableSource
from fraccore.scenario.results import Point, ResultDocument
from fraccore.tasks.registry import REGISTERED, FullScenario

_PATCHABLE = ("Control", "Cost", "Solver")
"""The parts of a built-in model in which a null removes a key."""


def _or_null(schema: dict[str, Any]) -> dict[str, Any]:
    notes: dict[str, Any] = {key: schema[key] for key in ("description",) if key in schema}
    rest = {key: value for key, value in schema.items() if key not in (*notes, "title")}
    choices = [choice for choice in rest.get("anyOf", [rest]) if choice != {"type": "null"}]
    return {**notes, "anyOf": [*choices, {"type": "null"}]}


def _describe_default(field: dict[str, Any]) -> None:
    """Move a key's default into its description.

    A generated client sends whatever `default` says. That would override the model's own value, which is what a
    key that is left out really takes.
    """
    default = field.pop("default", None)
    if default is not None and not isinstance(default, dict):
        sentence = f"By default {json.dumps(default)}, unless the model says otherwise."
        field["description"] = f"{field.get('description', '')} {sentence}".strip()


def _model_schema() -> dict[str, Any]:
    name = {"type": "string", "examples": list(builtin_models())}
    written_out = {
        "type": "object",
        "title": "WrittenModel",
        "properties": {"name": {"type": "string"}, "scenario": {"type": "object"}},
        "required": ["name", "scenario"],
        "additionalProperties": False,
    }
    about = "A built-in model or one of your own, to which the rest is applied as a JSON Merge Patch."
    return _or_null({"description": about, "anyOf": [name, written_out]})


def _allow_indexed_values(schema: dict[str, Any], references: str) -> None:
    """Let a key with brackets hold lists and tables, which are checked as its elements are made."""
    table = TableSource.model_json_schema(ref_template=references)
    del table["$defs"]
    for field in table["properties"].values():
        _describe_default(field)
    schema["$defs"]["TableSource"] = table
    others = {"type": ["number", "string", "array", "object", "null"]}
    indexed = {"anyOf": [{"$ref": references.format(model="TableSource")}, others]}
    for *outer, key in SECTIONS:
        document = schema["$defs"][outer[0].title()] if outer else schema
        if field := document["properties"].get(key):
            field.get("anyOf", [field])[0]["patternProperties"] = {r"\]$": indexed}


def scenario_schema(references: str = "#/$defs/{model}") -> dict[str, Any]:
    """Return the schema of a scenario as it is written: perhaps a patch of a model, with nulls."""
    schema = FullScenario.model_json_schema(ref_template=references)
    del schema["required"]
    for document in (schema, *schema["$defs"].values()):
        for field in document.get("properties", {}).values():
            _describe_default(field)
    for document in (schema, *(schema["$defs"][name] for name in _PATCHABLE)):
        for key, field in document["properties"].items():
            if isinstance(field.get("additionalProperties"), dict):
                field["additionalProperties"] = _or_null(field["additionalProperties"])
            document["properties"][key] = _or_null(field)
    _allow_indexed_values(schema, references)
    schema["properties"]["model"] = _model_schema()
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _widened(base: Any, more: dict[str, Any]) -> Any:
    """Return a TypedDict with the name, description and keys of `base`, and `more` keys that are optional."""
    fields = base.__annotations__ | more
    for key in fields.keys() - base.__required_keys__:
        fields[key] = NotRequired[fields[key]]
    widened: Any = TypedDict(base.__name__, fields)  # type: ignore[misc]
    widened.__doc__ = base.__doc__
    return widened


def _full_result() -> Any:
    point_keys: dict[str, Any] = {"then": dict[str, Any]}
    result_keys: dict[str, Any] = {}
    for task in REGISTERED:
        point_keys |= task.scalars.__annotations__
        point_keys |= dict.fromkeys(task.inner_runs, dict[str, Any])
        result_keys |= task.result.__annotations__
    point = _widened(Point, point_keys)
    return _widened(ResultDocument, result_keys | {"points": list[point]})  # type: ignore[valid-type]


if TYPE_CHECKING:
    FullResult = ResultDocument
else:
    FullResult = _full_result()
