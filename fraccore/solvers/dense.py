"""Reading a piecewise polynomial solution: its values at given times, and its extremes and integrals."""

from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.model.layout import Layout
from fraccore.solvers.adaptive import LENGTH, OFFSET, ORIGIN, PIECE, SINGULAR
from fraccore.solvers.jit import helper, kernel
from fraccore.solvers.lanes import (
    WIDTH,
    Lanes,
    call,
    highest,
    lane,
    largest,
    load,
    lowest,
    splat,
    store,
    total,
    transform,
)
from fraccore.solvers.legendre import (
    NODES,
    PROBES,
    TO_COEFFICIENTS,
    TO_PROBE_SLOPES,
    TO_PROBES,
    TO_SLOPE,
    value_at,
    values_at,
)
from fraccore.solvers.system import EPSILON, Function, Signals, set_signals, set_time

PEAK, PEAK_TIME, MINIMUM, INTEGRAL, DOUBT, MASS = range(6)
"""The columns of a summary. DOUBT is the part of the integral left unresolved; MASS integrates |value|."""
_DEPTH = 40
_SPLITS = 2000
"""How often one step may be halved in all."""


class Trajectory(NamedTuple):
    """States as polynomials on the steps of a mesh, with the signals that drove them."""

    mesh: Floats
    coefficients: Floats
    signals: Signals
    initial: Floats


@helper
def _place(path: Trajectory, k: int, time: float) -> float:
    """Where a time lies in step k, from 0 to 1."""
    row = path.mesh[k]
    return float((time - path.signals.edges[int(row[PIECE])] - row[ORIGIN] - row[OFFSET]) / row[LENGTH])


@kernel
def sample(path: Trajectory, times: Floats) -> Floats:
    """The states at rising times, as [state, time]. At a jump, each has its value from just before."""
    n, count, last = len(path.initial), len(times), len(path.mesh) - 1
    values, points = np.empty((n, count + WIDTH)), np.zeros(WIDTH)
    k = done = 0
    while done < count:
        taken = 0
        while taken < WIDTH and done + taken < count:
            time = times[done + taken]
            if k < last and _place(path, k, time * (1 - 4 * EPSILON)) > 1:
                break
            points[taken] = min(max(_place(path, k, time), 0.0), 1.0)
            taken += 1
        for i in range(n if taken else 0):
            store(values, (i, done), values_at(load(path.coefficients, (k, i)), load(points, 0)))
        done += taken
        k += taken < WIDTH
    for j in range(np.searchsorted(times, 0.0, "right")):
        for i in range(n):
            values[i, j] = path.initial[i]
    return np.ascontiguousarray(values[:, :count])


@kernel
def observe(function: Function, signals: Signals, times: Floats, states: Floats) -> Floats:
    """A function of the states at rising times, as [row, time]. At a jump, signals are from just after."""
    n, count = states.shape
    layout = function.layout
    inputs = np.zeros((layout.size, WIDTH))
    outputs = np.empty((function.size, WIDTH))
    values, edges = np.empty((function.size, count + WIDTH)), signals.edges
    piece = done = 0
    while done < count:
        taken = 0
        while taken < WIDTH and done + taken < count and times[done + taken] * (1 + 4 * EPSILON) < edges[piece + 1]:
            inputs[layout.time, taken] = times[done + taken]
            for i in range(n):
                inputs[layout.states + i, taken] = states[i, done + taken]
            taken += 1
        if taken:
            set_signals(inputs, layout, signals, piece, load(inputs, layout.time) - edges[piece])
            call(function.address, inputs, function.constants, outputs)
            for row in range(function.size):
                store(values, (row, done), load(outputs, row))
        done += taken
        piece += taken < WIDTH
    return np.ascontiguousarray(values[:, :count])


@helper
def set_inputs(inputs: Floats, layout: Layout, path: Trajectory, k: int, points: Lanes) -> None:
    """Fill the rows of the time, the states and the signals, at eight points of step k."""
    row = path.mesh[k]
    set_time(inputs, layout, path.signals, int(row[PIECE]), row[ORIGIN] + (row[OFFSET] + row[LENGTH] * points))
    for i in range(len(path.initial)):
        store(inputs, layout.states + i, values_at(load(path.coefficients, (k, i)), points))


@helper
def _note(summary: Floats, value: float, time: float) -> None:
    if value > summary[PEAK] + 8 * EPSILON * abs(value):
        summary[PEAK], summary[PEAK_TIME] = value, time
    if value < summary[MINIMUM]:
        summary[MINIMUM] = value


@helper
def _turning_point(coefficients: Lanes, left: float, right: float) -> float:
    """Where a polynomial turns between two points, by Newton's method on its slope."""
    slope = transform(coefficients, TO_SLOPE)
    curvature, point = transform(slope, TO_SLOPE), (left + right) / 2
    for _ in range(6):
        point = min(max(left, point - value_at(slope, point) / value_at(curvature, point)), right)
    return point


@helper
def _note_extremes(
    summary: Floats, coefficients: Lanes, probes: Lanes, start: float, length: float, smooth: bool
) -> None:
    if not (highest(probes) <= summary[PEAK] and lowest(probes) >= summary[MINIMUM]):
        for j in range(WIDTH):
            _note(summary, lane(probes, j), start + length * PROBES[j])
    slopes = transform(coefficients, TO_PROBE_SLOPES)
    if smooth and highest(slopes) > 1e-13 * largest(probes) and lowest(slopes) < -1e-13 * largest(probes):
        for j in range(WIDTH - 1):
            if lane(slopes, j) * lane(slopes, j + 1) < 0:
                point = _turning_point(coefficients, PROBES[j], PROBES[j + 1])
                _note(summary, value_at(coefficients, point), start + length * point)


@helper
def _misfits(nodes: Floats, probes: Floats, sizes: Floats, misfits: Floats) -> float:
    """How far each row is, at the probes, from its polynomial. Returns the worst, over the row's size."""
    worst = 0.0
    for row in range(len(nodes)):
        fitted = transform(transform(load(nodes, row), TO_COEFFICIENTS), TO_PROBES)
        misfits[row] = largest(fitted - load(probes, row))
        if misfits[row] < np.inf:
            sizes[row] = max(sizes[row], largest(load(nodes, row)))
            worst = max(worst, misfits[row] / (sizes[row] + 1e-300))
        else:
            misfits[row] = np.inf
            worst = max(worst, 1.0 if abs(total(load(nodes, row))) < np.inf else 0.0)
    return worst


@kernel
def summarise(path: Trajectory, function: Function, at_start: Floats, tolerance: float) -> Floats:
    """The extremes and the integral of each row of a function of the solution, given its values at time 0.

    The mesh resolves the states, not every function of them, so a step is halved until each row is a
    polynomial on it to within `tolerance`.
    """
    rows = function.size
    inputs = np.zeros((function.layout.size, WIDTH))
    nodes, probes, sizes, misfits = np.empty((rows, WIDTH)), np.empty((rows, WIDTH)), np.zeros(rows), np.empty(rows)
    summary, ends = np.zeros((rows, 6)), np.empty(_DEPTH + 1)
    for row in range(rows):
        summary[row, PEAK], summary[row, MINIMUM] = -np.inf, np.inf
        _note(summary[row], at_start[row], 0.0)
    for k in range(len(path.mesh)):
        step, left, depth, splits = path.mesh[k], 0.0, 0, 0
        start = path.signals.edges[int(step[PIECE])] + step[ORIGIN] + step[OFFSET]
        ends[0] = 1.0
        while depth >= 0:
            width = ends[depth] - left
            set_inputs(inputs, function.layout, path, k, left + width * load(NODES, 0))
            call(function.address, inputs, function.constants, nodes)
            set_inputs(inputs, function.layout, path, k, left + width * load(PROBES, 0))
            call(function.address, inputs, function.constants, probes)
            smooth = _misfits(nodes, probes, sizes, misfits) <= tolerance
            if not (smooth or step[SINGULAR]) and width > 2.0**-_DEPTH and splits < _SPLITS:
                depth, splits = depth + 1, splits + 1
                ends[depth] = left + width / 2
                continue
            for row in range(rows):
                coefficients, length = transform(load(nodes, row), TO_COEFFICIENTS), width * step[LENGTH]
                summary[row, INTEGRAL] += length * lane(coefficients, 0)
                summary[row, MASS] += length * abs(lane(coefficients, 0))
                if not smooth:
                    summary[row, DOUBT] += length * min(misfits[row], largest(load(nodes, row)))
                values = splat(probes[row, -1]) if step[SINGULAR] else load(probes, row)
                _note_extremes(
                    summary[row],
                    coefficients,
                    values,
                    start + left * step[LENGTH],
                    length,
                    smooth and not step[SINGULAR],
                )
            left, depth = ends[depth], depth - 1
    return summary


@kernel
def interpolate(edges: Floats, values: Floats, times: Floats) -> Floats:
    """Read polynomials that are given at the nodes, as [step, row, node], at any times. Returns [row, time].

    On an edge, the later step is read. A constant stays exactly that constant.
    """
    rows = values.shape[1]
    found = np.empty((rows, len(times) + WIDTH))
    points = np.zeros(WIDTH)
    done = 0
    while done < len(times):
        step = min(max(np.searchsorted(edges, times[done], "right") - 1, 0), len(values) - 1)
        start = edges[step]
        end = edges[step + 1]
        taken = 0
        while taken < WIDTH and done + taken < len(times) and (taken == 0 or start <= times[done + taken] < end):
            points[taken] = (times[done + taken] - start) / (end - start)
            taken += 1
        for row in range(rows):
            level = values[step, row, 0]
            coefficients = transform(load(values, (step, row)) - level, TO_COEFFICIENTS)
            store(found, (row, done), level + values_at(coefficients, load(points, 0)))
        done += taken
    return np.ascontiguousarray(found[:, : len(times)])
