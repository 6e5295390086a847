"""The usual theorems, tested at scattered states. This is evidence, and never a proof."""

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.tasks.analyse.disease_free import susceptibles
from fraccore.tasks.analyse.field import Expressions, Field
from fraccore.tasks.analyse.region import Region
from fraccore.tasks.analyse.result import Check

EVIDENCE = "This is numerical evidence, not a proof."
_NOISE = 1e-11


def passed(detail: str) -> Check:
    return {"holds": True, "detail": f"{detail} {EVIDENCE}"}


def broken(field: Field, detail: str, point: Floats) -> Check:
    return {"holds": False, "detail": detail, "counter_example": field.named(point)}


def untested(detail: str) -> Check:
    return {"holds": None, "detail": detail}


def non_negative(field: Field, region: Region) -> Check:
    """Solutions stay non-negative if no state falls while it is 0."""
    if (field.initial < 0).any():
        return broken(field, "A state starts below 0.", field.initial)
    for index, name in enumerate(field.names):
        points = region.points[:, :: 1 + len(field.names) // 30].copy()
        points[index] = 0
        falls = field.rates(points)[index] < -_NOISE * field.rates.sizes(points)[index]
        if falls.any():
            return broken(field, f"{name} falls while it is 0, at the state given.", points[:, np.argmax(falls)])
    return passed(f"With each state in turn set to 0, its rate was never negative, at {region}.")


def bounded(field: Field, region: Region) -> Check:
    total = " + ".join(name for name, counted in zip(field.names, region.people, strict=True) if counted)
    if len(set(np.array(field.problem.orders)[region.people])) > 1:
        return untested("The states have different orders, so their total obeys no equation of its own.")
    if region.ceiling < np.inf:
        detail = f"No state rose from {region.ceiling:g} with the others below it, so {total} ≤ {region.extent:g}."
        return {**passed(detail), "value": region.extent}
    if region.bound == np.inf:
        point = region.rising(max(region.total, 1e-6 * field.size) * 2.0**40)[:, 0]
        return broken(field, f"The total {total} still rises at the very large state given: no bound was found.", point)
    how = "is conserved at" if region.closed else "never rose, at any state tried, from above"
    return {**passed(f"The total {total} {how} {region.bound:.8g}."), "value": region.bound}


def lipschitz(field: Field, region: Region) -> Check:
    """The largest 1-norm of the Jacobian, inside the region and on its faces."""
    faces = np.where(region.points < 1e-5 * region.points.max(axis=0), 0.0, region.points)
    points = np.hstack([region.points, faces[:, np.isfinite(field.rates(faces)).all(axis=0)]])
    norms = np.abs(field.rates.jacobians(points)).sum(axis=1).max(axis=1)
    if not np.isfinite(norms).all():
        return broken(field, "The Jacobian is not finite at the state given.", points[:, np.argmin(np.isfinite(norms))])
    detail = f"The Jacobian's 1-norm was at most {norms.max():.6g}, at {region} and on the faces nearest them."
    return {**passed(detail), "value": float(norms.max())}


def lyapunov(field: Field, region: Region, equilibria: list[Floats]) -> Check:
    """∇V·f ≤ 0. Below order 1 that makes V's own derivative of that order negative only if V is convex."""
    assert field.problem.model.lyapunov is not None
    function, random = Expressions(field, [field.problem.model.lyapunov]), np.random.default_rng(0)
    near = [
        point[:, None] + 0.01 * random.random(50) * (region.points[:, -50:] - point[:, None]) for point in equilibria
    ]
    points = np.hstack([region.points, *near])
    points = points[:, np.isfinite(function(points)[0])]
    if not points.size:
        return untested(f"The expression has no finite value at {region}.")
    slopes = function.jacobians(points)[:, 0].T
    excess = (slopes * field.rates(points)).sum(axis=0) - _NOISE * (np.abs(slopes) * field.rates.sizes(points)).sum(
        axis=0
    )
    if (excess > 0).any():
        return broken(field, "The expression rises along the flow at the state given.", points[:, np.nanargmax(excess)])
    others, orders = np.roll(points, 1, axis=1), set(field.problem.orders)
    bulge = 2 * function((points + others) / 2) - function(points) - function(others)
    if orders != {1} and (
        len(orders) > 1 or (bulge > _NOISE * (function.sizes(points) + function.sizes(others))).any()
    ):
        return untested("∇V·f was never positive. Below order 1 that shows a fall only for a convex V and one order.")
    return passed(f"∇V·f was never positive, at {region} and near each equilibrium.")


def incidence(field: Field, region: Region) -> dict[str, Check]:
    """H1: each new-infection term g rises in its susceptible and infectious states. H2: g/I does not rise in I."""
    points, terms = region.points, field.infections
    values, slopes = terms(points).T, terms.jacobians(points)
    infectious = field.infected & (slopes > 0).any(axis=0)
    changes = slopes * points.T[:, None]
    allowed = _NOISE * (np.abs(values) + np.abs(changes).sum(axis=2))
    falls = np.argwhere((changes < -allowed[:, :, None]) & (infectious | susceptibles(field)))
    outgrows = np.argwhere((changes * infectious).sum(axis=2) - values > allowed)
    names = np.array(field.names)[field.infected]
    first = passed(f"H1: new infections never fell as a susceptible or infectious state rose, at {region}.")
    second = passed(f"H2: new infections per infectious head never rose with the infectious, at {region}.")
    if len(falls):
        point, term, state = falls[0]
        detail = f"H1: new infections of {names[term]} fall as {field.names[state]} rises, at the state given."
        first = broken(field, detail, points[:, point])
    if len(outgrows):
        detail = f"H2: new infections of {names[outgrows[0, 1]]} per infectious head rise, at the state given."
        second = broken(field, detail, points[:, outgrows[0, 0]])
    return {"incidence_h1": first, "incidence_h2": second}
