"""The user's own models. A scenario names one by a file's path, or by the name under which a server keeps it.

Either is written out into the scenario before that is planned, so nothing later reads a file or a database for it.
"""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, pointer
from fraccore.core.limits import DEFAULT_LIMITS, Limits
from fraccore.model.catalogue import WrittenModel, builtin_models
from fraccore.model.checking import expand
from fraccore.scenario.files import ScenarioFile, names_a_file
from fraccore.scenario.groups.values import named_files
from fraccore.scenario.paths import GRID_KEYS, Keys, replaced
from fraccore.scenario.writing import to_json

Finder = Callable[[str], WrittenModel | None]
"""Returns the model that a name stands for, or None to leave the name as it is. It may raise `Refused`."""
_MAX_FILES_DEEP = 20
"""How long a chain of files may be, in which each is the model of the one before."""


def model_names(document: Any) -> list[tuple[Keys, str]]:
    """Return each place where a scenario names a model that is not built in, with that name."""
    if not isinstance(document, Mapping):
        return []
    variants = document.get("variants")
    if not isinstance(variants, Mapping):
        variants = {}
    places: list[tuple[Keys, Any]] = [
        (("variants", variant, "model"), patch["model"])
        for variant, patch in variants.items()
        if isinstance(patch, Mapping) and "model" in patch
    ]
    all_replace_it = 0 < len(places) == len(variants)
    if not all_replace_it:
        places.insert(0, (("model",), document.get("model")))
    return [(keys, name) for keys, name in places if isinstance(name, str) and name not in builtin_models()]


def write_out(document: Any, find: Finder, limits: Limits) -> Any:
    """Return a scenario with the own models that it and its variants name in the place of their names."""
    names = model_names(document)
    if not names:
        return document
    written = dict(document)
    if isinstance(document.get("variants"), Mapping):
        written["variants"] = dict(document["variants"])
    size = 0
    for keys, name in names:
        try:
            model = find(name)
        except Refused as refusal:
            raise Refused(*(Fault(pointer(*keys), fault.code, fault.detail) for fault in refusal.faults)) from None
        if model is None:
            continue
        size += len(to_json(model))
        if too_large := limits.check("max_scenario_bytes", size, "bytes of models", pointer(*keys)):
            raise Refused(*too_large)
        if keys == ("model",):
            written["model"] = model
        else:
            written["variants"][keys[1]] = {**document["variants"][keys[1]], "model": model}
    return written


def as_model(document: Any) -> dict[str, Any]:
    """Return what a scenario passes on when it is used as a model: all but its name and description.

    Any model that it names itself is merged in, so that it stands alone.
    """
    whole = expand(document)
    for key in GRID_KEYS:
        if whole.get(key):
            detail = f"A model cannot have `{key}`. Put that in the scenario that names the model."
            raise Refused(Fault(pointer(key), FaultCode.UNKNOWN_KEY, detail))
    return {key: value for key, value in whole.items() if key not in ("model", "name", "description", *GRID_KEYS)}


def _with_data_in(folder: Path, scenario: dict[str, Any]) -> dict[str, Any]:
    """Return a scenario whose data files are looked for in `folder`."""
    for keys, source in named_files(scenario):
        scenario = replaced(scenario, (*keys, "file"), str(folder / source["file"]))
    return scenario


def _from_file(folder: Path, depth: int, name: str) -> WrittenModel | None:
    """Read the model at a path. `depth` counts the files that led to it."""
    if not names_a_file(name) or "\0" in name:
        return None
    path = folder / name
    if depth >= _MAX_FILES_DEEP:
        detail = f"Model files name each other in a circle, or over {_MAX_FILES_DEEP} deep."
        raise Refused(Fault("", FaultCode.LIMIT, detail))
    file = ScenarioFile(path)
    try:
        document = file.read()
    except Refused as refusal:
        raise _in_file(file, refusal) from None
    document = write_out(document, partial(_from_file, path.parent, depth + 1), DEFAULT_LIMITS)
    try:
        scenario = as_model(document)
    except Refused as refusal:
        raise _in_file(file, refusal) from None
    return {"name": name, "scenario": _with_data_in(Path(name).parent, scenario)}


def _in_file(file: ScenarioFile, refusal: Refused) -> Refused:
    """Return a refusal whose faults say where in a model's file they are."""
    explained = zip(refusal.faults, file.explain(refusal), strict=True)
    return Refused(*(Fault("", fault.code, explanation) for fault, explanation in explained))


def with_model_files(document: Any, folder: Path | str) -> Any:
    """Return a scenario with each `model` that is a path read from `folder`. A server never calls this."""
    return write_out(document, partial(_from_file, Path(folder), 0), DEFAULT_LIMITS)
