"""Finds every time at which an expression changes sign, by bounding it over intervals.

An interval is cut up until the expression provably keeps its sign there, or is monotonic. So no period can hide between
samples. Bounds cannot show that terms cancel exactly, as in sin² + cos² − 1, so that alone is judged from values.
"""

from typing import Protocol

import numpy as np

from fraccore.core.arrays import Flags, Floats
from fraccore.model.operations.enclosures import Interval

RESOLUTION = 1e-13
"""An interval this short, relative to its time, is not cut up."""
_START = 1e-15
"""Of the horizon. Many expressions vanish or have no value at 0 itself."""
_FIRST_GRID = np.linspace(_START, 1, 129)
_PARTS = np.linspace(0, 1, 5)
_MAX_INTERVALS = 2_000_000
"""Enough for about as many zeros as a solve may take steps."""
_BATCH = 8192
"""The intervals that are bounded at once, which limits the memory."""
_PROBES = np.sqrt([0.0, 0.03, 0.13, 0.37, 0.71, 1.0])
"""Shares of an interval. No period fits them all."""
_POINTS_PER_PASS = 1024
_MIN_BRACKET_POINTS = 9
"""A pass has a fixed cost, so a few brackets are cut finely, and many coarsely."""
_FLOAT_SPACING = 4e-16
_NO_VALUE = 2.0
"""Stands for the sign of NaN."""


class Curve(Protocol):
    """A function of the time, which is smooth between known cuts, apart from poles."""

    def values(self, times: Floats) -> tuple[Floats, Floats]:
        """Return its values, and how far rounding may have moved each."""

    def bounds(self, times: Interval) -> tuple[Interval, Interval]:
        """Return bounds on it and on its slope."""


class TooManyIntervals(Exception):
    """The search gave up, with intervals left that may hold zeros."""

    def __init__(self, time: float) -> None:
        super().__init__(time)
        self.time = time


def _is_rounding(values: Floats, noise: Floats) -> Flags:
    return (np.abs(values) <= noise) & np.isfinite(noise)


def _is_settled(curve: Curve, left: Floats, right: Floats) -> Flags:
    """Return whether the signs at the ends of each interval tell all that happens within it."""
    value, slope = curve.bounds(Interval(left, right))
    keeps_sign = (value.low >= 0) | (value.high <= 0) | np.isnan(value.low)
    steepest = np.maximum(-slope.low, slope.high)
    is_smooth = np.isfinite(value.high - value.low) & np.isfinite(steepest)
    is_monotonic = is_smooth & ((slope.low >= 0) | (slope.high <= 0))
    is_settled = keeps_sign | is_monotonic | (right - left <= 4 * RESOLUTION * right)
    if is_settled.all():
        return is_settled

    rest = np.flatnonzero(~is_settled)
    widths = (right - left)[rest]
    values, noise = curve.values(left[rest] + widths * _PROBES[:, None])
    # By the mean value theorem, it cannot get from both ends to 0.
    is_out_of_reach = np.abs(values[0] + values[-1]) > (steepest * (right - left))[rest]
    is_settled[rest] = ((is_smooth & ~is_settled)[rest] & is_out_of_reach) | _is_rounding(values, noise).all(axis=0)
    return is_settled


def _isolating_grid(curve: Curve, cuts: Floats, horizon: float) -> Floats:
    """Return times with at most one change of sign from each to the next."""
    beside_cuts = np.concatenate([cuts * (1 - RESOLUTION), cuts * (1 + RESOLUTION)])
    grid = np.union1d(_FIRST_GRID * horizon, np.clip(beside_cuts, _START * horizon, horizon))
    grids = [grid]
    left = grid[:-1]
    right = grid[1:]
    count = 0
    while len(left):
        count += len(left)
        if count > _MAX_INTERVALS:
            raise TooManyIntervals(float(left[len(left) // 2]))
        batches = [slice(first, first + _BATCH) for first in range(0, len(left), _BATCH)]
        is_open = ~np.concatenate([_is_settled(curve, left[batch], right[batch]) for batch in batches])
        parts = _divided(left[is_open], right[is_open], _PARTS)
        grids.append(parts[:, 1:-1].ravel())
        left = parts[:, :-1].ravel()
        right = parts[:, 1:].ravel()
    return np.sort(np.concatenate(grids))


def _divided(left: Floats, right: Floats, shares: Floats) -> Floats:
    parts = left[:, None] + (right - left)[:, None] * shares
    parts[:, -1] = right
    return parts


def _signs(values: Floats) -> Floats:
    return np.where(np.isnan(values), _NO_VALUE, np.sign(values))


def _close_in(curve: Curve, left: Floats, right: Floats) -> Floats:
    """Narrow brackets, in each of which the sign changes, down to neighbouring floats."""
    brackets = np.arange(len(left))
    shares = np.linspace(0, 1, _MIN_BRACKET_POINTS + _POINTS_PER_PASS // (len(left) + 1))
    while np.any(right - left > _FLOAT_SPACING * right):
        parts = _divided(left, right, shares)
        signs = _signs(curve.values(parts)[0])
        first_changed = np.maximum(np.argmax(signs != signs[:, :1], axis=1), 1)
        left = parts[brackets, first_changed - 1]
        right = parts[brackets, first_changed]
    return right


def sign_changes(curve: Curve, cuts: Floats, horizon: float) -> Floats:
    """Return the times at which a curve changes sign by more than rounding, or gains or loses its value.

    The `cuts` must hold its jumps and kinks, and the centres of its narrow pulses.
    """
    with np.errstate(all="ignore"):
        grid = _isolating_grid(curve, cuts, horizon)
        values, noise = curve.values(grid)
        is_clear = ~_is_rounding(values, noise)
        grid = grid[is_clear]
        signs = _signs(values[is_clear])
        changes = np.flatnonzero(signs[1:] != signs[:-1])
        return _close_in(curve, grid[changes], grid[changes + 1])
