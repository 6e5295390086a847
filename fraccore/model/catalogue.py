"""The built-in models and the examples."""

import json
from functools import cache
from importlib.resources import files
from pathlib import Path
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


@cache
def examples() -> dict[str, dict[str, Any]]:
    """The JSON scenarios of `examples/`, each under its folder and name. None of them needs a file."""
    root = Path(__file__).parents[1] / "examples"
    root = root if root.is_dir() else root.parents[1] / "examples"
    paths = sorted(root.rglob("*.json"), key=lambda path: (len(path.parts), path))
    return {path.relative_to(root).with_suffix("").as_posix(): json.loads(path.read_bytes()) for path in paths}
