"""The tables of what a scenario gave: its parameters, initial values, orders and controls."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from fraccore.core.errors import Refused
from fraccore.report.presentation import Shown, flat_scenario_of, scenario_of
from fraccore.scenario.groups.labels import base_name
from fraccore.scenario.paths import lookup

_SETTINGS = ("order", "fractal_dimension", "time_scale", "horizon")
_DIGITS = 15
"""Any more would show the rounding of a value that a program computed."""


class Given(NamedTuple):
    """A number or an expression, to be printed with all its digits."""

    value: float | str


class FullTable(NamedTuple):
    """A table with all its rows, whose cells are still values."""

    title: str
    header: list[str]
    rows: list[list[Any]]


def _is_schedule(value: Any) -> bool:
    return isinstance(value, dict) and {"times", "values"} <= value.keys()


def _entries(document: Shown, key: str) -> Iterator[tuple[str, Any]]:
    """Yield the entries under a key as they were written, but a list or a matrix element by element."""
    try:
        flat = flat_scenario_of(document).get(key, {})
    except Refused:  # Only its variants complete this scenario.
        flat = {}
    elements: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    for name, value in flat.items():
        elements[base_name(name)][name] = value
    written = scenario_of(document).get(key, {})
    for name, value in written.items():
        own = elements[base_name(name)]
        if isinstance(value, (dict, list)) and own and name not in own:
            yield from (item for item in own.items() if item[0] not in written)
        else:
            yield name, value


def _replaced(document: Shown) -> dict[str, str]:
    """Return the paths whose given values the result does not rest on, and what became of each."""
    scenario = scenario_of(document)
    sources = {
        "varied": lookup(scenario, ("sensitivity", "vary")),
        "decided": scenario.get("decisions"),
        "estimated": lookup(scenario, ("fit", "estimate")),
        "swept": scenario.get("sweep"),
    }
    return {path.removeprefix("parameters."): fate for fate, paths in sources.items() for path in paths or ()}


def with_symbolic_orders(document: Shown, scenario: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the scenario with a symbol for each order that the study chooses, whose given value would mislead."""
    replaced = {base_name(path) for path in _replaced(document)}
    orders = dict(scenario.get("orders", {}))
    for state in scenario.get("equations", {}):
        if f"orders.{base_name(state)}" in replaced or ("order" in replaced and state not in orders):
            orders[state] = "alpha"
    return {**scenario, "orders": orders}


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return Given(float(f"{value:.{_DIGITS}g}"))
    if isinstance(value, (int, str)):
        return Given(value)
    if isinstance(value, dict):
        return ", ".join(f"{key}: {item}" for key, item in value.items())
    return value


def _value_rows(name: str, value: Any, note: str) -> Iterator[list[Any]]:
    if not _is_schedule(value):
        yield [name, _cell(value), note]
        return
    between = value.get("between", "step")
    for time, level in zip(value["times"], value["values"], strict=True):
        when = f"from t = {time}" if between == "step" else f"at t = {time} ({between})"
        yield [name, _cell(level), ", ".join(filter(None, (when, note)))]


def _values(title: str, first: str, entries: Mapping[str, Any], notes: Mapping[str, str]) -> Iterator[FullTable]:
    rows = [row for name, value in entries.items() for row in _value_rows(name, value, notes[name])]
    if any(note for *_, note in rows):
        yield FullTable(title, [first, "value given", "note"], rows)
    elif rows:
        yield FullTable(title, [first, "value"], [row[:-1] for row in rows])


def input_tables(document: Shown) -> Iterator[FullTable]:
    """Yield the tables of given values. One that a fit, a sweep or a variant replaces is noted as such."""
    scenario = scenario_of(document)
    replaced = _replaced(document)

    def note(*keys: str) -> str:
        path = ".".join(keys).removeprefix("parameters.")
        if any(lookup(patch, keys) is not None for patch in scenario.get("variants", {}).values()):
            return "differs by variant"
        return replaced.get(path) or replaced.get(base_name(path), "")

    for key, title, first in (
        ("parameters", "Parameters", "parameter"),
        ("initial", "Initial values", "state"),
        ("orders", "Orders", "state"),
    ):
        entries = dict(_entries(document, key))
        yield from _values(title, first, entries, {name: note(key, name) for name in entries})
    settings = {key: scenario[key] for key in _SETTINGS if scenario.get(key) is not None}
    yield from _values("Settings", "setting", settings, {key: note(key) for key in settings})
    keys = ("min", "max", "value")
    rows = [[name, *(_cell(item.get(key)) for key in keys)] for name, item in scenario.get("controls", {}).items()]
    if rows:
        yield FullTable("Controls, as given", ["control", *keys], rows)
