"""The characteristic function of a linear system with delays, and the count of its unstable roots.

For y = y₀ + (a + b·I^ν) f with f = A₀·y(t) + Σ A_k·y(t − τ_k), the roots are those of

    det(diag(s^ν) − (a·s^ν + b)·J(s)),    J(s) = A₀ + Σ A_k·exp(−s·τ_k).

The system is stable when none has Re s ≥ 0 (Deng, Li and Lü, 2007). Nothing here knows of a model, so it serves at
any parameter values.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import matrix_balance

from fraccore.core.arrays import Complexes, Floats

MOST_POINTS = 200_000
_MOST_WORK = 1e9
"""A count gives up at that many points of the axis, or when their number times the cube of the states passes this."""
_ENTRIES_AT_ONCE = 500_000
"""Bounds the memory that a stack of matrices takes."""

_CLEARANCE = 1e-11
"""The contour passes to the right of 0, where a conserved sum has a root, by this share of the matrices' norm."""
_WIDE_CLEARANCE = 1e-6
"""The same where more roots lie at 0, since rounding splits a repeated one by about √ε."""
_SMALLEST_LOG = -300.0
_LARGEST_LOG = 300.0
"""The logarithm of a frequency stays within these, so that its square is a floating-point number."""
_RADIUS_TOLERANCE = 0.1
"""The logarithm of the radius within which all unstable roots lie is found to within this."""
_FAR_MARGIN = 0.1
"""At that radius, the bound on the loop's gain has at least this share of its margin at infinity."""

_LOG_STEP = 0.5
"""Between first points of the axis, the logarithm of s^ν grows by at most this."""
_PHASE_STEP = 0.4
"""And the longest lag's exponential turns by at most this many radians."""
_MOST_CHANGE = 0.3
"""An interval is halved until the matrix at its end, over that at its start, has eigenvalues this near to 1."""
_NARROWEST = 1e-10
"""A root is on the axis, for all that can be told, if an interval this narrow for its frequency needs halving."""


class _Undecided(Exception):
    """A root is too near the contour, or following it is too much work."""


def _spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


@dataclass(frozen=True)
class Characteristic:
    """A linearised system with delays. `a`, `b` and `orders` are each state's integral form."""

    present: Floats
    """A₀."""
    past: Floats
    """A_k, as [lag, rate, state]."""
    lags: Floats
    a: Floats
    b: Floats
    orders: Floats

    @cached_property
    def norm(self) -> float:
        """The size of the matrices, whatever the units of the states."""
        balanced, _ = matrix_balance(np.abs(self.present) + np.abs(self.past).sum(axis=0))
        return float(np.linalg.norm(balanced, 1))

    def _jacobians(self, points: Complexes) -> Complexes:
        return np.asarray(self.present + np.tensordot(np.exp(-np.outer(points, self.lags)), self.past, axes=1))

    def symbols(self, points: Complexes) -> Complexes:
        """Return what the operator multiplies exp(s·t) by, as [point, state]."""
        powers = points[:, None] ** self.orders
        return np.asarray(powers / (self.a * powers + self.b))

    def matrices(self, points: Complexes) -> Complexes:
        """Return the characteristic matrix at each point s."""
        powers = (points[:, None] ** self.orders)[:, :, None]
        gains = self.a[:, None] * powers + self.b[:, None]
        return np.asarray(powers * np.eye(len(self.a)) - gains * self._jacobians(points))

    def frequency_at(self, share: float) -> float:
        """Return the frequency below which every state's derivative is within this share of the matrices' norm."""
        return math.exp(max(float(np.min(np.log(share * self.norm * self.b) / self.orders)), _SMALLEST_LOG))

    @cached_property
    def _instant(self) -> Floats:
        """(1 − a·A₀)⁻¹, which solves for the part of the response that is immediate."""
        return np.asarray(np.linalg.inv(np.eye(len(self.a)) - self.a[:, None] * self.present))

    @cached_property
    def _echoes(self) -> Floats:
        """The matrices by which a jump comes back after each lag. They are 0 unless the operator is non-singular."""
        return np.asarray(self._instant @ (self.a[:, None] * self.past))

    def has_growing_echoes(self) -> bool:
        """Return whether a jump grows each time that it comes back, which takes infinitely many unstable roots."""
        return len(self.lags) == 1 and _spectral_radius(self._echoes[0]) > 1 + _WIDE_CLEARANCE

    @cached_property
    def radius(self) -> float | None:
        """A radius beyond which the right half-plane has no root at any lags, or None if there is no such bound."""
        echoes = np.abs(self._echoes).sum(axis=0)
        margin = 1 - _spectral_radius(echoes)
        sizes = np.abs(self.present) + np.abs(self.past).sum(axis=0)

        def is_beyond(log_radius: float) -> bool:
            weights = self.b * np.exp(np.minimum(-self.orders * log_radius, _LARGEST_LOG))
            gain = _spectral_radius(echoes + np.abs(self._instant) @ (weights[:, None] * sizes))
            return gain < 1 - _FAR_MARGIN * margin

        low = math.log(self.frequency_at(_WIDE_CLEARANCE))
        high = _LARGEST_LOG
        if margin <= 0 or not is_beyond(high):
            return None
        while high - low > _RADIUS_TOLERANCE:
            middle = (low + high) / 2
            if is_beyond(middle):
                high = middle
            else:
                low = middle
        return math.exp(high)

    def turn_on_arc(self, end: complex) -> float:
        """Return how far the determinant turns on an arc beyond `radius`, from the real axis to `end`."""
        powers = end**self.orders
        loop = self._instant @ (self.matrices(np.array([end]))[0] / powers[:, None])
        return float(self.orders.sum() * np.angle(end) + np.angle(np.linalg.eigvals(loop)).sum())


class _Contour:
    """The upper half of the imaginary axis, bent to the right near 0."""

    def __init__(self, system: Characteristic, clearance: float, most_points: int) -> None:
        self.system = system
        self.shift = system.frequency_at(clearance)
        self.points_left = min(most_points, _MOST_WORK / len(system.a) ** 3)

    def at(self, frequencies: Floats) -> Complexes:
        return np.asarray(self.shift**2 / (self.shift + frequencies) + 1j * frequencies)

    def first_frequencies(self, radius: float) -> Floats:
        """Return frequencies from 0 to the radius, near enough together for both the powers and the exponentials."""
        even_count = radius * self.system.lags.max(initial=0) / _PHASE_STEP
        if even_count > self.points_left:
            raise _Undecided
        log_count = math.log(radius / self.shift) * self.system.orders.max() / _LOG_STEP
        even = np.linspace(0, radius, math.ceil(even_count) + 2)
        return np.union1d(even, np.geomspace(self.shift, radius, math.ceil(log_count) + 2))

    def _ratios(self, starts: Floats, ends: Floats) -> Complexes:
        """Return, as [interval, eigenvalue], the matrix at each end over that at each start."""
        self.points_left -= len(starts)
        if self.points_left < 0:
            raise _Undecided
        at_once = max(_ENTRIES_AT_ONCE // len(self.system.a) ** 2, 1)
        ratios = []
        for first in range(0, len(starts), at_once):
            before = self.system.matrices(self.at(starts[first : first + at_once]))
            after = self.system.matrices(self.at(ends[first : first + at_once]))
            ratios.append(np.linalg.eigvals(np.linalg.solve(before, after)))
        return np.concatenate(ratios)

    def turn(self, frequencies: Floats) -> float:
        """Return how far the determinant turns along the contour, halving each interval in which it moves much."""
        starts = frequencies[:-1]
        ends = frequencies[1:]
        angle = 0.0
        while len(starts):
            ratios = self._ratios(starts, ends)
            is_short = np.abs(ratios - 1).max(axis=1) <= _MOST_CHANGE
            angle += float(np.angle(ratios[is_short]).sum())
            starts = starts[~is_short]
            ends = ends[~is_short]
            if (ends - starts < _NARROWEST * (ends + self.shift)).any():
                raise _Undecided
            middles = (starts + ends) / 2
            starts = np.append(starts, middles)
            ends = np.append(middles, ends)
        return angle


def count_unstable_roots(
    system: Characteristic, *, degenerate: bool = False, most_points: int = MOST_POINTS
) -> float | None:
    """Count the roots with Re s > 0 by the argument principle. The count may be infinite, and is None if in doubt.

    Roots at 0 are left out; say `degenerate` if there are more than those of conserved sums. The contour is followed
    twice, through different points, and the counts must agree.
    """
    if system.norm == 0:
        return 0
    try:
        if system.has_growing_echoes():
            return math.inf
        if system.radius is None:
            return None
        contour = _Contour(system, _WIDE_CLEARANCE if degenerate else _CLEARANCE, most_points)
        frequencies = contour.first_frequencies(system.radius)
        between = np.concatenate([[0], (2 * frequencies[:-1] + frequencies[1:]) / 3, frequencies[-1:]])
        arc = system.turn_on_arc(complex(contour.at(frequencies)[-1]))
        count, check = (round((arc - contour.turn(grid)) / math.pi) for grid in (frequencies, between))
    except (_Undecided, np.linalg.LinAlgError):
        return None
    return count if count == check and count >= 0 else None
