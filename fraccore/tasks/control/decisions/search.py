"""The search for the best decisions: sample the whole cube, and descend from each local minimum."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fraccore.core.monitor import Monitor
from fraccore.core.verdict import Notice
from fraccore.scenario.document import Scenario
from fraccore.tasks.control.decisions.budget import MAX_FAILURES, Budget, SpentError
from fraccore.tasks.control.decisions.descent import Descent, descend
from fraccore.tasks.control.decisions.prices import DecisionPrice, DecisionPricer, OptimumPricer, SimulationPricer
from fraccore.tasks.control.decisions.space import DecisionSpace
from fraccore.tasks.control.decisions.starts import local_minima, sample_points
from fraccore.tasks.control.decisions.trail import Trail, cost_scale

_RIDGE_SHARES = (0.5, 0.25, 0.75)
"""Where to look for a ridge on the way from one optimum to another."""


class SearchEffort(NamedTuple):
    """How hard to search. `samples` and `starts` are for one decision, for two, and for more."""

    samples: tuple[int, int, int]
    starts: tuple[int, int, int]
    iterations: int
    """The default of `max_iterations`."""


_BY_SIMULATION = SearchEffort(samples=(128, 256, 512), starts=(16, 6, 6), iterations=20_000)
"""A simulation takes about a millisecond."""
_BY_OPTIMISATION = SearchEffort(samples=(8, 16, 32), starts=(3, 3, 3), iterations=2000)
"""An optimisation takes a hundred times as long."""
_LOOSE = 1e-3
"""The tolerance of the optimisations that only explore."""
_PROMISE = 10
"""A converged run's true error is within this many tolerances."""
_TYPICAL_RANK = 2
"""The typical cost is the third smallest sampled. The smallest may be 0 by chance, and the median astronomical."""
_SAMPLING_SHARE = 0.3
"""Of the progress."""
_LARGEST_RADIUS = 0.25
"""Of a descent's first steps, however sparse the samples."""


class Pricing(NamedTuple):
    """How a search gets its prices."""

    pricer: Callable[[DecisionSpace, float, Budget], DecisionPricer]
    """Makes one for a tolerance."""
    effort: SearchEffort
    is_dear: bool
    """Whether it pays to explore at a looser tolerance."""


def pricing_of(scenario: Scenario) -> Pricing:
    if scenario.free_controls:
        return Pricing(OptimumPricer, _BY_OPTIMISATION, is_dear=True)
    return Pricing(SimulationPricer, _BY_SIMULATION, is_dear=False)


class DecisionSearch:
    """Searches the decisions with two pricers, which may be the same.

    `rough` prices the samples and the lesser minima, and `fine` whatever may be the best.
    """

    def __init__(self, space: DecisionSpace, monitor: Monitor, pricing: Pricing, budget: Budget | None = None) -> None:
        """`budget` is what an earlier search has left."""
        scenario = space.problem.scenario
        effort = pricing.effort
        column = min(space.dimension, len(effort.samples)) - 1
        self.space = space
        self.sample_count = effort.samples[column]
        self.start_count = effort.starts[column]
        self.spacing = min(float(self.sample_count ** (-1 / space.dimension)), _LARGEST_RADIUS)
        self.budget = budget or Budget(scenario.solver, effort.iterations, monitor)
        self.fine = pricing.pricer(space, scenario.tolerance, self.budget)
        self.rough = self.fine
        if pricing.is_dear and scenario.tolerance < _LOOSE:
            self.rough = pricing.pricer(space, _LOOSE, self.budget)
        self.samples: list[DecisionPrice] = []
        self.descents: list[Descent] = []
        self.stopped: Notice | None = None
        """Why the search ended early."""

    @property
    def typical_cost(self) -> float:
        sizes = sorted(abs(price.cost) for price in self.samples if 0 < abs(price.cost) < math.inf)
        return sizes[min(_TYPICAL_RANK, len(sizes) - 1)] if sizes else 1.0

    def margin(self, cost: float, tolerance: float) -> float:
        """Return the absolute error that a relative tolerance allows in a cost."""
        return tolerance * cost_scale(cost, self.typical_cost)

    def run(self) -> None:
        """Sample and descend, until that is done or the budget is spent."""
        monitor = self.budget.monitor
        try:
            with monitor.stage(0, _SAMPLING_SHARE):
                self._sample()
            with monitor.stage(_SAMPLING_SHARE, 1):
                self._descend_from_minima()
                self._allow_what_holds()
        except SpentError as spent:
            self.stopped = spent.warning

    def _sample(self) -> None:
        """Price the samples. If runs keep failing, stop while a descent can still afford some failures."""
        own = self.space.own_point()
        points = sample_points(self.space.dimension, self.sample_count)
        if own is not None:
            points.insert(0, own)
        for index, point in enumerate(points):
            if not self.rough.knows(point):
                self.samples.append(self.rough.price(point))
            self.budget.monitor.advance((index + 1) / len(points))
            if self.rough.best and self.rough.best.failure is None:
                self.budget.check_time()
            if self.budget.failures >= MAX_FAILURES / 2:
                break

    def _descend(self, pricer: DecisionPricer, start: DecisionPrice) -> Descent:
        self.budget.check_time()
        return descend(Trail(pricer, start.point, self.typical_cost), self.spacing)

    def _descend_from_minima(self) -> None:
        starts = local_minima(self.rough, self.samples)[: self.start_count]
        for index, start in enumerate(starts):
            with self.budget.monitor.stage(index / len(starts), (index + 1) / len(starts)):
                pricer = self.fine if index == 0 else self.rough
                descent = self._descend(pricer, start)
                if descent.pricer is not self.fine and self._may_win(descent.price):
                    descent = self._descend(self.fine, descent.price)
                self.descents.append(descent)
        with self.budget.monitor.stage(1, 1):
            self._check_samples()

    def _may_win(self, rough: DecisionPrice) -> bool:
        """Return whether a rough price could be the best, given its error."""
        best = self.fine.best
        if not self.rough.is_feasible(rough):
            return False
        if best is None or not self.fine.is_feasible(best):
            return True
        return rough.cost < best.cost + self.margin(best.cost, _PROMISE * self.rough.tolerance)

    def _check_samples(self) -> None:
        """Price finely each rough price that seems to beat the best, and descend from it if it does."""
        for rough in sorted(self.rough.prices.values(), key=self.rough.rank):
            best = self.fine.best
            assert best is not None
            if not self.rough.is_feasible(rough) or self.rough.rank(rough) >= self.fine.rank(best):
                break
            self.budget.check_time()
            price = self.fine.price(rough.point)
            if price is self.fine.best and price is not best:
                self.descents.append(self._descend(self.fine, price))

    def _allow_what_holds(self) -> None:
        """Seek the least cost again with a wider allowance, if the constraints can be met only just."""
        pricer = self.fine
        if pricer.best and pricer.allowance < pricer.best.violation <= pricer.tolerance:
            pricer.allowance = (pricer.best.violation + pricer.tolerance) / 2
            pricer.best = min(pricer.prices.values(), key=pricer.rank)
            self.descents.clear()
            self._descend_from_minima()

    def _is_rough_ahead(self) -> bool:
        """Return whether the best rough price beats every fine one by more than its error."""
        if self.fine.best is None or self.rough.best is None:
            return self.fine.best is None
        infeasible, value = self.rough.rank(self.rough.best)
        return (infeasible, value + self.margin(value, self.rough.tolerance)) < self.fine.rank(self.fine.best)

    def leader(self) -> DecisionPricer:
        """Return the pricer whose best price stands, should the search go no further."""
        return self.rough if self._is_rough_ahead() else self.fine

    def best(self) -> Descent:
        """Return the best descent, unless a point from which none finished is better by more than the tolerance."""
        pricer = self.leader() if self.stopped else self.fine
        assert pricer.best is not None
        finished = [descent for descent in self.descents if descent.pricer is pricer]
        descent = min(finished, key=lambda descent: pricer.rank(descent.price), default=None)
        infeasible, value = pricer.rank(pricer.best)
        if descent and pricer.rank(descent.price) <= (infeasible, value + self.margin(value, pricer.tolerance)):
            return descent
        return Descent(pricer.best, pricer, math.inf)

    def others(self, best: Descent) -> list[Descent]:
        """Return the other feasible local optima, by rising cost. A ridge must part each from every better one."""
        kept = [best]
        for descent in sorted(self.descents, key=lambda descent: descent.price.cost):
            settled = descent.pricer.is_feasible(descent.price) and descent.gap <= descent.pricer.tolerance
            if settled and not self.budget.is_overdue and all(self._are_parted(descent, other) for other in kept):
                kept.append(descent)
        return kept[1:]

    def _are_parted(self, worse: Descent, better: Descent) -> bool:
        """Return whether a ridge lies between two optima."""
        start = worse.price.point
        way = better.price.point - start
        distance = float(np.linalg.norm(way))
        if distance < self.spacing / 2:
            return False
        ridge = (False, worse.price.cost + self.margin(worse.price.cost, self.rough.tolerance))
        shares = (*_RIDGE_SHARES, self.spacing / 2 / distance)
        return any(self.rough.rank(self.rough.price(start + share * way)) > ridge for share in shares)
