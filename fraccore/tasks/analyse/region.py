"""The region that solutions stay in, and states scattered over it."""

from functools import cached_property

import numpy as np

from fraccore.core.arrays import Flags, Floats
from fraccore.tasks.analyse.disease_free import origins
from fraccore.tasks.analyse.field import Field

_LADDER = 2.0 ** np.arange(41)


def _people(field: Field) -> Flags:
    """The states that make up the population: all but reservoirs of pathogen, and sinks that count people twice."""
    people = ~field.sinks
    if field.infected.any() and (sources := origins(field).any(axis=1)).any():
        people[field.infected] = sources
    for sink in np.flatnonzero(field.sinks & field.conserved):
        people[sink] = True
        people[sink] = (field.scattered_rates @ people <= 1e-9).all()
    return people


class Region:
    """Non-negative states whose total is at most `bound`, or else each at most `ceiling`.

    In a closed population the total is exactly the bound.
    """

    def __init__(self, field: Field, equilibria: list[Floats]) -> None:
        self.field, n = field, len(field.names)
        self.people = _people(field)
        self.total = float(field.initial[self.people].sum())
        self.closed = bool(np.allclose(field.laws.T @ (field.laws @ self.people), self.people, atol=1e-9))
        self.others = 2 * np.max([np.abs(field.initial), *equilibria], axis=0)
        random, count = np.random.default_rng(0), int(np.clip(2e7 / n**2, 64, 1000))
        shares = random.random((n, count)) * 10 ** (
            random.uniform(-8, 0, (n, count)) * (random.random((n, count)) < 0.4)
        )
        self.shares = np.hstack([np.eye(n)[:, self.people] + 1e-12, shares])
        self.shares[self.people] /= self.shares[self.people].sum(axis=0)
        self.levels = random.random(self.shares.shape[1]) ** 0.5
        self.levels[: int(self.people.sum())] = 1

    def at_total(self, total: Floats | float) -> Floats:
        return np.asarray(self.shares * np.where(self.people[:, None], total, self.others[:, None]))

    def rising(self, total: float) -> Floats:
        """Those of the scattered states with this total at which it rises."""
        points, rates = self.at_total(total), self.field.rates
        return points[:, rates(points)[self.people].sum(axis=0) > 1e-14 * rates.sizes(points)[self.people].sum(axis=0)]

    @cached_property
    def bound(self) -> float:
        """The least total, from the initial one up, above which the total never rises. Infinite if there is none."""
        if self.closed:
            return self.total
        totals = max(self.total, 1e-6 * self.field.size) * _LADDER
        rises = [total for total in totals[::4] if self.rising(total).size]
        if not rises or rises[-1] == totals[-1]:
            return np.inf if rises else self.total
        low, high = rises[-1], 16 * rises[-1]
        while high - low > 1e-9 * high:
            middle = (low + high) / 2
            low, high = (middle, high) if self.rising(middle).size else (low, middle)
        return float(f"{high:.8g}")

    def _walls_hold(self, height: float) -> bool:
        """Whether no state rises at this height, while the others are below it."""
        inside = self.at_total(height / self.shares[self.people].max(axis=0))
        for index in np.flatnonzero(self.people):
            points = inside[:, :: 1 + len(inside) // 30].copy()
            points[index] = height
            if not (self.field.rates(points)[index] <= 1e-14 * self.field.rates.sizes(points)[index]).all():
                return False
        return True

    @cached_property
    def ceiling(self) -> float:
        """Where the total has no bound, a height that no state can pass, as 1 is for shares of separate populations."""
        if self.bound < np.inf:
            return np.inf
        highest = self.field.initial[self.people].max()
        heights = [height for height in 10.0 ** np.arange(13) if height >= highest]
        return next((float(height) for height in heights if self._walls_hold(height)), np.inf)

    @cached_property
    def extent(self) -> float:
        if self.ceiling < np.inf:
            return self.ceiling * int(self.people.sum())
        return self.bound if 0 < self.bound < np.inf else max(float(self.others.sum()), self.field.size)

    @cached_property
    def points(self) -> Floats:
        """[state, point]. In a closed population they share the scenario's total."""
        points = self.at_total(self.extent * (1.0 if self.closed else self.levels))
        points[self.people] /= np.maximum(1, points[self.people].max(axis=0) / self.ceiling)
        return points

    def __str__(self) -> str:
        total = f"with a total {'of' if self.closed else 'up to'} {self.extent:.6g}"
        limit = total if self.ceiling == np.inf else f"with none above {self.ceiling:g}"
        return f"{self.points.shape[1]:,} scattered non-negative states {limit}"
