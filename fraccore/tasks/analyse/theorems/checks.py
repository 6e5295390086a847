"""Tests the usual theorems at scattered states. This is evidence, and never a proof.

A check is a function that returns `passed`, `broken` or `untested`. `analyse.py` gives each its key in the result.
It is false only by a counter-example or a computed value. Where it cannot tell, it is `untested`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Flags, Floats
from fraccore.tasks.analyse.field import Field, varies_in_time
from fraccore.tasks.analyse.result import Check
from fraccore.tasks.analyse.theorems.bounds import is_one_order, runaway_start
from fraccore.tasks.analyse.theorems.jumps import find_jump
from fraccore.tasks.analyse.theorems.region import Region

EVIDENCE = "This is numerical evidence, not a proof."
ROUNDING = 1e-11
"""A value of the wrong sign is put down to rounding while it is below this share of its terms' magnitudes."""
_NEAR_A_FACE = 1e-5
"""A state below this share of a point's largest is set to 0, to move the point to the nearest face."""
_STEEPEST_POINTS = 50
_SHRINKINGS = (1e-20, 1e-40)
_UNBOUNDED_GROWTH = 10
"""The Jacobian has no bound if it grows this much between those two shrinkings of a steep point's small states."""
_CLEAR = 1e-6
_CLEAR_TOLERANCES = 100
"""A trajectory clearly passes a limit by the larger of this share of its size, and this many times its tolerance."""
_MOST_CLEAR = 0.01
"""However loose the tolerance, a state is clearly negative at this share of its size."""
_SAMPLING_SLACK = 1.01
"""Scattered states may miss the very highest point of a bound by this factor."""
_MAX_BOUNDS_SHOWN = 6


class Trajectory(NamedTuple):
    """The scenario's own solution, which no check may contradict."""

    times: Floats
    states: Floats
    """[state, time]."""
    converged: bool


def passed(detail: str, value: float | None = None) -> Check:
    check: Check = {"holds": True, "detail": f"{detail} {EVIDENCE}"}
    if value is not None:
        check["value"] = value
    return check


def broken(field: Field, detail: str, point: Floats) -> Check:
    return {"holds": False, "detail": detail, "counter_example": field.named(point)}


def untested(detail: str) -> Check:
    return {"holds": None, "detail": detail}


def _clear_share(field: Field) -> float:
    return max(_CLEAR, _CLEAR_TOLERANCES * field.problem.scenario.tolerance)


def _negative_on_trajectory(field: Field, trajectory: Trajectory) -> Check | None:
    """Return a check that does not hold if a state of the trajectory is clearly below 0."""
    states = trajectory.states
    shown = np.array([name not in field.problem.model.hidden for name in field.names])
    share = min(_clear_share(field), _MOST_CLEAR)
    sizes = np.maximum(np.abs(states).max(axis=1, keepdims=True), _CLEAR * field.size)
    below = np.argwhere((-share * sizes.T > states.T) & shown)
    if not len(below):
        return None
    place, state = below[0]
    detail = f"{field.names[state]} is below 0 at t = {trajectory.times[place]:.6g}"
    if not trajectory.converged:
        return untested(f"{detail}, but the trajectory has not converged.")
    return broken(field, f"{detail} of the trajectory, at the state given.", states[:, place])


def non_negative(field: Field, region: Region, trajectory: Trajectory | None) -> Check:
    """Check that no state falls while it is 0, which keeps solutions non-negative, and that the trajectory agrees."""
    if (field.initial < 0).any():
        return broken(field, "A state starts below 0.", field.initial)
    if region.fall is not None:
        name, point, time = region.fall
        when = f" and t = {time:.6g}" if varies_in_time(field.problem) else ""
        return broken(field, f"{name} falls while it is 0, at the state given{when}.", point)
    if trajectory is not None:
        failure = _negative_on_trajectory(field, trajectory)
        if failure is not None:
            return failure
    return passed(f"With each state in turn set to 0, its rate was never negative, at {region}.")


def _describe_bound(field: Field, region: Region) -> str:
    total = " + ".join(field.names_of(region.people))
    if region.closed:
        detail = f"The total {total} is conserved at {region.bound:.8g}."
    elif sum(bool(weights[region.people].any()) for weights, _ in region.sums) == 1:
        detail = f"The total {total} never rose, at any state tried, from above {region.bound:.8g}."
    else:
        detail = f"Sums of its states never rose from above their own bounds, so {total} ≤ {region.bound:.8g}."
    others = np.flatnonzero(~region.people & ~field.sinks)[:_MAX_BOUNDS_SHOWN]
    if len(others):
        limits = ", ".join(f"{field.names[state]} ≤ {region.state_bounds[state]:.6g}" for state in others)
        detail += f" Beside it, {limits}."
    return detail


def _why_no_bound(field: Field, region: Region, unbounded: Flags) -> Check:
    """Return a broken check if some solution grows without bound, and an untested one otherwise."""
    if not varies_in_time(field.problem):
        start = runaway_start(region.faces, stays_non_negative=region.fall is None)
        if start is not None:
            return broken(field, "The solution from the state given rises at every size tried, without bound.", start)
    detail = f"No bound was found for {', '.join(field.names_of(unbounded))}, nor a solution that grows without one."
    if not is_one_order(field, region.people):
        detail += " The states have different orders, so their total obeys no equation of its own."
    return untested(detail)


def bounded(field: Field, region: Region, trajectory: Trajectory | None) -> Check:
    """Check that every state but the counters has a bound. The value is that of the total population."""
    unbounded = (region.people | ~field.sinks) & np.isinf(region.state_bounds)
    if unbounded.any() or region.bound == np.inf:
        return _why_no_bound(field, region, unbounded)
    if trajectory is not None:
        highest = np.abs(trajectory.states[region.people].sum(axis=0)).max()
        if highest > region.bound * (_SAMPLING_SLACK + _clear_share(field)):
            return untested(f"Non-negative states gave a bound of {region.bound:.6g}, but the trajectory passes it.")
    return passed(_describe_bound(field, region), region.bound)


def _ever_steeper_point(field: Field, points: Floats, norms: Floats) -> Floats | None:
    """Return a point from which the Jacobian keeps growing as the small states go to 0 together, if there is one."""
    steepest = points[:, np.argsort(-norms)[:_STEEPEST_POINTS]]
    is_small = steepest < _NEAR_A_FACE * steepest.max(axis=0)
    near, nearer = (
        np.abs(field.rates.jacobians(np.where(is_small, share * steepest, steepest))).sum(axis=1).max(axis=1)
        for share in _SHRINKINGS
    )
    grows = nearer > _UNBOUNDED_GROWTH * np.maximum(near, norms.max())
    return steepest[:, np.argmax(grows)] if grows.any() else None


def _slopes_at_other_times(field: Field, points: Floats, slopes: Floats) -> Iterator[Floats]:
    """Yield the Jacobians' magnitudes up to the horizon: all points at some time, and the steepest at every time."""
    if not varies_in_time(field.problem):
        return
    scattered = np.abs(field.rates.jacobians(points, field.scattered_clock(points.shape[1])))
    yield scattered
    steepest = {int(np.argmax(sample.sum(axis=1).max(axis=1))) for sample in (slopes, scattered)}
    corners = range(min(len(points), _STEEPEST_POINTS))
    clock = field.telling_clock
    clock = clock[:, :: 1 + clock.shape[1] // points.shape[1]]
    for place in steepest.union(corners):
        yield np.abs(field.rates.jacobians(points[:, [place]].repeat(clock.shape[1], axis=1), clock))


def lipschitz(field: Field, region: Region) -> Check:
    """Check that the rates do not jump, and that the Jacobian's 1-norm is bounded, in the region and on its faces."""
    faces = np.where(region.points < _NEAR_A_FACE * region.points.max(axis=0), 0.0, region.points)
    points = np.hstack([region.points, faces])
    points = points[:, np.isfinite(field.rates(points)).all(axis=0)]
    if not points.size:
        return untested(f"The rates have no finite value at {region}.")
    slopes = np.abs(field.rates.jacobians(points))
    infinite = np.isinf(slopes).any(axis=(1, 2))
    if infinite.any():
        return broken(field, "The Jacobian is not finite at the state given.", points[:, np.argmax(infinite)])
    if np.isnan(slopes).any():
        return untested("The Jacobian could not be worked out at every state tried.")
    jump = find_jump(field, points)
    if jump is not None:
        return broken(field, "The rates jump at the state given.", jump)
    norms = slopes.sum(axis=1).max(axis=1)
    steep = _ever_steeper_point(field, points, norms)
    if steep is not None:
        return broken(field, "The Jacobian grows without bound as the smallest of the states given go to 0.", steep)
    norm = float(norms.max())
    own = slopes.diagonal(axis1=1, axis2=2).max(axis=0)
    for later in _slopes_at_other_times(field, points, slopes):
        if not np.isfinite(later).all():
            return untested("The Jacobian could not be worked out at every time tried.")
        norm = max(norm, float(later.sum(axis=1).max()))
        own = np.maximum(own, later.diagonal(axis1=1, axis2=2).max(axis=0))
    check = passed(f"The Jacobian's 1-norm was at most {norm:.6g}, at {region} and on the faces nearest them.", norm)
    check["by_state"] = {**field.named(own)}
    return check
