"""The decisions as a unit cube, in which each point stands for a scenario."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, pointer
from fraccore.model.checking import check
from fraccore.model.problem import Problem
from fraccore.scenario.paths import Keys, lookup, replaced
from fraccore.scenario.studies import Bounds
from fraccore.studies.unknowns import OPERATOR_SECTIONS, locate_number

_SECTIONS = ("parameters", "initial", "horizon", "controls", "events", *OPERATOR_SECTIONS)
INSIDE = 1e-9
"""A range often ends on a special value, such as a day 0 that a schedule has already. It is then tried this far in."""
_WIDE_RANGE = 1000
"""A positive range whose ends are this many times apart is searched on a log scale, or its low end would be lost."""


def _is_wide(bounds: Bounds) -> bool:
    return bounds.min > 0 and bounds.max >= _WIDE_RANGE * bounds.min


def _value_at(bounds: Bounds, share: float) -> float:
    if _is_wide(bounds):
        value = float(bounds.min ** (1 - share) * bounds.max**share)
    else:
        value = bounds.min * (1 - share) + bounds.max * share
    return min(max(value, bounds.min), bounds.max)


def _share_of(bounds: Bounds, value: float) -> float:
    if _is_wide(bounds):
        return math.log(value / bounds.min) / math.log(bounds.max / bounds.min)
    return (value - bounds.min) / (bounds.max - bounds.min)


def _times_within(times: list[float], horizon: float) -> list[float]:
    """Return the output times that a shorter horizon leaves, and that horizon in place of the rest."""
    if times[-1] <= horizon:
        return times
    return [*(time for time in times if time < horizon), horizon]


class DecisionSpace:
    """Checks a problem's `decisions`, and fills them in. Raises `Refused`. Nothing is compiled here."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.bounds = problem.scenario.decisions
        self.dimension = len(self.bounds)
        self.whole = problem.scenario.to_flat_dict()
        self.places: list[Keys] = []
        faults = list(self._locate())
        if not faults:
            faults = list(self._bad_ends())
        if faults:
            raise Refused(*faults)

    def _locate(self) -> Iterator[Fault]:
        """Fill in `places`, and yield a fault for each path that cannot be decided."""
        for path in self.bounds:
            where = pointer("decisions", path)
            try:
                keys = locate_number(path, self.whole, where, _SECTIONS, self.places, type(self.problem.scenario))
            except Refused as refusal:
                yield from refusal.faults
                continue
            self.places.append(keys)
            if keys[0] == "parameters" and keys[1] not in self.problem.model.mentioned:
                yield Fault(
                    where, FaultCode.NO_EFFECT, f"No expression uses '{keys[1]}', so there is nothing to decide."
                )

    def _bad_ends(self) -> Iterator[Fault]:
        """Yield the faults at the ends of the ranges.

        An end is allowed if it works with the other decisions all low, or all high, or as they are.
        """
        corners = [self._placed(np.full(self.dimension, share)) for share in (INSIDE, 1 - INSIDE)]
        for keys, (path, bounds) in zip(self.places, self.bounds.items(), strict=True):
            for end, corner in zip((bounds.min, bounds.max), corners, strict=True):
                if all(self._faults_with(others | {keys: corner[keys]}) for others in ({}, *corners)):
                    for fault in self._faults_with({keys: end}):
                        yield Fault(pointer("decisions", path), fault.code, f"At {end:g}: {fault.detail}")

    def _placed(self, point: Floats) -> dict[Keys, float]:
        return dict(zip(self.places, self.values_at(point).values(), strict=True))

    def _faults_with(self, values: dict[Keys, float]) -> list[Fault]:
        try:
            self._filled(values, {})
        except Refused as refusal:
            return [fault for fault in refusal.faults if fault.code != FaultCode.NOT_FINITE]
        return []

    def _filled(self, values: dict[Keys, float], changes: dict[str, Any]) -> Problem:
        """Return the checked problem with these values and changes, and no `decisions` left."""
        whole = self.whole | changes
        for keys, value in values.items():
            whole = replaced(whole, keys, value)
        if isinstance(whole["times"], list) and isinstance(whole["horizon"], float):
            whole["times"] = _times_within(whole["times"], whole["horizon"])
        checked = check(self.problem.scenario.folded(whole), self.problem.limits, type(self.problem.scenario))
        return dataclasses.replace(checked, scenario=checked.scenario.model_copy(update={"decisions": {}}))

    def values_at(self, point: Floats) -> dict[str, float]:
        """Return each decision's value at a point, by its path."""
        shares = zip(self.bounds.items(), point.tolist(), strict=True)
        return {path: _value_at(bounds, share) for (path, bounds), share in shares}

    def problem_at(self, point: Floats | None, **changes: Any) -> Problem:
        """Return the problem with a point's decisions, or else the scenario's own values, and `changes` to its keys."""
        if point is None:
            return self._filled({}, changes)
        return self._filled(self._placed(point), changes)

    def own_point(self) -> Floats | None:
        """Return the scenario's own values, if they are numbers within the ranges."""
        shares = []
        for keys, bounds in zip(self.places, self.bounds.values(), strict=True):
            value = self._own_value(keys)
            if not isinstance(value, float) or not bounds.min <= value <= bounds.max:
                return None
            shares.append(_share_of(bounds, value))
        return np.array(shares)

    def _own_value(self, keys: Keys) -> Any:
        model = self.problem.model
        value = lookup(self.whole, keys)
        match keys:
            case ("parameters", str(name)) if isinstance(value, str):
                return self.problem.values.get(model.parameters[name].arguments[0])
            case ("initial", str(name)):
                return self.problem.initial[list(model.states).index(name)]
            case ("orders", _) if value is None:
                return self.problem.order
            case ("controls", _, "from") if value is None:
                return 0.0
            case ("controls", _, "until") if value is None:
                return self.problem.scenario.horizon
        return value
