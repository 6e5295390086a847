"""The price of a choice of decisions under `uncertainty`: its mean cost, and its violation where that counts."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.errors import Failed
from fraccore.core.monitor import Monitor
from fraccore.studies.draws import Ensemble
from fraccore.tasks.control.decisions.budget import Budget
from fraccore.tasks.control.decisions.prices import DecisionPrice, DecisionPricer, SimulationPricer
from fraccore.tasks.control.decisions.residuals import Residuals
from fraccore.tasks.control.decisions.space import DecisionSpace
from fraccore.tasks.control.result import ControlResult
from fraccore.tasks.control.robust.chances import allowed_failures, worst_that_counts
from fraccore.tasks.control.robust.conclusion import simulate_policy

PolicyFinder = Callable[[Ensemble, Monitor], ControlResult]
"""Optimises the free controls for all draws, and returns that policy's result, not yet checked on fresh draws."""


def _failures(ensemble: Ensemble) -> list[int]:
    """Return in how many of the draws each constraint may fail."""
    count = len(ensemble.seen)
    return [allowed_failures(share, count, ensemble.asked.is_sample) for share in ensemble.probabilities.values()]


def _worst(violations: Floats, failures: Sequence[int]) -> float:
    """Return the largest violation that is not allowed, of those in [draw, constraint]."""
    return max(map(worst_that_counts, violations.T, failures), default=0.0)


def _worst_residuals(of_draws: Sequence[Residuals], failures: Sequence[int]) -> Residuals:
    """Return each entry from the draw in which it is worst. Each constraint leaves out the draws that it may fail."""
    first = of_draws[0]
    values = np.array([residuals.values for residuals in of_draws])
    sizes = np.array([residuals.sizes for residuals in of_draws])
    excesses = np.where(first.equal, np.abs(values), values)
    sources = np.zeros(len(first.values), int)
    for owner, allowed in enumerate(failures):
        own = excesses[:, first.owners == owner]
        kept = np.argsort(own.max(axis=1), kind="stable")[: len(own) - allowed]
        sources[first.owners == owner] = kept[own[kept].argmax(axis=0)]
    entries = sources, np.arange(len(sources))
    return first._replace(values=values[entries], sizes=sizes[entries])


class DrawSimulationPricer(SimulationPricer):
    """Prices by one simulation of each draw, for a problem with no free control."""

    def __init__(self, ensemble: Ensemble, space: DecisionSpace, tolerance: float, budget: Budget) -> None:
        super().__init__(space, tolerance, budget)
        self.draws = ensemble.seen
        self.failures = _failures(ensemble)

    def _simulate(self, point: Floats) -> DecisionPrice:
        draws = replace(self.draws, base=self.space.problem_at(point, times=2, task="simulate"))
        prices = []
        violations = []
        for index in range(len(draws)):
            try:
                price, own_violations = self._price_of(draws.problem(index), point)
            except Failed as failure:
                raise Failed(failure.code, f"In draw {index}: {failure}") from failure
            prices.append(price)
            violations.append(own_violations)
        residuals = [price.residuals for price in prices if price.residuals is not None]
        return DecisionPrice(
            point,
            float(np.mean([price.cost for price in prices])),
            _worst(np.array(violations), self.failures),
            trusted=all(price.trusted for price in prices),
            steps=max(price.steps for price in prices),
            residuals=_worst_residuals(residuals, self.failures) if len(residuals) == len(prices) else None,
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
