"""The model of a scenario that is still being written, typeset. What is not yet in shape is left out."""

from collections.abc import Iterator
from typing import Any

from fraccore.operators import CAPUTO, OPERATORS
from fraccore.report import mathml
from fraccore.report.equations import equation_groups
from fraccore.report.varied import VARIES

_MAPS_OF_EXPRESSIONS = ("equations", "definitions", "outputs", "history", "initial_rates")


def _is_number(value: Any) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool)


def _is_expression(value: Any) -> bool:
    return isinstance(value, str) or _is_number(value)


def _map(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _expressions(value: Any) -> dict[str, Any]:
    return {name: text for name, text in _map(value).items() if _is_expression(text)}


def _trigger(event: dict[str, Any]) -> dict[str, Any]:
    """Return an event's `when` or `at`, or nothing if it has neither yet."""
    if isinstance(event.get("when"), str):
        return {"when": event["when"]}
    at = event.get("at")
    if "every" in _expressions(at):
        return {"at": _expressions(at)}
    times = at if isinstance(at, list) else [at]
    return {"at": times} if times and all(map(_is_expression, times)) else {}


def _operator(draft: dict[str, Any]) -> dict[str, Any]:
    """Return the keys that say which derivative is taken. One that cannot be read is shown as a symbol."""
    operator = draft.get("operator") or CAPUTO.name
    order = draft.get("order")
    keys: dict[str, Any] = {
        "operator": operator if isinstance(operator, str) and operator in OPERATORS else VARIES,
        "orders": {state: own if _is_number(own) else VARIES for state, own in _map(draft.get("orders")).items()},
    }
    if order is not None:
        keys["order"] = order if _is_expression(order) else VARIES
    if (dimension := draft.get("fractal_dimension")) is not None:
        keys["fractal_dimension"] = dimension if _is_number(dimension) else VARIES
    phases = draft.get("phases")
    if isinstance(phases, list):
        keys["phases"] = [phase for phase in map(_expressions, phases) if "from" in phase]
    return keys


def _in_shape(draft: dict[str, Any]) -> dict[str, Any]:
    """Return those parts of a draft's model that have the shape of a checked scenario's."""
    scenario = {key: _expressions(draft.get(key)) for key in _MAPS_OF_EXPRESSIONS}
    scenario["events"] = {
        name: trigger | {"set": _expressions(event.get("set"))}
        for name, event in _map(draft.get("events")).items()
        if (trigger := _trigger(_map(event)))
    }
    return scenario | _operator(draft)


def typeset(draft: Any) -> Iterator[tuple[str, list[str]]]:
    """Yield each heading of a draft's model that has equations, and each equation as a MathML element."""
    for title, equations in equation_groups(_in_shape(_map(draft))):
        if equations:
            yield title, [mathml.equation(left, mathml.expression(text)) for left, text in equations]
