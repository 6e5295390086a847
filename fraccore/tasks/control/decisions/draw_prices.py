"""The price of a choice of decisions under `uncertainty`: its mean cost, and its violation where that counts."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.errors import Failed, Refused
from fraccore.core.monitor import Monitor
from fraccore.studies.draws import Draws, Ensemble
from fraccore.tasks.control.decisions.budget import Budget
from fraccore.tasks.control.decisions.prices import DecisionPrice, DecisionPricer, SimulationPricer
from fraccore.tasks.control.decisions.residuals import Residuals
from fraccore.tasks.control.decisions.space import DecisionSpace
from fraccore.tasks.control.result import ControlResult
from fraccore.tasks.control.robust.chances import allowed_failures, worst_that_counts
from fraccore.tasks.control.robust.conclusion import simulate_policy

_PRESSING = 6
"""How many draws guide a descent along each constraint. All of them decide whether a point is feasible."""

PolicyFinder = Callable[[Ensemble, Monitor], ControlResult]
"""Optimises the free controls for all draws, and returns that policy's result, not yet checked on fresh draws."""


def _failures(ensemble: Ensemble) -> list[int]:
    """Return in how many of the draws each constraint may fail."""
    count = len(ensemble.seen)
    return [allowed_failures(share, count, ensemble.asked.is_sample) for share in ensemble.probabilities.values()]


def _worst(violations: Floats, failures: Sequence[int]) -> float:
    """Return the largest violation that is not allowed, of those in [draw, constraint]."""
    return max(map(worst_that_counts, violations.T, failures), default=0.0)


def _pressing_draws(of_draws: Sequence[Residuals], failures: Sequence[int]) -> list[list[int]]:
    """Return for each constraint the few draws that press on it hardest, after those in which it may fail."""
    first = of_draws[0]
    values = np.array([residuals.values for residuals in of_draws])
    excesses = np.where(first.equal, np.abs(values), values)
    rankings = [np.argsort(-excesses[:, first.owners == owner].max(axis=1)) for owner in range(len(failures))]
    return [ranking[skipped:][:_PRESSING].tolist() for ranking, skipped in zip(rankings, failures, strict=True)]


def _worst_residuals(of_draws: Mapping[int, Residuals], pressing: Sequence[Sequence[int]]) -> Residuals:
    """Return each entry from the draw in which it is worst, among those that press on its constraint."""
    first = next(iter(of_draws.values()))
    values = first.values.copy()
    sizes = first.sizes.copy()
    for entry, owner in enumerate(first.owners):
        rivals = [of_draws[draw] for draw in pressing[owner]]
        own = np.array([rival.values[entry] for rival in rivals])
        worst = rivals[int(np.argmax(np.abs(own) if first.equal[entry] else own))]
        values[entry] = worst.values[entry]
        sizes[entry] = worst.sizes[entry]
    return first._replace(values=values, sizes=sizes)


class DrawSimulationPricer(SimulationPricer):
    """Prices by one simulation of each draw, for a problem with no free control.

    With `working`, it knows only those draws, but lets as many of them fail as may fail of all.
    """

    def __init__(
        self, ensemble: Ensemble, working: Sequence[int] | None, space: DecisionSpace, tolerance: float, budget: Budget
    ) -> None:
        super().__init__(space, tolerance, budget)
        self.draws = ensemble.seen
        self.working = range(len(self.draws)) if working is None else working
        self.failures = _failures(ensemble)

    def excesses(self, point: Floats) -> Floats:
        """Return how far past each bound every draw goes, as [draw, constraint]. Without a result, infinitely far."""
        excesses = np.full((len(self.draws), len(self.failures)), np.inf)
        try:
            draws = self._draws_at(point)
        except Refused:
            return excesses
        for index in range(len(draws)):
            with suppress(Failed, Refused), self.budget.monitor.stage(0, 0):
                price, violations = self._price_in(draws, index, point, ())
                excesses[index] = violations
                if price.residuals is not None:
                    for owner in np.flatnonzero(excesses[index] == 0):
                        shares = price.residuals.values / price.residuals.sizes
                        excesses[index, owner] = min(shares[price.residuals.owners == owner].max(), 0)
        return excesses

    def _draws_at(self, point: Floats) -> Draws:
        return replace(self.draws, base=self.space.problem_at(point, times=2, task="simulate"))

    def _price_in(
        self, draws: Draws, index: int, point: Floats, cuts: Sequence[float]
    ) -> tuple[DecisionPrice, list[float]]:
        try:
            return self._price_of(draws.problem(index), point, cuts)
        except Failed as failure:
            raise Failed(failure.code, f"In draw {index}: {failure}") from failure

    def _residuals(self, draws: Draws, prices: Sequence[DecisionPrice]) -> Residuals | None:
        """Return the worst residuals. Windows slow a simulation down, so only the pressing draws get them."""
        whole = [price.residuals for price in prices if price.residuals is not None]
        if len(whole) < len(prices):
            return None
        if not self.failures:
            return whole[0]
        pressing = _pressing_draws(whole, self.failures)
        of_draws = {}
        for index in sorted(set().union(*pressing)):
            price = prices[index]
            if self.cuts:
                price = self._price_in(draws, self.working[index], price.point, self.cuts)[0]
            if price.residuals is None:
                return None
            of_draws[index] = price.residuals
        return _worst_residuals(of_draws, pressing)

    def _simulate(self, point: Floats) -> DecisionPrice:
        draws = self._draws_at(point)
        prices, violations = zip(*(self._price_in(draws, index, point, ()) for index in self.working), strict=True)
        return DecisionPrice(
            point,
            float(np.mean([price.cost for price in prices])),
            _worst(np.array(violations), self.failures),
            trusted=all(price.trusted for price in prices),
            steps=max(price.steps for price in prices),
            residuals=self._residuals(draws, prices),
        )


class DrawOptimumPricer(DecisionPricer):
    """Prices by one optimisation of the free controls for all draws."""

    def __init__(
        self, ensemble: Ensemble, find_policy: PolicyFinder, space: DecisionSpace, tolerance: float, budget: Budget
    ) -> None:
        super().__init__(space, tolerance, tolerance, budget)
        self.ensemble = ensemble
        self.find_policy = find_policy
        self.best_result: ControlResult | None = None
        """That of `best`, which a time limit may leave no time to repeat."""

    def result_at(self, point: Floats) -> ControlResult:
        monitor = self.budget.monitor
        with monitor.withholding_best():
            return self.find_policy(self.ensemble.of(self.space.problem_at(point, solver=self.solver())), monitor)

    def _price(self, point: Floats) -> DecisionPrice:
        price, result = self.budget.monitor.journal.step(self._key(point), lambda: self._optimise(point))
        if result is not None:
            self.best_result = result
        return price

    def _optimise(self, point: Floats) -> tuple[DecisionPrice, ControlResult | None]:
        """Return a point's price, and its result if that is the best so far."""
        result = self.result_at(point)
        outcomes = simulate_policy(self.ensemble, result["policy_scenario"], self.budget.monitor)
        violation = _worst(outcomes.violations / outcomes.sizes, _failures(self.ensemble))
        convergence = result["convergence"]
        trusted = convergence["converged"] or violation > self.allowance
        price = DecisionPrice(point, outcomes.cost["total"], violation, trusted, convergence["steps"])
        return price, result if self.is_best(price) else None
