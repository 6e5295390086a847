"""Tests the usual theorems at scattered states. This is evidence, and never a proof.

A check is a function that returns `passed`, `broken` or `untested`. `analyse.py` gives each its key in the result.
"""

from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Flags, Floats
from fraccore.tasks.analyse.disease_free import susceptibles
from fraccore.tasks.analyse.field import Expressions, Field
from fraccore.tasks.analyse.region import Region, on_face
from fraccore.tasks.analyse.result import Check

EVIDENCE = "This is numerical evidence, not a proof."
_ROUNDING = 1e-11
"""A value of the wrong sign is put down to rounding while it is below this share of its terms' magnitudes."""
_NEAR_A_FACE = 1e-5
"""A state below this share of a point's largest is set to 0, to move the point to the nearest face."""
_NEIGHBOURS = 50
"""How many more points a Lyapunov function is tried at near each equilibrium, where its fall is slightest."""
_NEIGHBOURHOOD = 0.01
"""How far those points lie from the equilibrium at most, as a share of the way to a scattered state."""


def passed(detail: str, value: float | None = None) -> Check:
    check: Check = {"holds": True, "detail": f"{detail} {EVIDENCE}"}
    if value is not None:
        check["value"] = value
    return check


def broken(field: Field, detail: str, point: Floats) -> Check:
    return {"holds": False, "detail": detail, "counter_example": field.named(point)}


def untested(detail: str) -> Check:
    return {"holds": None, "detail": detail}


def non_negative(field: Field, region: Region) -> Check:
    """Check that no state falls while it is 0, which keeps solutions non-negative."""
    if (field.initial < 0).any():
        return broken(field, "A state starts below 0.", field.initial)
    for index, name in enumerate(field.names):
        points = on_face(region.points, index, 0)
        falls = field.rates(points)[index] < -_ROUNDING * field.rates.magnitudes(points)[index]
        if falls.any():
            return broken(field, f"{name} falls while it is 0, at the state given.", points[:, np.argmax(falls)])
    return passed(f"With each state in turn set to 0, its rate was never negative, at {region}.")


def bounded(field: Field, region: Region) -> Check:
    """Check that the total population has a bound, either as a whole or state by state."""
    total = " + ".join(field.names_of(region.people))
    orders = set(np.array(field.problem.orders)[region.people])
    if len(orders) > 1:
        return untested("The states have different orders, so their total obeys no equation of its own.")
    if region.ceiling < np.inf:
        detail = f"No state rose from {region.ceiling:g} with the others below it, so {total} ≤ {region.extent:g}."
        return passed(detail, region.extent)
    if region.bound == np.inf:
        point = region.rising(region.trial_totals[-1])[:, 0]
        return broken(field, f"The total {total} still rises at the very large state given: no bound was found.", point)
    if region.closed:
        return passed(f"The total {total} is conserved at {region.bound:.8g}.", region.bound)
    return passed(f"The total {total} never rose, at any state tried, from above {region.bound:.8g}.", region.bound)


def lipschitz(field: Field, region: Region) -> Check:
    """Check that the Jacobian's 1-norm is bounded, inside the region and on its faces."""
    faces = np.where(region.points < _NEAR_A_FACE * region.points.max(axis=0), 0.0, region.points)
    defined = np.isfinite(field.rates(faces)).all(axis=0)
    points = np.hstack([region.points, faces[:, defined]])
    norms = np.abs(field.rates.jacobians(points)).sum(axis=1).max(axis=1)
    not_finite = ~np.isfinite(norms)
    if not_finite.any():
        return broken(field, "The Jacobian is not finite at the state given.", points[:, np.argmax(not_finite)])
    detail = f"The Jacobian's 1-norm was at most {norms.max():.6g}, at {region} and on the faces nearest them."
    return passed(detail, float(norms.max()))


def _with_neighbours(region: Region, equilibria: list[Floats]) -> Floats:
    """Return the region's points, and more near each equilibrium."""
    random = np.random.default_rng(0)
    groups = [region.points]
    for equilibrium in equilibria:
        centre = equilibrium[:, None]
        directions = region.points[:, -_NEIGHBOURS:] - centre
        groups.append(centre + _NEIGHBOURHOOD * random.random(_NEIGHBOURS) * directions)
    return np.hstack(groups)


def _is_convex(function: Expressions, points: Floats) -> bool:
    """Return whether a function lies below its chord, midway between each point and the next."""
    others = np.roll(points, 1, axis=1)
    bulge = 2 * function((points + others) / 2) - function(points) - function(others)
    rounding = _ROUNDING * (function.magnitudes(points) + function.magnitudes(others))
    return not (bulge > rounding).any()


def lyapunov(field: Field, region: Region, equilibria: list[Floats]) -> Check:
    """Check that ∇V·f ≤ 0. Below order 1, that makes V's own derivative of that order negative only if V is convex."""
    assert field.problem.model.lyapunov is not None
    function = Expressions(field, [field.problem.model.lyapunov])
    points = _with_neighbours(region, equilibria)
    points = points[:, np.isfinite(function(points)[0])]
    if not points.size:
        return untested(f"The expression has no finite value at {region}.")
    gradients = function.jacobians(points)[:, 0].T
    rise = (gradients * field.rates(points)).sum(axis=0)
    rounding = _ROUNDING * (np.abs(gradients) * field.rates.magnitudes(points)).sum(axis=0)
    excess = rise - rounding
    if (excess > 0).any():
        return broken(field, "The expression rises along the flow at the state given.", points[:, np.nanargmax(excess)])
    orders = set(field.problem.orders)
    if orders == {1} or (len(orders) == 1 and _is_convex(function, points)):
        return passed(f"∇V·f was never positive, at {region} and near each equilibrium.")
    return untested("∇V·f was never positive. Below order 1 that shows a fall only for a convex V and one order.")


class Incidence(NamedTuple):
    """The new-infection terms g at the region's points."""

    values: Floats
    """[point, term]."""
    responses: Floats
    """[point, term, state]: y·∂g/∂y for each state y."""
    infectious: Flags
    """[term, state]: the infected states that raise the term somewhere."""
    rounding: Floats
    """[point, term]: how much of a value or a response may be rounding."""


def sample_incidence(field: Field, region: Region) -> Incidence:
    values = field.infections(region.points).T
    slopes = field.infections.jacobians(region.points)
    responses = slopes * region.points.T[:, None]
    infectious = field.infected & (slopes > 0).any(axis=0)
    rounding = _ROUNDING * (np.abs(values) + np.abs(responses).sum(axis=2))
    return Incidence(values, responses, infectious, rounding)


def incidence_h1(field: Field, region: Region, incidence: Incidence) -> Check:
    """Check that each new-infection term rises in its susceptible and infectious states."""
    falls = incidence.responses < -incidence.rounding[:, :, None]
    violations = np.argwhere(falls & (incidence.infectious | susceptibles(field)))
    if len(violations):
        point, term, state = violations[0]
        infected = field.names_of(field.infected)[term]
        detail = f"H1: new infections of {infected} fall as {field.names[state]} rises, at the state given."
        return broken(field, detail, region.points[:, point])
    return passed(f"H1: new infections never fell as a susceptible or infectious state rose, at {region}.")


def incidence_h2(field: Field, region: Region, incidence: Incidence) -> Check:
    """Check that g/I does not rise in I, which is I·∂g/∂I ≤ g, for each new-infection term g."""
    response = (incidence.responses * incidence.infectious).sum(axis=2)
    violations = np.argwhere(response - incidence.values > incidence.rounding)
    if len(violations):
        point, term = violations[0]
        infected = field.names_of(field.infected)[term]
        detail = f"H2: new infections of {infected} per infectious head rise, at the state given."
        return broken(field, detail, region.points[:, point])
    return passed(f"H2: new infections per infectious head never rose with the infectious, at {region}.")
