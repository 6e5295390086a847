"""Reads the formulas of the benchmarks' own scenarios without fraccore. Python evaluates them: they must be trusted."""

import re
from collections.abc import Mapping
from functools import cache
from types import CodeType
from typing import Any, NamedTuple


class Comparison(NamedTuple):
    kind: str
    """`path`, `integral` or `final`."""
    left: str
    relation: str
    right: str


def evaluate(formula: str, names: Mapping[str, Any]) -> Any:
    """Evaluate arithmetic on numbers, arrays or symbols."""
    return eval(_compiled(formula), {"__builtins__": {}}, names)


@cache
def _compiled(formula: str) -> CodeType:
    return compile(formula.strip().replace("^", "**"), "<formula>", "eval")


def constraints_of(scenario: dict[str, Any]) -> dict[str, Comparison]:
    constraints = {}
    for name, entry in scenario.get("constraints", {}).items():
        [(kind, comparison)] = entry.items()
        constraints[name] = Comparison(kind, *re.split("(<=|>=|==)", comparison))
    return constraints


def require_plain(scenario: dict[str, Any], also: tuple[str, ...] = ()) -> None:
    """Refuse a key that would change the problem and be ignored. The caller reads the keys in `also` too."""
    read = {"equations", "parameters", "initial", "order", "horizon", "controls", "cost", "constraints", *also}
    unread = scenario.keys() - read - {"name", "task", "times", "solver"}
    unread |= scenario.get("cost", {}).keys() - {"running", "terminal"}
    if unread:
        raise ValueError(f"Only plain scenarios can be read, without {', '.join(sorted(unread))}.")
