"""The built-in models."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from typing_extensions import TypedDict


class BuiltinModel(TypedDict):
    """A published model, and where each of its values comes from."""

    name: str
    title: str
    description: str
    citation: str
    from_paper: list[str]
    chosen_here: dict[str, str]
    scenario: dict[str, Any]


@cache
def builtin_models() -> dict[str, BuiltinModel]:
    """Name → model. The result is shared: copy before changing it."""
    found = [json.loads(file.read_bytes()) for file in files(__package__).joinpath("builtin").iterdir()]
    return {model["name"]: model for model in sorted(found, key=lambda model: model["name"])}
