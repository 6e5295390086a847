"""Solves the sensitivity equations on the mesh of a solution, for all unknowns in one pass.

With s = ∂y/∂θ, J = ∂f/∂y and g = ∂f/∂θ, they are s = s₀ + a·F + b·I^α F, where F = J·s + g. They are linear, and the
unknowns differ only in s₀ and g. So each step factors one matrix, and solves for a column per unknown.
"""

import math
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.solvers.adaptive import LENGTH, OFFSET, ORIGIN, PIECE
from fraccore.solvers.dense import Trajectory
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.jit import helper, kernel
from fraccore.solvers.lanes import WIDTH, call, load, splat, store, transform
from fraccore.solvers.legendre import NODES, TO_COEFFICIENTS, TO_NODES, tail
from fraccore.solvers.matrices import add_row, clear, padded, solve_in_place
from fraccore.solvers.memory import Exponentials, new_memory, recall, remember
from fraccore.solvers.monitor import should_stop
from fraccore.solvers.system import Function, set_time


class Partials(NamedTuple):
    """The derivatives of some expressions that are not always 0."""

    function: Function
    rows: Ints
    """The expression of each."""
    columns: Ints
    """What each is taken in: a state, then a schedule, then a slot, all counted together."""


class Seeds(NamedTuple):
    """How the unknowns move the problem. The last axis is that of the unknowns, padded with zeros."""

    initial: Floats
    """[state, unknown]."""
    schedules: Floats
    """[step, schedule and node, unknown]."""
    slots: Floats
    """[slot, unknown]."""


class Sensitivities(NamedTuple):
    coefficients: Floats
    """[step, state and unknown, degree]."""
    unresolved: Floats
    """For each state and unknown, the integral over time of the size of the last coefficient."""
    sizes: Floats
    """The same, of the first two coefficients."""


@helper
def _set_inputs(inputs: Floats, function: Function, path: Trajectory, step: int) -> None:
    row = path.mesh[step]
    offsets = row[ORIGIN] + (row[OFFSET] + row[LENGTH] * load(NODES, 0))
    set_time(inputs, function.layout, path.signals, int(row[PIECE]), offsets)
    for i in range(len(path.initial)):
        store(inputs, function.layout.states + i, transform(load(path.coefficients, (step, i)), TO_NODES))


@helper
def _set_operator(matrices: Floats, operator: DiscreteOperator, h: float) -> None:
    """Set K = a + b·h^α·M for each state, as [state, node of the result, node of F]."""
    for i in range(len(matrices)):
        gain = operator.b[i] * math.pow(h, operator.order[i])
        for node in range(WIDTH):
            for other in range(WIDTH):
                matrices[i, node, other] = gain * operator.integral[i, other, node]
            matrices[i, node, node] += operator.a[i]


@helper
def _set_pushes(rates: Floats, partials: Partials, slopes: Floats, schedules: Floats, slots: Floats) -> None:
    """Set `rates` to g."""
    n = len(rates) // WIDTH
    width = rates.shape[1]
    schedule_count = len(schedules) // WIDTH
    clear(rates, len(rates), width)
    for entry in range(len(slopes)):
        source = partials.columns[entry] - n
        for node in range(WIDTH):
            row = partials.rows[entry] * WIDTH + node
            if source >= schedule_count:
                add_row(rates, row, slopes[entry, node], slots, source - schedule_count, width)
            elif source >= 0:
                add_row(rates, row, slopes[entry, node], schedules, source * WIDTH + node, width)


@helper
def _set_system(system: Floats, partials: Partials, slopes: Floats, matrices: Floats) -> None:
    """Set `system` to I − K·J."""
    clear(system, len(system), len(system))
    for entry in range(len(slopes)):
        i = partials.rows[entry]
        j = partials.columns[entry]
        if j < len(matrices):
            for node in range(WIDTH):
                store(system, (i * WIDTH + node, j * WIDTH), -1.0 * load(matrices, (i, node)) * load(slopes, entry))
    for row in range(len(system)):
        system[row, row] += 1


@helper
def _set_right_sides(right: Floats, matrices: Floats, pushes: Floats, base: Floats) -> None:
    """Set `right` to base + K·g."""
    count = len(base) // len(matrices)
    for i in range(len(matrices)):
        for node in range(WIDTH):
            row = i * WIDTH + node
            for column in range(0, right.shape[1], WIDTH):
                image = splat(0.0)
                for other in range(WIDTH):
                    image += matrices[i, node, other] * load(pushes, (i * WIDTH + other, column))
                store(right, (row, column), image)
            for unknown in range(count):
                right[row, unknown] += base[i * count + unknown, node]


@helper
def _add_feedback(rates: Floats, partials: Partials, slopes: Floats, solved: Floats) -> None:
    """Add J·s to `rates`."""
    for entry in range(len(slopes)):
        first = partials.columns[entry] * WIDTH
        if first < len(solved):
            for node in range(WIDTH):
                row = partials.rows[entry] * WIDTH + node
                add_row(rates, row, slopes[entry, node], solved, first + node, rates.shape[1])


@helper
def _by_unknown(target: Floats, source: Floats) -> None:
    """Copy [state and node, unknown] to [state and unknown, node]."""
    n = len(source) // WIDTH
    count = len(target) // n
    for i in range(n):
        for unknown in range(count):
            for node in range(WIDTH):
                target[i * count + unknown, node] = source[i * WIDTH + node, unknown]


@kernel
def solve_sensitivities(
    partials: Partials,
    operator: DiscreteOperator,
    repeated: DiscreteOperator,
    sums: Exponentials,
    path: Trajectory,
    seeds: Seeds,
    monitor: Floats,
) -> Sensitivities:
    """Return s along a solution. `partials` are those of f, and `repeated` has each state once for each unknown.

    If the run is cancelled, the result is unfinished.
    """
    n = len(operator.a)
    size = len(repeated.a)
    count = size // n
    function = partials.function
    initial = np.empty(size)
    for row in range(size):
        initial[row] = seeds.initial[row // count, row % count]
    memory = new_memory(sums, repeated, initial, path.signals.edges[-2])
    inputs = np.zeros((function.layout.size, WIDTH))
    slopes = np.empty((function.size, WIDTH))
    matrices = np.empty((n, WIDTH, WIDTH))
    system = np.empty((n * WIDTH, n * WIDTH))
    rates = np.empty((n * WIDTH, padded(count)))
    solved = np.empty((n * WIDTH, padded(count)))
    at_nodes = np.empty((size, WIDTH))
    magnitudes = np.empty(size)
    result = Sensitivities(np.empty((len(path.mesh), size, WIDTH)), np.zeros(size), np.zeros(size))
    for step in range(len(path.mesh)):
        if should_stop(monitor, 0.0):
            break
        h = path.mesh[step, LENGTH]
        _set_inputs(inputs, function, path, step)
        call(function.address, inputs, function.constants, slopes)
        _set_operator(matrices, operator, h)
        _set_pushes(rates, partials, slopes, seeds.schedules[step], seeds.slots)
        _set_system(system, partials, slopes, matrices)
        recall(memory, repeated, h, at_nodes, magnitudes)
        _set_right_sides(solved, matrices, rates, at_nodes)
        solve_in_place(system, solved, n * WIDTH, count)

        _add_feedback(rates, partials, slopes, solved)
        _by_unknown(at_nodes, rates)
        remember(memory, h, at_nodes)
        _by_unknown(at_nodes, solved)
        coefficients = result.coefficients[step]
        for row in range(size):
            # As in a solve, the level is kept apart, so that a constant has no rounding in its last coefficients.
            level = at_nodes[row, 0]
            store(coefficients, row, transform(load(at_nodes, row) - level, TO_COEFFICIENTS))
            coefficients[row, 0] += level
            result.unresolved[row] += h * tail(load(coefficients, row))
            result.sizes[row] += h * (abs(coefficients[row, 0]) + abs(coefficients[row, 1]))
    return result
