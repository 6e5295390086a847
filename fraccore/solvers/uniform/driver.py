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
_RATE_WORK = 200
"""About how many products' worth of time one state's rate takes."""
_NEWTON_WORK = 10
"""The same for an implicit step, over the cube of the number of states."""
_FFT_BATCH = 2**16
"""States are transformed together up to this many numbers, which saves calls and still fits the cache."""


class GridSolution(NamedTuple):
    """The states as [state, node]. If the scheme broke down, there are fewer nodes than times."""

    times: Floats
    states: Floats

    @property
    def complete(self) -> bool:
        return self.states.shape[1] == len(self.times)


def _weights(scheme: Scheme, orders: Floats, size: int) -> tuple[Floats, Floats]:
    """Return the weights for each order. `lag` starts with a vector of zeros, for nodes that lie in the past."""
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
    group = max(1, _FFT_BATCH // size)
    for first in range(0, len(grid.kinds), group):
        states = slice(first, first + group)
        block = rfft(grid.rates[states, None, node - size : node], 2 * size)
        kinds = grid.kinds[states] if len(grid.lag) > 1 else 0
        weights = spectra[size][kinds]
        grid.sums[states, :, node : node + ahead] += irfft(block * weights, 2 * size)[..., size : size + ahead]


def _nodes_per_call(n: int, node: int, implicit: bool, fast: bool) -> int:
    """Return how many nodes of n states, from `node` on, make about one call's work."""
    work_per_state: float = _RATE_WORK
    if not fast:
        # The history grows during the call, by at most the root.
        work_per_state += node + (_WORK / n) ** 0.5
    if implicit:
        work_per_state += _NEWTON_WORK * n * n
    return max(int(_WORK / (n * work_per_state)), 1)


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
    count = len(times)
    n = len(operator.a)
    size = count - count % TILE + 2 * TILE
    orders, kinds = np.unique(operator.order, return_inverse=True)
    lag, first = _weights(scheme, orders, size)
    states = np.zeros((n, size))
    states[:, :count] = start
    grid = Grid(
        system=system,
        implicit=scheme.implicit,
        times=times,
        signals=signals,
        a=operator.a,
        gains=operator.b * spacing**operator.order,
        kinds=kinds,
        lag=lag,
        first=first,
        sums=np.zeros((n, len(scheme.rules), size)),
        states=states,
        rates=np.zeros((n, size)),
    )
    spectra: dict[int, np.ndarray] = {}
    node = 0
    while node < count:
        since = 0
        stop = min(node + _nodes_per_call(n, node, scheme.implicit, fast), count)
        if fast:
            since = node - node % _LEAF
            stop = min(stop, since + _LEAF)
        node = advance(grid, node, stop, since)
        if node < stop:
            break
        if fast and node % _LEAF == 0 and node < count:
            with np.errstate(all="ignore"):
                _spread(grid, node, spectra)
        share = node / count
        monitor.advance(share if fast else share**2)
    return GridSolution(times, states[:, :node])
