"""Where to look first, and which of those points to descend from."""

import math
from itertools import product

import numpy as np
import scipy

from fraccore.core.arrays import Floats
from fraccore.tasks.control.decisions.prices import DecisionPrice, DecisionPricer

_CORNER_SHARE = 4
"""The cube's corners are sampled while they are at most one in this many samples."""
_NEIGHBOURS_PER_DECISION = 4
"""Scattered samples need about this many to be surrounded."""


def sample_points(dimension: int, count: int) -> list[Floats]:
    """Return about `count` points, a power of 2, in an order that covers the whole cube early."""
    if dimension == 1:
        coarse_first = sorted(range(1, count), key=lambda index: math.gcd(index, count), reverse=True)
        return [np.array([index / count]) for index in (*coarse_first[:1], 0, count, *coarse_first[1:])]
    points = list(scipy.stats.qmc.Sobol(dimension, rng=0).random(count))
    corners = [np.zeros(dimension), np.ones(dimension)]
    if _CORNER_SHARE * 2**dimension <= count:
        corners = [np.array(corner) for corner in product((0.0, 1.0), repeat=dimension)]
    return [np.full(dimension, 0.5), *corners, *points]


def _neighbours(points: Floats, index: int) -> list[int]:
    """Return the points nearest to one of them. On a line, those are one on each side."""
    offsets = points - points[index]
    nearest_first = np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")[1:]
    if points.shape[1] > 1:
        return [*nearest_first[: _NEIGHBOURS_PER_DECISION * points.shape[1]]]
    sides = offsets[nearest_first, 0]
    return [*nearest_first[sides < 0][:1], *nearest_first[sides > 0][:1]]


def local_minima(pricer: DecisionPricer, samples: list[DecisionPrice]) -> list[DecisionPrice]:
    """Return the best sample, and then by rank the others that no neighbour beats, unless they lie on a plateau."""
    ranked = sorted(samples, key=pricer.rank)
    points = np.array([price.point for price in ranked])
    minima = ranked[:1]
    for index, price in enumerate(ranked[1:], 1):
        neighbours = _neighbours(points, index)
        if price.failure is None and min(neighbours) > index:
            infeasible, value = pricer.rank(price)
            if pricer.rank(ranked[max(neighbours)]) > (infeasible, value + pricer.tolerance * abs(value)):
                minima.append(price)
    return minima
