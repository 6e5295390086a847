"""The JSON Schema of a scenario as it is written: perhaps a patch of a built-in model, with nulls to remove keys."""

from typing import Any

from fraccore.model.catalogue import builtin_models
from fraccore.scenario.document import Scenario


def _or_null(schema: dict[str, Any]) -> dict[str, Any]:
    notes: dict[str, Any] = {key: schema[key] for key in ("description", "default") if key in schema}
    rest = {key: value for key, value in schema.items() if key not in (*notes, "title")}
    choices = [choice for choice in rest.get("anyOf", [rest]) if choice != {"type": "null"}]
    return {**notes, "anyOf": [*choices, {"type": "null"}]}


def scenario_schema(references: str = "#/$defs/{model}") -> dict[str, Any]:
    schema = Scenario.model_json_schema(ref_template=references)
    del schema["required"]
    for document in (schema, *(schema["$defs"][name] for name in ("Control", "Cost", "Solver"))):
        for key, field in document["properties"].items():
            if isinstance(field.get("additionalProperties"), dict):
                field["additionalProperties"] = _or_null(field["additionalProperties"])
            document["properties"][key] = _or_null(field)
    about = "A built-in model, to which the rest is applied as a JSON Merge Patch."
    schema["properties"]["model"] = _or_null({"description": about, "enum": list(builtin_models())})
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
