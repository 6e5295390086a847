"""Finds where a condition on the state, as in min(I, beds) or if(I > 100, …), changes within a step."""

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.solvers.jit import helper
from fraccore.solvers.lanes import WIDTH, finite, lane, largest, load, lowest, transform
from fraccore.solvers.legendre import TO_COEFFICIENTS, bisect, values_at

_SAMPLES = 64
_GRID = np.linspace(0, 1, _SAMPLES)


@helper
def read_sides(switches: Floats, sides: Floats) -> None:
    """Note each switch's sign at the end of a step."""
    for k in range(len(sides)):
        sides[k] = np.sign(switches[k, WIDTH - 1])


@helper
def first_crossing(switches: Floats, sides: Floats) -> float:
    """The share of the step after which a switch first leaves its side, or infinity.

    The polynomial through the nodes is searched, ends included: a crossing can hide past the last node.
    """
    first = np.inf
    for k in range(len(sides)):
        nodes = finite(load(switches, k))
        if not abs(sides[k]) > 0:
            sides[k] = np.sign(lane(nodes, 0))
        coefficients, floor = transform(nodes * sides[k], TO_COEFFICIENTS), -1e-13 * largest(nodes)
        for start in range(0, _SAMPLES, WIDTH):
            values = values_at(coefficients, load(_GRID, start))
            if lowest(values) < floor:
                index = start
                while lane(values, index - start) >= floor:
                    index += 1
                first = min(first, bisect(coefficients, _GRID[index - 1], _GRID[index], 1.0) if index else 0.0)
                break
    return first
