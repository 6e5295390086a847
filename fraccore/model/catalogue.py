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


class WrittenModel(TypedDict):
    """A model of the user's own, written out in the place of its name."""

    name: str
    scenario: dict[str, Any]


@cache
def builtin_models() -> dict[str, BuiltinModel]:
    """Return name → model. The result is shared: copy before changing it."""
    models = [json.loads(file.read_bytes()) for file in files(__package__).joinpath("builtin").iterdir()]
    return {model["name"]: model for model in sorted(models, key=lambda model: model["name"])}


def _examples_folder() -> Path:
    """Return the folder inside the installed package, or else the one beside it in a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "examples"
    return installed if installed.is_dir() else package.parent / "examples"


@cache
def examples() -> dict[str, dict[str, Any]]:
    """Return the JSON scenarios of `examples/`, each under its folder and name. None of them needs a file."""
    root = _examples_folder()
    paths = sorted(root.rglob("*.json"), key=lambda path: (len(path.parts), path))
    return {path.relative_to(root).with_suffix("").as_posix(): json.loads(path.read_bytes()) for path in paths}
