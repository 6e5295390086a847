"""What a sweep's points cost, in the units of the limits `max_runs` and `max_stored_numbers`."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fraccore.model.rules import stored_numbers
from fraccore.scenario.paths import Keys, lookup
from fraccore.studies.study import OfProblem

_SCALARS_PER_SERIES = 10
"""About how many numbers a point keeps for each state and output."""
_BYTES_PER_NUMBER = 8
_SIZELESS_SECTIONS = ("parameters", "initial", "order", "orders", "operator", "solver", "cost")
"""No value in these changes how many runs a point has, or how many series."""


class Footprint(NamedTuple):
    """The runs that one point needs, and about how many numbers it stores."""

    runs: int
    numbers: int


def text_size(content: Any) -> int:
    """Return about how many numbers would take the room that this takes as JSON."""
    return len(str(content)) // _BYTES_PER_NUMBER


def footprint_of(study: OfProblem, *, kept_whole: bool) -> Footprint:
    """Return a point's footprint. One that is kept whole stores its series and its scenario."""
    scenario = study.problem.scenario
    if kept_whole:
        return Footprint(study.runs, stored_numbers(scenario) + text_size(study.scenario()))
    return Footprint(study.runs, _SCALARS_PER_SERIES * (len(scenario.equations) + len(scenario.outputs)))


def may_change_footprint(axis: Sequence[Any], keys: Keys, checked: dict[str, Any]) -> bool:
    """Return whether the points along an axis may differ in size. Real numbers do not make them, but counts may."""
    if keys[0] in _SIZELESS_SECTIONS:
        return False
    all_numbers = all(isinstance(value, (int, float)) for value in axis)
    return not (all_numbers and isinstance(lookup(checked, keys), float))


def values_at(axes: Sequence[Sequence[Any]], index: int) -> list[Any]:
    """Return one value of each axis, for a place in their grid. The first axis changes slowest."""
    values = []
    for axis in reversed(axes):
        index, place = divmod(index, len(axis))
        values.append(axis[place])
    return values[::-1]


def spread_over(axes: Sequence[Sequence[Any]], most: int) -> Iterator[list[Any]]:
    """Yield all the places of a grid, or else `most` of them, evenly spaced from the first to the last."""
    size = math.prod(map(len, axes))
    count = min(size, most)
    for number in range(count):
        yield values_at(axes, number * (size - 1) // max(count - 1, 1))
