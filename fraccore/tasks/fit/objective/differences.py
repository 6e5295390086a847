"""Derivatives by finite differences that never step outside the unit cube."""

from collections.abc import Callable

import numpy as np

from fraccore.core.arrays import Floats

VectorFunction = Callable[[Floats], Floats]


def _moved(point: Floats, axis: int, step: float) -> Floats:
    moved = point.copy()
    moved[axis] += step
    return moved


def _inward(coordinate: float, size: float) -> float:
    """Return a step of this size, with a sign that leaves room to take it twice."""
    return size if coordinate + 2 * size <= 1 else -size


def _as_matrix(columns: list[Floats], rows: int) -> Floats:
    """Return the columns side by side, with 0 for each derivative that is not finite."""
    matrix = np.array(columns).reshape(len(columns), rows).T
    return np.nan_to_num(matrix, posinf=0.0, neginf=0.0)


def first_order_differences(function: VectorFunction, point: Floats, here: Floats, steps: Floats) -> Floats:
    """Return the derivatives as [value, axis], with one call per axis. `here` is the function's value at `point`."""
    columns = []
    for axis, size in enumerate(steps):
        step = _inward(point[axis], size)
        ahead = function(_moved(point, axis, step))
        columns.append((ahead - here) / step)
    return _as_matrix(columns, len(here))


def second_order_differences(function: VectorFunction, point: Floats, here: Floats, steps: Floats) -> Floats:
    """Return the derivatives as [value, axis], with two calls per axis: central, or one-sided beside a bound."""
    columns = []
    for axis, size in enumerate(steps):
        step = _inward(point[axis], size)
        ahead = function(_moved(point, axis, step))
        if size <= point[axis] <= 1 - size:
            behind = function(_moved(point, axis, -step))
            columns.append((ahead - behind) / (2 * step))
        else:
            further = function(_moved(point, axis, 2 * step))
            columns.append((4 * ahead - 3 * here - further) / (2 * step))
    return _as_matrix(columns, len(here))
