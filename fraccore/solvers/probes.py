"""Reading polynomials at fixed points, and the transpose of that.

A cell is one polynomial, as its values at the nodes. Each probe reads its cell with its row of `basis`.
"""

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.solvers.jit import kernel
from fraccore.solvers.lanes import WIDTH, load, store, total


@kernel
def read_probes(cells: Ints, basis: Floats, values: Floats, after: Floats) -> Floats:
    """Return the value at each probe, followed by the numbers in `after`."""
    readings = np.empty(len(cells) + len(after))
    for probe in range(len(cells)):
        readings[probe] = total(load(basis, probe) * load(values, cells[probe]))
    for place in range(len(after)):
        readings[len(cells) + place] = after[place]
    return readings


@kernel
def spread_forces(cells: Ints, basis: Floats, forces: Floats, count: int) -> Floats:
    """For each of `count` cells, sum force·b over its probes' rows b of `basis`."""
    sums = np.zeros((count, WIDTH))
    for probe in range(len(cells)):
        store(sums, cells[probe], load(sums, cells[probe]) + forces[probe] * load(basis, probe))
    return sums


@kernel
def spread_weights(cells: Ints, basis: Floats, weights: Floats, count: int) -> Floats:
    """For each of `count` cells, sum weight·b·bᵀ likewise."""
    sums = np.zeros((count, WIDTH, WIDTH))
    for probe in range(len(cells)):
        for node in range(WIDTH):
            at = (cells[probe], node)
            store(sums, at, load(sums, at) + weights[probe] * basis[probe, node] * load(basis, probe))
    return sums
