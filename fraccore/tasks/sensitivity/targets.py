"""The numbers that `sensitivity.of` names, each resolved once into its keys in a run's result."""

from collections.abc import Iterator

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, pointer, suggest
from fraccore.model.problem import Problem
from fraccore.model.rules import count_times
from fraccore.scenario.paths import MAX_INDEX_DIGITS, Keys, dotted
from fraccore.scenario.results import CostValue, Summary

_OPEN_ENDED = ("equilibria.", "next_generation.")
"""Only a run shows what these hold. None of their keys has a dot."""


def _numbers_of_a_run(problem: Problem) -> Iterator[Keys]:
    """Yield the keys of the numbers that any simulation gives."""
    model = problem.model
    for name in (*model.without_hidden(model.states), *model.outputs):
        yield from (("summary", name, key) for key in Summary.__annotations__)
    if problem.scenario.cost:
        yield from (("cost", key) for key in CostValue.__annotations__)


def _numbers(problem: Problem, optimised: bool) -> Iterator[Keys]:
    """Yield the keys of every single number that a sample's result is known to have."""
    yield from _numbers_of_a_run(problem)
    if optimised:
        yield from (("baseline", *keys) for keys in _numbers_of_a_run(problem))
        for name in problem.scenario.constraints:
            yield "constraints", name, "violation"
            yield "constraints", name, "multiplier"
        yield from (("decisions", path) for path in problem.scenario.decisions)
    if problem.model.infections:
        yield ("r0",)
    if problem.model.infections and problem.model.period is None:
        yield from (("r0_sensitivity", name) for name in problem.model.parameters)


def _series(problem: Problem) -> Iterator[Keys]:
    """Yield the keys of the series, which have one number per output time."""
    model = problem.model
    yield from (("states", name) for name in model.without_hidden(model.states))
    yield from (("outputs", name) for name in model.outputs)
    yield from (("controls", name) for name in model.controls)
    if model.period is None:
        yield ("r_effective",)


def _as_key(part: str) -> str | int:
    """Return a whole number as an index, which counts from the end if it is negative."""
    if part.removeprefix("-").isdecimal() and len(part) <= MAX_INDEX_DIGITS:
        return int(part)
    return part


def locate_targets(problem: Problem, targets: list[str], optimised: bool) -> list[Keys]:
    """Return the keys of each target, or raise `Refused`. A series is followed by the index of an output time."""
    numbers = {dotted(keys): keys for keys in _numbers(problem, optimised)}
    series = {dotted(keys): keys for keys in _series(problem)}
    time_count = count_times(problem.scenario)
    located = []
    faults = []
    for place, target in enumerate(targets):
        stem, _, last = target.rpartition(".")
        index = _as_key(last)
        if target in numbers:
            located.append(numbers[target])
        elif stem in series and isinstance(index, int) and -time_count <= index < time_count:
            located.append((*series[stem], index))
        elif target.startswith(_OPEN_ENDED):
            located.append(tuple(map(_as_key, target.split("."))))
        else:
            hint = "R0 needs `infections`." if target == "r0" else suggest(target, numbers)
            if problem.model.period and target.startswith(("r0_sensitivity", "r_effective")):
                hint = "With `period` it is null."
            detail = f"'{target:.80}' is not a number in this scenario's result. {hint}"
            faults.append(Fault(pointer("sensitivity", "of", place), FaultCode.UNKNOWN_PATH, detail))
    if faults:
        raise Refused(*faults)
    return located
