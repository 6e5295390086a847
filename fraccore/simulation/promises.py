"""Which numbers of a result are promised beside the states' series, and how far two readings of them differ."""

import math
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.model.compiled import once_per_model
from fraccore.model.model import Model
from fraccore.simulation.constraints import constraint_rows
from fraccore.simulation.readout import readout
from fraccore.simulation.solution import Reading
from fraccore.solvers.dense import INTEGRAL, MASS, MINIMUM, PEAK

SLACK = 3
"""A difference counts as this many errors. It is mostly the looser solve's, and the promise allows ten."""


class Promise(NamedTuple):
    """Which numbers of one row must be accurate."""

    row: int
    label: str
    series: bool = False
    extremes: bool = False
    integral: bool = False
    final: bool = False
    is_state: bool = False
    sides: tuple[int, ...] = ()
    """Other rows whose sizes count as this one's."""


@once_per_model
def promises_of(model: Model) -> list[Promise]:
    """Return the promise for each state, output, part of the cost and side of a constraint."""
    rows = readout(model)
    promises = []
    for row, name in enumerate(list(model.states)[: rows.outputs - len(model.ramp_positions)]):
        promises.append(Promise(row, f"the state '{name}'", extremes=True, integral=True, is_state=True))
    for row, name in enumerate(model.outputs, rows.outputs):
        promises.append(Promise(row, f"the output '{name}'", series=True, extremes=True, integral=True))
    promises.append(Promise(rows.running, "the running cost", integral=True))
    promises.append(Promise(rows.terminal, "the terminal cost", final=True))
    for name, item, own_rows in constraint_rows(model):
        label = f"the constraint '{name}'"
        left, right, difference = (len(rows.nodes) + row for row in own_rows)
        if item.kind == "path":
            promises.append(Promise(left, label, series=True, sides=(right,)))
            promises.append(Promise(right, label, series=True, sides=(left,)))
            promises.append(Promise(difference, label, extremes=True, sides=(left, right)))
        elif item.kind == "integral":
            promises.append(Promise(left, label, integral=True))
        else:
            promises.append(Promise(difference, label, final=True, sides=(left, right)))
    return [promise for promise in promises if rows.nodes[promise.row].varies]


def largest_finite(values: Floats) -> float:
    """Return the largest magnitude among the values that exist, or 0."""
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))


def size_of(promise: Promise, reading: Reading) -> float:
    """Return the size against which a row's values and extremes are measured."""
    size = largest_finite(reading.rows[[promise.row, *promise.sides]])
    if promise.series or promise.extremes:
        size = max(size, largest_finite(reading.summary[promise.row, [PEAK, MINIMUM]]))
    return size


def share(difference: float, size: float) -> float:
    """Return a difference over a size. It is infinite if the difference is unknown, or the size is 0."""
    if difference == 0:
        return 0.0
    if size == 0 or math.isnan(difference):
        return math.inf
    return difference / size


def _gap(values: Floats, others: Floats) -> float:
    """Return the largest difference between values that exist in both readings."""
    exist = np.isfinite(values) & np.isfinite(others)
    return float(np.abs(values[exist] - others[exist]).max(initial=0.0))


def difference(promise: Promise, reading: Reading, other: Reading, size: float, mass: float) -> float:
    """Return the largest difference in a row's promised numbers: over `mass` for the integral, or else `size`."""
    row = promise.row
    shares = [0.0]
    if promise.series:
        shares.append(share(_gap(reading.rows[row], other.rows[row]), size))
    if promise.final:
        shares.append(share(_gap(reading.rows[row, -1:], other.rows[row, -1:]), size))
    if promise.extremes:
        shares.append(share(_gap(reading.summary[row, [PEAK, MINIMUM]], other.summary[row, [PEAK, MINIMUM]]), size))
    if promise.integral:
        shares.append(share(_gap(reading.summary[row, [INTEGRAL]], other.summary[row, [INTEGRAL]]), mass))
    return max(shares)


def plain_difference(promise: Promise, summary: list[float], other: list[float]) -> float:
    """Return `difference` for the summary of a row whose numbers all exist. Every solve needs it, so it is quick."""
    worst = 0.0
    if promise.extremes:
        gap = max(abs(summary[PEAK] - other[PEAK]), abs(summary[MINIMUM] - other[MINIMUM]))
        worst = share(gap, max(summary[PEAK], -summary[MINIMUM]))
    if promise.integral:
        worst = max(worst, share(abs(summary[INTEGRAL] - other[INTEGRAL]), summary[MASS]))
    return worst
