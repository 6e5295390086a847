"""The points that one descent has priced, and the best of them."""

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.tasks.control.decisions.prices import DecisionPrice, DecisionPricer

_ZERO_COST = 1e-8
"""A cost this far below the typical one counts as 0. Errors are then relative to the typical cost."""
_PROGRESS_PER_RUN = 0.03
"""A descent's length is not known ahead, so each run counts as this share of what is left."""


def cost_scale(cost: float, typical: float) -> float:
    """Return what errors in a cost are relative to."""
    return abs(cost) if abs(cost) > _ZERO_COST * typical else typical


class Trail:
    """Every method of descent prices its points here, so none can lose a good point or end on a worse one."""

    def __init__(self, pricer: DecisionPricer, start: Floats, typical_cost: float) -> None:
        self.pricer = pricer
        self.typical_cost = typical_cost
        self.best = pricer.price(start)
        self.prices = [self.best]

    def price(self, point: Floats) -> DecisionPrice:
        """Price a point, moved into the cube if need be. A new one takes an iteration from the budget."""
        point = np.clip(np.nan_to_num(point), 0.0, 1.0)
        budget = self.pricer.budget
        if not self.pricer.knows(point):
            budget.take_iteration()
            budget.monitor.advance(1 - (1 - _PROGRESS_PER_RUN) ** len(self.prices))
        price = self.pricer.price(point)
        self.prices.append(price)
        if self.pricer.rank(price) < self.pricer.rank(self.best):
            self.best = price
        return price

    def rise(self, price: DecisionPrice, origin: DecisionPrice) -> float:
        """Return how much worse a point is than `origin`, relatively: in cost, or if that is infeasible, in violation.

        It is infinite for a point that has no solution, or that leaves the feasible set.
        """
        if not self.pricer.is_feasible(origin):
            return price.violation / origin.violation - 1
        if not self.pricer.is_feasible(price):
            return np.inf
        return (price.cost - origin.cost) / cost_scale(origin.cost, self.typical_cost)
