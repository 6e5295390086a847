"""The one loop that drives every inner solver, and the budget that all its runs on a problem share."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from fraccore.core.monitor import Monitor
from fraccore.optimise.programme import TINY, Box, Evaluation
from fraccore.scenario.results import Iteration
from fraccore.solvers.descent import first_order_gain

ZERO_COST = 1e-12
"""A cost this far below the reference is lost in its rounding."""
_EXPLOITED = 0.003
"""The share of a cost that may be due to discretisation before a fall in it is distrusted."""


@dataclass
class Search:
    """What all the runs on one problem share."""

    monitor: Monitor
    remaining: int
    """Iterations."""
    reference: float = 0.0
    """The size of an ordinary cost, such as that without control."""
    deadline: float = math.inf
    """On the clock of `time.monotonic`."""
    history: list[Iteration] = field(default_factory=list)
    ran_late: bool = False
    """Whether some work was left undone because the deadline had passed."""

    @property
    def is_late(self) -> bool:
        """Whether the deadline has passed. Ask only where there is work left."""
        if time.monotonic() >= self.deadline:
            self.ran_late = True
        return self.ran_late

    @property
    def is_spent(self) -> bool:
        return self.remaining <= 0 or self.is_late

    def is_zero(self, cost: float) -> bool:
        return abs(cost) <= ZERO_COST * self.reference

    def scale(self, cost: float) -> float:
        """Return what errors are relative to: the cost, unless that is zero to twelve digits."""
        size = self.reference if self.is_zero(cost) else abs(cost)
        return size or TINY

    def gap(self, box: Box, evaluation: Evaluation) -> float:
        """Return the optimality gap. For a convex problem it bounds the cost's relative distance from the least.

        It is Σ ∂L/∂z·(z − z̄) + Σ |multiplier·c|, where z̄ is the bound that the descent heads for.
        """
        price = evaluation.price
        gain = first_order_gain(price.z, evaluation.gradient, box.low, box.high, box.sizes(price.z))
        if len(price.rows):
            gain += float(np.abs(evaluation.multipliers * price.rows).sum())
        return gain / self.scale(price.cost)

    def record(self, cost: float, gap: float, steps: int) -> None:
        self.history.append({"cost": cost, "optimality_gap": gap if gap < math.inf else None, "steps": steps})
        self.remaining -= 1
        self.monitor.advance()


class Iterate(Protocol):
    """All that a solver knows between two steps."""

    @property
    def evaluation(self) -> Evaluation: ...

    @property
    def gap(self) -> float: ...


State = TypeVar("State", bound=Iterate)


class InnerSolver(Protocol[State]):
    """A method for one programme. It keeps nothing between calls but the state that it returns."""

    @property
    def search(self) -> Search: ...

    def start(self, evaluation: Evaluation) -> State: ...

    def step(self, state: State) -> State | None:
        """Return the next state, or None if no progress can be made."""

    def is_done(self, state: State) -> bool: ...


def descend(solver: InnerSolver[State], start: Evaluation, limit: int, steps: Callable[[Evaluation], int]) -> State:
    """Take up to `limit` steps. For the history, `steps` gives the size of an evaluation's discretisation."""
    state = solver.start(start)
    for _ in range(limit):
        if solver.is_done(state) or solver.search.is_spent:
            break
        following = solver.step(state)
        if following is None:
            break
        state = following
        solver.search.record(state.evaluation.price.cost, state.gap, steps(state.evaluation))
    return state


def exploits_discretisation(trial: Evaluation, before: Evaluation) -> bool:
    """Return whether a cost may be lower only because it is less accurate.

    An outbreak that the start never had can grow e²⁰-fold within one step of a mesh, and come out negative.
    """
    return trial.error > max(_EXPLOITED * min(trial.price.mass, before.price.mass), before.error)
