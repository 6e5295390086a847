"""The iteration: factor, steer, step, and raise the penalty where a row gives way."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.optimise.interior.barrier import Barrier, PrimalDual
from fraccore.optimise.interior.line_search import line_search
from fraccore.optimise.interior.start import first_point
from fraccore.optimise.interior.steering import steer
from fraccore.optimise.programme import Evaluation, Factored, SecondOrderProgramme
from fraccore.optimise.search import Search
from fraccore.solvers.descent import first_order_gain

_GENTLE_PENALTY = 0.3
"""For a start that breaks a row. A high one would drive it straight to the safest point, and so miss its own valley."""
_FIRST_PENALTY = 1e2
_WARM_PENALTY = 1e4
_MAX_PENALTY = 1e6
"""These four are multiples of the typical cost."""
_PENALTY_RISE = 10.0
_SETTLED = 0.3
_PATIENCE = 8
"""The penalty rises once the error left is that share of the penalties paid, or after this many steps."""
_SLIGHT = 1e-2
"""A violation that a start may have and still count as feasible."""
_LEAST_BARRIER = 0.2
"""The barrier's share of the error that is left, and of the target. With less, iterates jam against a bound."""
_FULL_STEP = 0.9
_AFTER_FULL_STEP = 0.1
"""After a step that long, the barrier may fall this much further, and does not rise."""
_BARRIER_RISE = 2.0
_BARRIER_CEILING = 20.0
"""Of the first barrier parameter. With more, the path would forget its start."""
_LEAST_VIOLATION_ACCURACY = 1e-7
_SOFTNESS = 1e-10
_REGULARISATION_FALL = 4.0
_REGULARISATION_RISE = 5.0
_LEAST_REGULARISATION = 0.1
_FIRST_REGULARISATION = 10.0
"""These two are multiples of the barrier parameter."""
_MAX_FACTORISATIONS = 40
_POOR_STEP = 0.2
"""A step cut to less than this shows that the model holds only nearby, so the next is regularised more."""
_RISE_ON_FAILURE = 100.0
_MAX_FAILURES = 3


class InteriorState(NamedTuple):
    evaluation: Evaluation
    gap: float
    point: PrimalDual | None
    """None once there is nothing more to do."""
    ceiling: float = 0.0
    """Of the barrier parameter."""
    regularisation: float = 0.0
    failures: int = 0
    paying: int = 0
    """For how many steps some row has given way at the present penalty."""
    is_jammed: bool = True
    """Whether the last step fell well short of Newton's."""


@dataclass(frozen=True)
class InteriorPoint:
    """Descends until the gap and the violations are at most `target`, or the violations can fall no further."""

    programme: SecondOrderProgramme
    search: Search
    target: float
    expected_gain: float
    """About what share of its cost the start is from the optimum. The smaller, the closer the path stays to it."""
    typical_cost: float
    """What an ordinary use of the variables costs. It sets the price of a violation."""

    @cached_property
    def _barrier(self) -> Barrier:
        return Barrier(self.programme.box, self.programme.rows)

    def _violations(self, evaluation: Evaluation) -> Floats:
        rows = evaluation.price.rows
        return np.where(self.programme.rows.equal, np.abs(rows), np.maximum(rows, 0))

    def _state(self, evaluation: Evaluation, point: PrimalDual | None) -> InteriorState:
        gap = self.search.gap(self.programme.box, evaluation)
        if gap <= self.target and self.programme.rows.violation(evaluation.price.rows) <= self.target:
            point = None
        return InteriorState(evaluation, gap, point)

    def _first_penalty(self, evaluation: Evaluation) -> tuple[float, bool]:
        """Return the penalty parameter to start with, and whether some row will give way at that price."""
        if evaluation.multipliers.any():
            needed = float((np.abs(evaluation.multipliers) / self._barrier.penalty_weights).max())
            wanted = max(_WARM_PENALTY * self.typical_cost, _PENALTY_RISE * needed)
            penalty = min(wanted, _MAX_PENALTY * self.typical_cost)
            return penalty, 2 * needed > penalty
        if self._violations(evaluation).max(initial=0.0) > _SLIGHT:
            return _GENTLE_PENALTY * self.typical_cost, True
        return _FIRST_PENALTY * self.typical_cost, False

    def start(self, evaluation: Evaluation) -> InteriorState:
        unmoved = InteriorState(evaluation, self.search.gap(self.programme.box, evaluation), None)
        violation = self.programme.rows.violation(evaluation.price.rows)
        if not self.expected_gain or max(unmoved.gap, violation) <= self.target:
            return unmoved
        barrier = self._barrier
        size = evaluation.price.mass or self.typical_cost
        penalty, gives_way = self._first_penalty(evaluation)
        if gives_way:
            size += penalty * float(barrier.penalty_weights @ self._violations(evaluation))
        parameter = 2 * self.expected_gain * size / barrier.total_weight
        point = first_point(self.programme, barrier, evaluation, parameter, penalty, self.expected_gain)
        if point is None:
            return unmoved
        return self._state(point.evaluation, point)._replace(ceiling=_BARRIER_CEILING * parameter)

    def is_done(self, state: InteriorState) -> bool:
        return state.point is None

    def _error_left(self, point: PrimalDual) -> float:
        """Return about how far the cost with its penalties is from its least value."""
        barrier = self._barrier
        box = self.programme.box
        evaluation = point.evaluation
        z = evaluation.price.z
        residuals = barrier.residuals(evaluation.price.rows, point.distances)
        return float(
            first_order_gain(z, evaluation.gradient, box.low, box.high, box.sizes(z))
            + point.distances[barrier.of_rows] @ point.duals[barrier.of_rows]
            + np.abs(evaluation.multipliers) @ np.abs(residuals)
        )

    def _penalties_paid(self, point: PrimalDual) -> float:
        """Return what the rows cost that give way: those violated with a multiplier near its limit."""
        penalties = point.penalty_parameter * self._barrier.penalty_weights
        violations = self._violations(point.evaluation)
        gives_way = (violations > self.target) & (2 * np.abs(point.evaluation.multipliers) > penalties)
        return float(penalties[gives_way] @ violations[gives_way])

    def _is_at_limit(self, point: PrimalDual) -> bool:
        return point.penalty_parameter >= _MAX_PENALTY * self.typical_cost

    def _with_higher_penalty(self, point: PrimalDual) -> PrimalDual:
        barrier = self._barrier
        penalty = min(_PENALTY_RISE * point.penalty_parameter, _MAX_PENALTY * self.typical_cost)
        row_duals = barrier.row_duals(point.evaluation.multipliers, penalty)
        return point._replace(
            penalty_parameter=penalty, duals=np.concatenate([point.duals[barrier.of_bounds], row_duals])
        )

    def _factor(self, point: PrimalDual, row_weights: Floats, last: float) -> tuple[Factored, float] | None:
        """Factor the Newton system, with as little regularisation as makes it positive definite.

        Each variable is also damped by its own residual. That vanishes at the solution, and until then it keeps a
        variable in which the cost is linear from heading a thousand spans away.
        """
        barrier = self._barrier
        box = self.programme.box
        sizes = box.sizes(point.evaluation.price.z)
        system = self.programme.newton_system(point.evaluation)
        diagonal = barrier.diagonal(point) + np.abs(barrier.pushed(point.evaluation.gradient, point.duals)) / sizes
        metric = np.where(barrier.movable, box.weights / sizes**2, 0.0)
        regularisation = last / _REGULARISATION_FALL
        if regularisation < _LEAST_REGULARISATION * point.barrier_parameter:
            regularisation = 0.0
        for _ in range(_MAX_FACTORISATIONS):
            solve = system(diagonal + regularisation * metric, row_weights)
            if solve is not None:
                return solve, regularisation
            regularisation = max(_REGULARISATION_RISE * regularisation, _FIRST_REGULARISATION * point.barrier_parameter)
        return None

    def _barrier_range(self, state: InteriorState, error: float, scale: float) -> tuple[float, float]:
        """Return the least and the greatest value that the next barrier parameter may have."""
        assert state.point is not None
        share = _LEAST_BARRIER / self._barrier.total_weight
        final = share * self.target * scale
        present = state.point.barrier_parameter
        if state.is_jammed:
            greatest = _BARRIER_RISE * present
        else:
            greatest = present
            error *= _AFTER_FULL_STEP
        least = share * max(error, self.target * scale)
        return least, max(min(greatest, state.ceiling), final)

    def step(self, state: InteriorState) -> InteriorState | None:
        point = state.point
        assert point is not None
        paid = self._penalties_paid(point)
        scale = self.search.scale(abs(point.evaluation.price.cost) + paid)
        error = self._error_left(point)
        state = state._replace(paying=state.paying + 1 if paid else 0)
        if self._is_at_limit(point):
            if paid and error <= max(self.target, _LEAST_VIOLATION_ACCURACY) * scale:
                return None
        elif error < _SETTLED * paid or state.paying > _PATIENCE:
            ceiling = max(state.ceiling, point.barrier_parameter * _PENALTY_RISE)
            state = state._replace(point=self._with_higher_penalty(point), ceiling=ceiling, paying=0)
        return self._newton_step(state, error, scale)

    def _newton_step(self, state: InteriorState, error: float, scale: float) -> InteriorState | None:
        barrier = self._barrier
        point = state.point
        assert point is not None
        forces = float(np.abs(point.evaluation.multipliers).sum())
        row_weights = barrier.row_weights(point, _SOFTNESS / max(scale, forces))
        factored = self._factor(point, row_weights, state.regularisation)
        if factored is None:
            return None
        solve, regularisation = factored
        towards = partial(barrier.direction, solve, point, row_weights)
        point, direction = steer(barrier, point, towards, *self._barrier_range(state, error, scale))
        step = line_search(self.programme, barrier, point, direction, scale)
        if step is None or step.kept < _POOR_STEP:
            least = _FIRST_REGULARISATION * point.barrier_parameter
            regularisation = max(_REGULARISATION_FALL**2 * regularisation, least)
        if step is None:
            if state.failures + 1 == _MAX_FAILURES:
                return None
            regularisation *= _RISE_ON_FAILURE
            return state._replace(point=point, regularisation=regularisation, failures=state.failures + 1)
        reached = self._state(step.point.evaluation, step.point)
        return state._replace(
            evaluation=reached.evaluation,
            gap=reached.gap,
            point=reached.point,
            regularisation=regularisation,
            is_jammed=step.kept * min(direction.reach, 1.0) < _FULL_STEP,
        )
