"""The door: a dict goes in, and a checked `Problem` or every fault comes out."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, pointer, suggest
from fraccore.core.limits import Limits
from fraccore.model.catalogue import builtin_models
from fraccore.model.problem import Problem, bind
from fraccore.model.rules import bad_numbers, broken_rules, over_limits, undecidable_controls
from fraccore.scenario.document import Scenario
from fraccore.scenario.reading import merge, plain, shape_faults

_STAND_INS: dict[str, Any] = {
    **dict.fromkeys(("equations", "definitions", "outputs", "parameters", "initial"), "1"),
    "controls": {},
}
_VERBATIM = ("variants", "sweep", "fit")
"""Keys in which null is content: a patch of its own, or a blank cell."""


def expand(document: Any, patch: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """A scenario with its built-in model written out, and then a variant's patch applied. `model` is kept."""
    if not isinstance(document, Mapping):
        raise Refused(Fault("", FaultCode.BAD_VALUE, 'A scenario is a JSON object, such as {"model": "seihr"}.'))
    whole = merge(_builtin((patch if patch and "model" in patch else document).get("model")), document)
    whole.update({key: document[key] for key in _VERBATIM if document.get(key) is not None})
    whole.pop("$schema", None)
    return merge(whole, patch) if patch else whole


def check(whole: Mapping[str, Any], limits: Limits) -> Problem:
    """Check one expanded scenario, apart from what its studies ask."""
    document = {key: value for key, value in whole.items() if key != "model"}
    problem = _check_meaning(check_shape(document, limits), limits)
    if (base := _builtin(whole.get("model"))) and (unused := _unused_additions(problem, base)):
        raise Refused(*unused)
    return problem


def _builtin(name: Any) -> dict[str, Any]:
    if name is None:
        return {}
    models = builtin_models()
    if not isinstance(name, str) or name not in models:
        detail = f"{name!r:.60} is not a built-in model. {suggest(str(name), models)}"
        raise Refused(Fault("/model", FaultCode.UNKNOWN_MODEL, detail))
    return models[name]["scenario"]


def check_shape(document: dict[str, Any], limits: Limits) -> Scenario:
    try:
        return Scenario.model_validate(document)
    except ValidationError:
        document = plain(document)
    try:
        return Scenario.model_validate(document)
    except ValidationError as error:
        faults = shape_faults(error)
    raise Refused(*faults, *_faults_behind(faults, document, limits))


def _faults_behind(faults: list[Fault], document: dict[str, Any], limits: Limits) -> list[Fault]:
    """Faults of meaning in the rest of a misshapen scenario, so that one reply lists them all."""
    patched, mended = [], dict(document)
    for fault in faults:
        key, *rest = (part.replace("~1", "/").replace("~0", "~") for part in fault.pointer.split("/")[1:])
        if key in _STAND_INS and not rest:
            return []
        if key in _STAND_INS:
            mended[key] = {**mended[key], rest[0]: _STAND_INS[key]}
        else:
            mended.pop(key, None)
        patched.append(pointer(key, *rest[:1]) if key in _STAND_INS else pointer(key))
    try:
        _check_meaning(Scenario.model_validate({"horizon": 1e15, **mended}), limits)
    except Refused as refusal:
        hidden = [f for f in refusal.faults if f.code != FaultCode.NO_EFFECT]
        if "/decisions" in patched:
            hidden = [f for f in hidden if (f.pointer, f.code) != ("/controls", FaultCode.MISSING)]
        return [f for f in hidden if not any(f"{f.pointer}/".startswith(f"{at}/") for at in patched)]
    except ValidationError:
        pass
    return []


def _check_meaning(scenario: Scenario, limits: Limits) -> Problem:
    if too_large := over_limits(scenario, limits):
        raise Refused(*too_large)
    faults = broken_rules(scenario)
    try:
        problem = bind(scenario, limits)
    except Refused as refusal:
        raise Refused(*faults, *refusal.faults) from None
    if faults := [*faults, *bad_numbers(problem), *undecidable_controls(problem)]:
        raise Refused(*faults)
    return problem


def _unused_additions(problem: Problem, base: dict[str, Any]) -> list[Fault]:
    """A parameter added to a built-in model, and used nowhere, is most likely a misspelt override."""
    return [
        Fault(
            pointer("parameters", name),
            FaultCode.UNUSED_PARAMETER,
            f"The model has no parameter '{name}', and nothing uses it. {suggest(name, base['parameters'])}",
        )
        for name in problem.scenario.parameters
        if name not in base["parameters"] and name not in problem.model.mentioned
    ]
