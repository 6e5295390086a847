"""Runs a scheme over a grid, with its history summed directly or by FFT. Both need O(N) memory."""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from fraccore.core.arrays import Floats
from fraccore.core.monitor import Monitor
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.system import System
from fraccore.solvers.uniform.kernels import TILE, Grid, advance
from fraccore.solvers.uniform.schemes import Scheme

_LEAF = 1024
"""The fast history sums directly within blocks of this many nodes."""
FAST_FROM = 4 * _LEAF
"""The fast history is the quicker from about this many steps."""
_WORK = 2e8
"""About how many products a kernel does before it returns to report progress."""


class GridSolution(NamedTuple):
    """The states as [state, node]. If the scheme broke down, there are fewer nodes than times."""

    times: Floats
    states: Floats

    @property
    def complete(self) -> bool:
        return self.states.shape[1] == len(self.times)


def _weights(scheme: Scheme, orders: Floats, size: int) -> tuple[Floats, Floats]:
    """The weights for each order. `lag` starts with a vector of zeros, for nodes that lie in the past."""
    lag = np.zeros((len(orders), len(scheme.rules), WIDTH + size))
    first = np.empty((len(orders), len(scheme.rules), size))
    for kind, order in enumerate(orders):
        for index, rule in enumerate(scheme.rules):
            lag[kind, index, WIDTH:], first[kind, index] = rule(float(order), size)
    return lag, first


def _spread(grid: Grid, node: int, spectra: dict[int, np.ndarray]) -> None:
    """Add the block that ends at `node` to the sums of the equally long block after it.

    The block is as long as the largest power of two that divides `node`, so every pair of nodes meets
    exactly once, at a cost of O(N log² N) in all (Hairer, Lubich and Schlichte, 1985).
    """
    size = node & -node
    ahead = min(size, grid.sums.shape[2] - node)
    if size not in spectra:
        spectra[size] = rfft(grid.lag[..., WIDTH : WIDTH + 2 * size], 2 * size)
    group = max(1, 2**16 // size)
    for first in range(0, len(grid.kinds), group):
        states = slice(first, first + group)
        block = rfft(grid.rates[states, None, node - size : node], 2 * size)
        weights = spectra[size][grid.kinds[states] if len(grid.lag) > 1 else 0]
        grid.sums[states, :, node : node + ahead] += irfft(block * weights, 2 * size)[..., size : size + ahead]


def solve_on_grid(
    scheme: Scheme,
    system: System,
    operator: DiscreteOperator,
    times: Floats,
    spacing: float,
    signals: Floats,
    start: Floats,
    fast: bool,
    monitor: Monitor,
) -> GridSolution:
    """Solve y = start + a·f + b·I^α f, where `start` is [state, 1] or [state, node].

    `spacing` is the step h in the weights, or the nonstandard φ(h).
    """
    count, n = len(times), len(operator.a)
    size = count - count % TILE + 2 * TILE
    orders, kinds = np.unique(operator.order, return_inverse=True)
    lag, first = _weights(scheme, orders, size)
    states, gains = np.zeros((n, size)), operator.b * spacing**operator.order
    states[:, :count] = start
    sums, rates = np.zeros((n, len(scheme.rules), size)), np.zeros((n, size))
    grid = Grid(system, scheme.implicit, times, signals, operator.a, gains, kinds, lag, first, sums, states, rates)
    spectra: dict[int, np.ndarray] = {}
    node = 0
    while node < count:
        effort = n * ((0 if fast else node + (_WORK / n) ** 0.5) + 200 + (10 * n * n if scheme.implicit else 0))
        since = node - node % _LEAF if fast else 0
        stop = min(node + max(int(_WORK / effort), 1), count, since + _LEAF if fast else count)
        node = advance(grid, node, stop, since)
        if node < stop:
            break
        if fast and node % _LEAF == 0 and node < count:
            with np.errstate(all="ignore"):
                _spread(grid, node, spectra)
        monitor.advance((node / count) ** (1 if fast else 2))
    return GridSolution(times, states[:, :node])
