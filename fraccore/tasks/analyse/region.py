"""The region that solutions stay in, and states scattered over it."""

from functools import cached_property

import numpy as np

from fraccore.core.arrays import Flags, Floats
from fraccore.tasks.analyse.disease_free import origins
from fraccore.tasks.analyse.field import Field

_JACOBIAN_ENTRIES = 2e7
"""The number of points is chosen so that their Jacobians have about this many entries in all."""
_FEWEST_POINTS = 64
_MOST_POINTS = 1000
_STATES_PER_THINNING = 30
"""A face is tried for each state, so a large model tries fewer points on each: half from here on, then a third."""
_SMALL_SHARE_CHANCE = 0.4
_SMALL_SHARE_DECADES = 8
"""A share is made smaller by up to this many decades, with the chance above, so that points lie near the faces too."""
_CORNER_OFFSET = 1e-12
"""Keeps the corners just inside the region, where a ratio of states is defined."""

_ROUNDING = 1e-14
"""A rate below this share of its terms' magnitudes is no rise."""
_NEGLIGIBLE_RATE = 1e-9
"""The same for `Field.scattered_rates`, which are scaled to at most 1."""
_NEGLIGIBLE_WEIGHT = 1e-9
"""How far the total's weights may lie from a conservation law's."""

_LEAST_TOTAL = 1e-6
"""Where the search for a bound starts in an empty population, as a share of the size of all states."""
_TOTAL_GROWTH = 16.0
_TOTAL_MULTIPLES = _TOTAL_GROWTH ** np.arange(11)
"""A total that still rises at the last of these, about 10¹² times the first, is taken to have no bound."""
_BOUND_TOLERANCE = 1e-9
_BOUND_DIGITS = 8
_CEILINGS = 10.0 ** np.arange(13)


def on_face(points: Floats, state: int, value: float) -> Floats:
    """Return a copy of the points, or of some of them in a large model, with one state set to a value."""
    stride = 1 + len(points) // _STATES_PER_THINNING
    face = points[:, ::stride].copy()
    face[state] = value
    return face


def _people(field: Field) -> Flags:
    """Return the states of the population: all but reservoirs of pathogen, and sinks that count people twice."""
    people = ~field.sinks
    if field.infected.any():
        from_people = origins(field).any(axis=1)
        if from_people.any():
            people[field.infected] = from_people
    for sink in np.flatnonzero(field.sinks & field.conserved):
        people[sink] = True
        total_never_rises = (field.scattered_rates @ people <= _NEGLIGIBLE_RATE).all()
        if not total_never_rises:
            people[sink] = False
    return people


def _is_closed(field: Field, people: Flags) -> bool:
    """Return whether the total of these states is conserved."""
    laws = field.conservation_laws
    return bool(np.allclose(laws.T @ (laws @ people), people, atol=_NEGLIGIBLE_WEIGHT))


def _scatter(people: Flags) -> tuple[Floats, Floats]:
    """Return scattered shares as [state, point], and each point's share of the largest total.

    The people's shares sum to 1. The first points are the corners, where everybody is in one state.
    """
    n = len(people)
    count = int(np.clip(_JACOBIAN_ENTRIES / n**2, _FEWEST_POINTS, _MOST_POINTS))
    random = np.random.default_rng(0)
    inner = random.random((n, count))
    decades = random.uniform(-_SMALL_SHARE_DECADES, 0, (n, count))
    small = random.random((n, count)) < _SMALL_SHARE_CHANCE
    inner *= 10 ** np.where(small, decades, 0.0)
    corners = np.eye(n)[:, people] + _CORNER_OFFSET
    shares = np.hstack([corners, inner])
    shares[people] /= shares[people].sum(axis=0)
    levels = np.sqrt(random.random(shares.shape[1]))
    levels[: corners.shape[1]] = 1
    return shares, levels


class Region:
    """Non-negative states whose total is at most `bound`, or else each at most `ceiling`.

    The total is that of the states in `people`. In a `closed` population it is exactly the bound. Each of the other
    states ranges up to its entry in `scales`.
    """

    def __init__(self, field: Field, equilibria: list[Floats]) -> None:
        self.field = field
        self.people = _people(field)
        self.initial_total = float(field.initial[self.people].sum())
        self.closed = _is_closed(field, self.people)
        self.scales = 2 * np.max([np.abs(field.initial), *equilibria], axis=0)
        self.shares, self.levels = _scatter(self.people)
        self.trial_totals = max(self.initial_total, _LEAST_TOTAL * field.size) * _TOTAL_MULTIPLES

    def at_total(self, total: Floats | float) -> Floats:
        """Return the scattered states, scaled to one total or to a total for each."""
        return np.asarray(self.shares * np.where(self.people[:, None], total, self.scales[:, None]))

    def rising(self, total: float) -> Floats:
        """Return those of the scattered states with this total at which it rises."""
        points = self.at_total(total)
        rise = self.field.rates(points)[self.people].sum(axis=0)
        rounding = _ROUNDING * self.field.rates.magnitudes(points)[self.people].sum(axis=0)
        return points[:, rise > rounding]

    @cached_property
    def bound(self) -> float:
        """The least total, from the initial one up, above which the total never rises. Infinite if there is none."""
        if self.closed:
            return self.initial_total
        rising_totals = [total for total in self.trial_totals if self.rising(total).size]
        if not rising_totals:
            return self.initial_total
        if rising_totals[-1] == self.trial_totals[-1]:
            return np.inf
        return self._bisect_bound(rising_totals[-1], _TOTAL_GROWTH * rising_totals[-1])

    def _bisect_bound(self, low: float, high: float) -> float:
        """Return where the total stops rising, between one that rises and one that does not."""
        while high - low > _BOUND_TOLERANCE * high:
            middle = (low + high) / 2
            if self.rising(middle).size:
                low = middle
            else:
                high = middle
        return float(f"{high:.{_BOUND_DIGITS}g}")

    def _is_ceiling(self, height: float) -> bool:
        """Return whether no state rises at this height, while the others are below it."""
        rates = self.field.rates
        inside = self.at_total(height / self.shares[self.people].max(axis=0))
        for state in np.flatnonzero(self.people).tolist():
            points = on_face(inside, state, height)
            if not (rates(points)[state] <= _ROUNDING * rates.magnitudes(points)[state]).all():
                return False
        return True

    @cached_property
    def ceiling(self) -> float:
        """Where the total has no bound, a height that no state can pass, as 1 is for shares of separate populations."""
        if self.bound < np.inf:
            return np.inf
        highest = self.field.initial[self.people].max()
        for height in _CEILINGS:
            if height >= highest and self._is_ceiling(height):
                return float(height)
        return np.inf

    @cached_property
    def extent(self) -> float:
        """The largest total of the `points`. Without a bound, it covers the initial state and the equilibria."""
        if self.ceiling < np.inf:
            return self.ceiling * int(self.people.sum())
        if 0 < self.bound < np.inf:
            return self.bound
        return max(float(self.scales.sum()), self.field.size)

    @cached_property
    def points(self) -> Floats:
        """The scattered states, as [state, point]. In a closed population they share the scenario's total."""
        points = self.at_total(self.extent if self.closed else self.extent * self.levels)
        points[self.people] /= np.maximum(1, points[self.people].max(axis=0) / self.ceiling)
        return points

    def __str__(self) -> str:
        if self.ceiling < np.inf:
            limit = f"none above {self.ceiling:g}"
        elif self.closed:
            limit = f"a total of {self.extent:.6g}"
        else:
            limit = f"a total up to {self.extent:.6g}"
        return f"{self.points.shape[1]:,} scattered non-negative states with {limit}"
