"""From a start to a local optimum. A quick method goes first, and a poll of the neighbours then checks it."""

import math
from typing import NamedTuple

import numpy as np

from fraccore.tasks.control.decisions import methods
from fraccore.tasks.control.decisions.prices import DecisionPrice, DecisionPricer, SimulationPricer
from fraccore.tasks.control.decisions.trail import Trail

_ROUNDS = 8
"""A descent that still gains after this many has not settled."""
_SHRINK = 4
"""What a poll's radius is divided by when no neighbour is better."""
_POLLS = 60
"""Enough to shrink to the least radius, with as many moves. A longer walk is left to the next round."""
_LEAST_RADIUS = 1e-3
"""Of the tolerance. A neighbour that is still much dearer at this distance lies across a jump."""
_KINK_RADIUS = 30
"""In tolerances. At a smooth minimum, the neighbours are within the tolerance from much further away."""


class Descent(NamedTuple):
    """A local optimum, and the pricer whose tolerance it was sought to."""

    price: DecisionPrice
    pricer: DecisionPricer
    gap: float
    """About how much is left to gain, relatively."""
    at_edge: bool = False
    """Whether a neighbour is infeasible or has no solution."""


class _Poll(NamedTuple):
    gap: float
    rough: bool
    """Whether the point is at a kink, a jump or an edge, where only a slanting move may gain."""
    at_edge: bool
    at_jump: bool


def _poll(trail: Trail) -> _Poll:
    """Move along the axes, in shrinking steps, until all neighbours are dearer, and by no more than the tolerance.

    A function that is convex along an axis can fall on one side by no more than it rises on the other.
    """
    tolerance = trail.pricer.tolerance
    radius = math.sqrt(tolerance)
    for _ in range(_POLLS):
        centre = trail.best
        steps = radius * np.eye(len(centre.point))
        neighbours = [trail.price(centre.point + sign * step) for step in steps for sign in (-1, 1)]
        rises = np.array([trail.rise(price, centre) for price in neighbours]).reshape(-1, 2)
        became_feasible = trail.pricer.is_feasible(trail.best) and not trail.pricer.is_feasible(centre)
        if became_feasible or rises.min() < -tolerance / _SHRINK:
            radius *= 2
            continue
        walls = np.isinf(rises)
        at_jump = bool((rises[~walls] > tolerance).any())
        # Between a wall and a bound, or two walls, there may be room that no neighbour has seen.
        hemmed_in = (walls.any(axis=1) & (walls | (rises == 0)).all(axis=1)).any()
        if radius > _LEAST_RADIUS * tolerance and (at_jump or hemmed_in):
            radius /= _SHRINK
            continue
        if not all(price.trusted for price in neighbours):
            gap = math.inf
        elif at_jump:
            open_rises = np.where(walls.all(axis=1, keepdims=True), 0.0, np.abs(rises))
            gap = open_rises.min(axis=1).max()
        else:
            gap = np.abs(rises[~walls]).max(initial=0.0)
        at_edge = bool(walls.any())
        rough = at_edge or radius < _KINK_RADIUS * tolerance
        return _Poll(float(gap), rough, at_edge, at_jump)
    return _Poll(math.inf, rough=True, at_edge=False, at_jump=False)


def _approach(trail: Trail, radius: float) -> bool:
    """Run the quick method that suits the problem. Return whether it met the conditions for an optimum."""
    problem = trail.pricer.space.problem
    several = trail.pricer.space.dimension > 1
    if isinstance(trail.pricer, SimulationPricer) and (several or problem.model.constraints):
        if not trail.pricer.is_feasible(trail.best):
            methods.restore(trail)
        if methods.slsqp(trail, radius):
            return True
        if trail.pricer.focus(trail.best):
            return methods.slsqp(trail, radius)
        return False
    if several:
        methods.cobyqa(trail, radius)
    else:
        methods.brent(trail, radius)
    return False


def _back_from_jump(trail: Trail) -> DecisionPrice:
    """Return the furthest point that is as good as the best, so that another solve does not land across the jump."""
    ties = [price for price in trail.prices if trail.rise(price, trail.best) <= trail.pricer.tolerance / 2]
    return max(ties, key=lambda price: float(np.linalg.norm(price.point - trail.best.point)))


def descend(trail: Trail, radius: float) -> Descent:
    """Descend in rounds, with first steps of about `radius`, until one gains no more than the tolerance."""
    pricer = trail.pricer
    if math.isinf(trail.best.violation):
        return Descent(trail.best, pricer, math.inf)
    several = pricer.space.dimension > 1
    residuals = trail.best.residuals
    # No neighbour keeps an equality, so only a method that follows it can tell an optimum.
    on_equality = several and residuals is not None and bool(residuals.equal.any())
    for _ in range(_ROUNDS):
        stationary = _approach(trail, radius)
        approached = trail.best
        poll = _poll(trail)
        if on_equality and pricer.is_feasible(trail.best):
            gap = poll.gap if stationary else math.inf
        elif several:
            if poll.rough:
                methods.nelder_mead(trail, radius)
            gap = max(poll.gap, trail.rise(approached, trail.best))
        else:
            gap = poll.gap
        if gap <= pricer.tolerance or trail.best is approached:
            break
        radius /= 2
    price = _back_from_jump(trail) if poll.at_jump and pricer.is_feasible(trail.best) else trail.best
    return Descent(price, pricer, gap, poll.at_edge)
