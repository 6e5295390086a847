"""Steps on a uniform grid, and the direct sum of their history."""

from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.solvers.jit import helper, kernel
from fraccore.solvers.lanes import WIDTH, call, load, store
from fraccore.solvers.system import EPSILON, System

TILE = WIDTH * WIDTH
_PANEL = 1024
"""How many terms of the history are summed while their weights are in the first-level cache."""


class Grid(NamedTuple):
    """An equation on a grid. Arrays over the nodes are padded to whole tiles."""

    system: System
    implicit: bool
    times: Floats
    signals: Floats
    """[node, signal], or one row if they never change."""
    a: Floats
    gains: Floats
    """b·h^α."""
    kinds: Ints
    """Which weights each state uses."""
    lag: Floats
    """[kind, rule, distance]."""
    first: Floats
    sums: Floats
    """[state, rule, node]: the part of each history summed so far."""
    states: Floats
    """[state, node]. It starts as y₀ plus any forcing."""
    rates: Floats


@helper
def _add_tile(sums: Floats, lag: Floats, rates: Floats, node: int, start: int, stop: int) -> None:
    """sums[m] += Σ lag[m − k]·rates[k] for 64 nodes m, and start ≤ k < stop.

    Moving k on by 8 moves each vector of weights to the next sum, so 8 products need one new load.
    """
    s0, s1, s2, s3 = load(sums, node), load(sums, node + 8), load(sums, node + 16), load(sums, node + 24)
    s4, s5, s6, s7 = load(sums, node + 32), load(sums, node + 40), load(sums, node + 48), load(sums, node + 56)
    for phase in range(start, start + WIDTH):
        d = node - phase
        w1, w2, w3, w4 = load(lag, d + 8), load(lag, d + 16), load(lag, d + 24), load(lag, d + 32)
        w5, w6, w7 = load(lag, d + 40), load(lag, d + 48), load(lag, d + 56)
        for k in range(phase, stop, WIDTH):
            w0, rate = load(lag, node - k), rates[np.uint64(k)]
            s0, s1, s2, s3 = s0 + rate * w0, s1 + rate * w1, s2 + rate * w2, s3 + rate * w3
            s4, s5, s6, s7 = s4 + rate * w4, s5 + rate * w5, s6 + rate * w6, s7 + rate * w7
            w1, w2, w3, w4, w5, w6, w7 = w0, w1, w2, w3, w4, w5, w6
    for index, value in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
        store(sums, node + WIDTH * index, value)


@helper
def _record(grid: Grid, inputs: Floats, outputs: Floats, m: int) -> bool:
    """Keep y_m and F_m, and add F_m to the sums of the rest of its tile."""
    call(grid.system.rates, inputs, grid.system.constants, outputs)
    poison = 0.0
    for i in range(len(outputs)):
        state = inputs[grid.system.layout.unknowns + i]
        grid.states[i, m] = state
        grid.rates[i, m] = outputs[i]
        poison += 0.0 * (state + outputs[i])
        for rule in range(grid.lag.shape[1]):
            for node in range(m - m % WIDTH, m - m % TILE + TILE, WIDTH):
                weights = load(grid.lag, (grid.kinds[i], rule, WIDTH + node - m))
                store(grid.sums, (i, rule, node), load(grid.sums, (i, rule, node)) + outputs[i] * weights)
    return poison == 0


@helper
def _eliminate(matrix: Floats, vector: Floats) -> None:
    """Solve in place, by Gaussian elimination with row swaps."""
    n = len(vector)
    for k in range(n):
        pivot = k
        for row in range(k + 1, n):
            pivot = row if abs(matrix[row, k]) > abs(matrix[pivot, k]) else pivot
        vector[k], vector[pivot] = vector[pivot], vector[k]
        for column in range(k, n):
            matrix[k, column], matrix[pivot, column] = matrix[pivot, column], matrix[k, column]
        for row in range(k + 1, n):
            share = matrix[row, k] / matrix[k, k]
            vector[row] -= share * vector[k]
            for column in range(k + 1, n if share else 0):
                matrix[row, column] -= share * matrix[k, column]
    for row in range(n - 1, -1, -1):
        for column in range(row + 1, n):
            vector[row] -= matrix[row, column] * vector[column]
        vector[row] /= matrix[row, row]


@helper
def _newton(system: System, inputs: Floats, base: Floats, own: Floats, matrix: Floats, change: Floats) -> bool:
    """Solve y = base + own·f(y), from the y in `inputs`."""
    n = len(base)
    before = np.inf
    layout = system.layout
    for _ in range(50):
        for j in range(n):
            inputs[layout.directions + j] = 1.0
            call(system.tangent, inputs, system.constants, change)
            inputs[layout.directions + j] = 0.0
            for i in range(n):
                matrix[i, j] = (1.0 if i == j else 0.0) - (own[i] * change[i] if abs(change[i]) < np.inf else 0.0)
        call(system.rates, inputs, system.constants, change)
        for i in range(n):
            change[i] = base[i] + own[i] * change[i] - inputs[layout.unknowns + i]
        _eliminate(matrix, change)
        worst = 0.0
        for i in range(n):
            inputs[layout.unknowns + i] += change[i]
            worst += abs(change[i]) / (abs(inputs[layout.unknowns + i]) + abs(base[i]) + 1e-250)
        if worst <= 1000 * EPSILON or before / 2 < worst < 1e-8:
            return True
        before = worst
    return False


@kernel
def advance(grid: Grid, start: int, stop: int, since: int) -> int:
    """Compute the nodes from `start` to `stop`, summing directly the history from node `since` on.

    Returns `stop`, or the node at which the scheme broke down.
    """
    n, rules = len(grid.a), grid.lag.shape[1]
    layout = grid.system.layout
    inputs = np.zeros(layout.size)
    outputs = np.empty(n)
    base, own, matrix = np.empty(n), np.empty(n), np.empty((n, n))
    for m in range(start, stop):
        for panel in range(since, m if m % TILE == 0 else 0, _PANEL):
            for rule in range(rules):
                for i in range(n):
                    lag = grid.lag[grid.kinds[i], rule, WIDTH:]
                    _add_tile(grid.sums[i, rule], lag, grid.rates[i], m, panel, min(panel + _PANEL, m))
        inputs[layout.time] = grid.times[m]
        for k in range(grid.signals.shape[1]):
            inputs[layout.signals + k] = grid.signals[min(m, len(grid.signals) - 1), k]
        for i in range(n):
            inputs[layout.unknowns + i] = grid.states[i, max(m - 1, 0)]
            outputs[i] = grid.rates[i, max(m - 1, 0)]
        for rule in range(rules if m else 0):
            if rule:
                call(grid.system.rates, inputs, grid.system.constants, outputs)
            for i in range(n):
                kind = grid.kinds[i]
                base[i] = grid.states[i, m] + grid.gains[i] * (
                    grid.sums[i, rule, m] + grid.first[kind, rule, m] * grid.rates[i, 0]
                )
                own[i] = grid.a[i] + grid.gains[i] * grid.lag[kind, rule, WIDTH]
                if not grid.implicit:
                    inputs[layout.unknowns + i] = base[i] + own[i] * outputs[i]
            if grid.implicit and not _newton(grid.system, inputs, base, own, matrix, outputs):
                return m
        if not _record(grid, inputs, outputs, m):
            return m
    return stop
