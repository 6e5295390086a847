"""An augmented Lagrangian around the quasi-Newton method, for programmes too large for a Newton system.

It copes with a few rows and a cost that curves upwards. It holds a constraint over time to only a few digits.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.optimise.programme import NO_ROWS, Box, Evaluation, Price, Programme, evaluate
from fraccore.optimise.quasi_newton import QuasiNewton, QuasiNewtonState
from fraccore.optimise.search import Search

_FIRST_PENALTY = 10.0
_MAX_PENALTY = 1e7
"""These two are multiples of the typical cost."""
_PENALTY_RISE = 5.0
_ENOUGH_PROGRESS = 0.3
"""Unless the violation falls to this share, the penalty rises."""
_INNER_ITERATIONS = 30
_LOOSEST_INNER_GAP = 1e-2
_INNER_MARGIN = 3
"""An inner solve aims this many times below the present violation: more is wasted while the multipliers are wrong."""
_NOISE = 1e-11
"""The relative rounding of the penalised cost."""


@dataclass(frozen=True)
class _Penalised:
    """A `Programme` without rows: J + Σ max(0, estimate + penalty·c)²/(2·penalty), less a constant."""

    programme: Programme
    estimates: Floats
    penalty_parameter: float
    rows = NO_ROWS

    @property
    def box(self) -> Box:
        return self.programme.box

    def _multipliers(self, rows: Floats) -> Floats:
        unclipped = self.estimates + self.penalty_parameter * self.programme.rows.weights * rows
        return np.where(self.programme.rows.equal, unclipped, np.maximum(unclipped, 0))

    def wrap(self, price: Price) -> Price:
        """Return a price with its rows turned into a penalty."""
        squares = self._multipliers(price.rows) ** 2 - self.estimates**2
        penalty = float(squares @ (1 / self.programme.rows.weights)) / (2 * self.penalty_parameter)
        return Price(price.z, price.cost + penalty, price.mass + abs(penalty), np.empty(0), price)

    def price(self, z: Floats, near: Evaluation | None) -> Price | None:
        price = self.programme.price(z, near.backward if near else None)
        return None if price is None else self.wrap(price)

    def differentiate(self, price: Price, multipliers: Floats, near: Evaluation | None) -> Evaluation | None:
        own: Price = price.forward
        inner = self.programme.differentiate(own, self._multipliers(own.rows), near.backward if near else None)
        return None if inner is None else inner._replace(price=price, multipliers=multipliers, backward=inner)


class AugmentedState(NamedTuple):
    evaluation: Evaluation
    gap: float
    penalty_parameter: float
    violation: float
    """When the multipliers were last estimated."""
    inner: tuple[QuasiNewton, QuasiNewtonState] | None


@dataclass(frozen=True)
class AugmentedLagrangian:
    """Descends until the gap and the violations are at most `target`."""

    programme: Programme
    search: Search
    target: float
    typical_cost: float

    def _restart(self, evaluation: Evaluation, penalty_parameter: float) -> AugmentedState:
        """Take an evaluation's multipliers as the estimates."""
        gap = self.search.gap(self.programme.box, evaluation)
        violation = self.programme.rows.violation(evaluation.price.rows)
        penalised = _Penalised(self.programme, evaluation.multipliers, penalty_parameter)
        start = evaluate(penalised, evaluation.price.z, evaluation._replace(backward=evaluation))
        inner_target = max(self.target, min(violation, _LOOSEST_INNER_GAP)) / _INNER_MARGIN
        solver = QuasiNewton(penalised, self.search, inner_target, _NOISE)
        inner = None if start is None else (solver, solver.start(start))
        return AugmentedState(evaluation, gap, penalty_parameter, violation, inner)

    def start(self, evaluation: Evaluation) -> AugmentedState:
        return self._restart(evaluation, _FIRST_PENALTY * self.typical_cost)

    def is_done(self, state: AugmentedState) -> bool:
        return max(state.gap, self.programme.rows.violation(state.evaluation.price.rows)) <= self.target

    def step(self, state: AugmentedState) -> AugmentedState | None:
        """Take one inner step, or update the multipliers and the penalty if the inner solve is over."""
        if state.inner is None:
            return None
        solver, inner = state.inner
        is_over = solver.is_done(inner) or inner.iterations >= _INNER_ITERATIONS
        following = None if is_over else solver.step(inner)
        if following is not None:
            evaluation: Evaluation = following.evaluation.backward
            gap = self.search.gap(self.programme.box, evaluation)
            return state._replace(evaluation=evaluation, gap=gap, inner=(solver, following))
        evaluation = inner.evaluation.backward
        violation = self.programme.rows.violation(evaluation.price.rows)
        penalty_parameter = state.penalty_parameter
        if violation > max(_ENOUGH_PROGRESS * state.violation, self.target):
            penalty_parameter *= _PENALTY_RISE
        if penalty_parameter > _MAX_PENALTY * self.typical_cost:
            return None
        return self._restart(evaluation, penalty_parameter)
