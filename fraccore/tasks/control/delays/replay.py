"""Keeps a delayed control's past in the scenario that simulates its policy."""

import re
from typing import Any

_NAMING_SECTIONS = ("equations", "parameters", "controls", "definitions", "outputs")


def _add_parameter(document: dict[str, Any], wanted: str, value: Any) -> str:
    """Add a parameter under a name that is not taken, and return that."""
    name = re.sub(r"[\W_]+", "_", wanted)
    while any(name in document.get(section, {}) for section in _NAMING_SECTIONS):
        name += "_"
    document.setdefault("parameters", {})[name] = value
    return name


def value_with_past(document: dict[str, Any], name: str, schedule: Any) -> str:
    """Return the `value` that is a control's own before 0, and its policy from then on.

    The schedule alone would hold its first value before 0. What the expression needs is added to the parameters.
    """
    control = document["controls"][name]

    def term(key: str) -> str:
        value = control[key]
        return _add_parameter(document, f"{name}_{key}", value) if isinstance(value, dict) else str(value)

    if control.get("value") is not None:
        before = term("value")
    else:
        before = "0"
        for key, function in (("min", "max"), ("max", "min")):
            if control.get(key) is not None:
                before = f"{function}({before}, {term(key)})"
    return f"if(t < 0, {before}, {_add_parameter(document, f'{name}_policy', schedule)})"
