"""How large a control is in practice, where its bounds do not say: it may have none, or `max` may mean "no limit"."""

import math
from typing import NamedTuple

import numpy as np

from fraccore.control.constants import Constant, Pricer
from fraccore.control.machinery import Machinery
from fraccore.scenario.arrays import Floats
from fraccore.solvers.dense import observe

_NOTICEABLE = 0.2
"""The relative change in the cost, or in the violation, that marks a control's natural size."""
_REACH = 10.0
"""How many of those sizes the search covers."""
_WIDE = 1e-3
"""Bounds say nothing of a control's size if this share of their span is already noticeable."""
_SMALLEST = 1e-15
_LARGEST = 1e15
_PRECISION = 2.0
_SAMPLES = 33


class Limits(NamedTuple):
    """The loosest bounds of each control over time, and its first `value`."""

    low: Floats
    high: Floats
    default: Floats


def limits_of(machinery: Machinery) -> Limits:
    times = np.union1d(np.linspace(0, machinery.horizon, _SAMPLES), machinery.resting.edges[:-1])
    states = np.zeros((len(machinery.initial), len(times)))
    low, high, default = np.split(observe(machinery.bounds, machinery.resting, times, states), 3)
    return Limits(low.min(axis=1), high.max(axis=1), default[:, 0])


def _is_noticeable(constant: Constant, baseline: Constant) -> bool:
    if constant.cost == math.inf:
        return True
    moves_cost = baseline.mass > 0 and abs(constant.cost - baseline.cost) > _NOTICEABLE * baseline.mass
    return moves_cost or abs(constant.violation - baseline.violation) > _NOTICEABLE * (baseline.violation or 1.0)


def _reach(price: Pricer, baseline: Constant, limits: Limits, control: int) -> float:
    """Find, by bisection of its logarithm, the least move from its `value` that is noticeable."""
    default = limits.default[control]
    span = float(limits.high[control] - limits.low[control])
    sign = 1.0 if limits.high[control] - default >= default - limits.low[control] else -1.0

    def is_noticeable(distance: float) -> bool:
        values = baseline.values.copy()
        values[control] = default + sign * distance
        return _is_noticeable(price(values), baseline)

    unknown = math.nan if span < math.inf else 1 + abs(default)
    small = _SMALLEST
    large = min(_WIDE * span, _LARGEST)
    if baseline.cost == math.inf or large <= small or not is_noticeable(large):
        return unknown
    while large > _PRECISION * small:
        middle = math.sqrt(small * large)
        if is_noticeable(middle):
            large = middle
        else:
            small = middle
    return unknown if small == _SMALLEST else _REACH * large


def reaches(price: Pricer, baseline: Constant, limits: Limits) -> Floats:
    """For each control, how far from its `value` to search. It is NaN where the bounds say that, or it is fixed."""
    controls = price.machinery.problem.scenario.controls.values()
    return np.array(
        [math.nan if item.fixed else _reach(price, baseline, limits, row) for row, item in enumerate(controls)]
    )
