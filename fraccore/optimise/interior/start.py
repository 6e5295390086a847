"""The first point: just inside the bounds, and near the central path."""

import math

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.optimise.interior.barrier import Barrier, PrimalDual
from fraccore.optimise.programme import Evaluation, Programme

_FARTHEST_PUSH = 0.1
"""Of a variable's size."""
_LEAST_PUSH = 1e-3
"""Of the usual push, times the expected gain."""
_BELOW_PENALTY = 0.999
"""A multiplier stays within this share of its penalty, so that the duals of its slack and excess are positive."""


def _inside(barrier: Barrier, evaluation: Evaluation, barrier_parameter: float, expected_gain: float) -> Floats:
    """Move each variable off its bounds, to about where the barrier would balance its gradient."""
    box = barrier.box
    z = evaluation.price.z
    usual = min(math.sqrt(expected_gain), _FARTHEST_PUSH) * np.minimum(box.sizes(z), box.high - box.low)
    balanced = barrier_parameter * barrier.variable_weights / np.abs(evaluation.gradient)
    push = np.fmin(usual, np.maximum(balanced, _LEAST_PUSH * expected_gain * usual))
    return np.asarray(np.minimum(np.maximum(z, box.low + push), box.high - push))


def _central_multipliers(rows: Floats, products: Floats, penalties: Floats) -> Floats:
    """Return the multipliers of inequalities whose slacks and excesses are central, and leave no residual."""
    least = products / penalties
    larger = least + (np.hypot(rows, 2 * least) + np.abs(rows)) / 2
    return np.where(rows < 0, products / larger, penalties - products / larger)


def first_point(
    programme: Programme,
    barrier: Barrier,
    evaluation: Evaluation,
    barrier_parameter: float,
    penalty_parameter: float,
    expected_gain: float,
) -> PrimalDual | None:
    """Start near an evaluation. If that has multipliers they are kept, and any violation is left as a residual."""
    price = programme.price(_inside(barrier, evaluation, barrier_parameter, expected_gain), evaluation)
    if price is None:
        return None
    equal = barrier.rows.equal
    products = barrier_parameter * barrier.rows.weights
    penalties = penalty_parameter * barrier.penalty_weights
    if evaluation.multipliers.any():
        least = products / np.maximum(-price.rows, math.sqrt(expected_gain))
        multipliers = np.maximum(evaluation.multipliers, np.where(equal, -_BELOW_PENALTY * penalties, least))
        multipliers = np.minimum(multipliers, _BELOW_PENALTY * penalties)
    else:
        multipliers = np.where(equal, 0.0, _central_multipliers(price.rows, products, penalties))
    inside = programme.differentiate(price, multipliers, evaluation)
    if inside is None:
        return None
    to_bounds = barrier.distances_to_bounds(price.z)
    row_duals = barrier.row_duals(multipliers, penalty_parameter)
    slack, excess = np.split(np.tile(products, 2) / row_duals, 2)
    distances = np.concatenate([to_bounds, np.maximum(slack, np.where(equal, 0.0, -price.rows)), excess])
    duals = np.concatenate([barrier_parameter * barrier.weights[barrier.of_bounds] / to_bounds, row_duals])
    return PrimalDual(inside, distances, duals, barrier_parameter, penalty_parameter)
