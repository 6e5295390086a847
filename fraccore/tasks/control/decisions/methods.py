"""SciPy's minimisers, each run from the best point of a trail. They may stall: the descent checks them."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy

from fraccore.core.arrays import Floats, Ints
from fraccore.tasks.control.decisions.slopes import NoSlopeError, rows_of, slopes_at
from fraccore.tasks.control.decisions.trail import Trail, cost_scale

_BARRIER = 1e3
"""The relative rise that stands for an infinite one, which would spoil a method's arithmetic."""
_RESOLUTION = 0.1
"""A smooth minimum is located to this times the square root of the tolerance."""
_SLSQP_ACCURACY = 1e-3
"""Of the tolerance. SLSQP stops on a small step, which says little of what is left to gain."""
_GRADIENT_ITERATIONS = 25
"""A smooth problem needs far fewer. After these, it is taken to be rough."""
_SIMPLEX_RUNS = 100
"""For each decision, in one round."""
_INDEPENDENT = 1e-6
"""Equalities whose slopes are parallel to within this count as one."""
_LEAST_STEP = 1e-14
"""In the unit cube. The search for a feasible point stops on a shorter step."""


def _merit(trail: Trail) -> Callable[[Floats], float]:
    """Return the function to minimise: a point's rise over the trail's present best."""
    origin = trail.best
    return lambda point: min(trail.rise(trail.price(point), origin), _BARRIER)


def _resolution(trail: Trail) -> float:
    return float(_RESOLUTION * np.sqrt(trail.pricer.tolerance))


def brent(trail: Trail, radius: float) -> None:
    """Minimise over one decision within `radius`, by parabolas and golden sections."""
    merit = _merit(trail)
    centre = float(trail.best.point[0])
    scipy.optimize.minimize_scalar(
        lambda share: merit(np.array([share])),
        bounds=(max(centre - radius, 0.0), min(centre + radius, 1.0)),
        method="bounded",
        options={"xatol": _resolution(trail)},
    )


def cobyqa(trail: Trail, radius: float) -> None:
    """Minimise by quadratic models in a trust region, which need the fewest prices."""
    start = trail.best.point
    options = {"initial_tr_radius": radius, "final_tr_radius": min(_resolution(trail), radius)}
    scipy.optimize.minimize(_merit(trail), start, method="COBYQA", bounds=[(0, 1)] * len(start), options=options)


def nelder_mead(trail: Trail, radius: float) -> None:
    """Minimise by a simplex, which can follow a kink, a jump or the edge of the feasible set."""
    start = trail.best.point
    inwards = np.where(start > 0.5, -radius, radius)
    options = {
        "initial_simplex": np.vstack([start, start + np.diag(inwards)]),
        "xatol": trail.pricer.tolerance,
        "fatol": np.inf,
        "maxfev": _SIMPLEX_RUNS * len(start),
        "adaptive": True,
    }
    scipy.optimize.minimize(_merit(trail), start, method="Nelder-Mead", bounds=[(0, 1)] * len(start), options=options)


def restore(trail: Trail) -> None:
    """Seek a feasible point, by least squares on the residuals that are broken."""
    residuals = trail.price(trail.best.point).residuals
    if residuals is None:
        return

    def broken(point: Floats) -> Floats:
        values = rows_of(trail.price(point))[1:] / residuals.sizes
        return np.where(residuals.equal, values, np.maximum(values, 0.0))

    def jacobian(point: Floats) -> Floats:
        slopes = slopes_at(trail.price, point).central[1:] / residuals.sizes[:, None]
        return np.where((residuals.equal | (broken(point) > 0))[:, None], slopes, 0.0)

    with suppress(NoSlopeError):
        scipy.optimize.least_squares(
            broken,
            trail.best.point,
            jacobian,
            (0, 1),
            "dogbox",
            xtol=_LEAST_STEP,
            gtol=None,
            max_nfev=_GRADIENT_ITERATIONS,
        )


def _independent(slopes: Floats) -> Ints:
    """Return a largest set of independent rows. SLSQP corrupts memory if given more equalities than variables."""
    if not len(slopes):
        return np.empty(0, dtype=np.int64)
    triangle, order = scipy.linalg.qr(slopes.T, mode="r", pivoting=True)
    pivots = np.abs(np.diag(triangle))
    return np.asarray(order[: np.count_nonzero(pivots > _INDEPENDENT * pivots[0])], dtype=np.int64)


def slsqp(trail: Trail, radius: float) -> bool:
    """Run sequential quadratic programming on differences, in steps of about `radius`. Return whether it succeeded."""
    origin = trail.price(trail.best.point)
    if origin.residuals is None:
        return False
    scales = np.append(cost_scale(origin.cost, trail.typical_cost), -origin.residuals.sizes)

    def point_of(step: Floats) -> Floats:
        return np.clip(origin.point + radius * step, 0.0, 1.0)

    def values(step: Floats, rows: Ints | int) -> Floats:
        return np.asarray((rows_of(trail.price(point_of(step))) / scales)[rows])

    def slopes(step: Floats, rows: Ints | int) -> Floats:
        central = slopes_at(trail.price, point_of(step)).central
        return np.ascontiguousarray((radius * central / scales[:, None])[rows])

    start = np.zeros(len(origin.point))
    equalities = 1 + np.flatnonzero(origin.residuals.equal)
    inequalities = 1 + np.flatnonzero(~origin.residuals.equal)
    try:
        equalities = equalities[_independent(slopes(start, equalities))]
        if len(equalities) == len(start):
            return True
        kinds = [(kind, rows) for kind, rows in (("eq", equalities), ("ineq", inequalities)) if len(rows)]
        outcome = scipy.optimize.minimize(
            values,
            start,
            args=(0,),
            jac=slopes,
            method="SLSQP",
            bounds=scipy.optimize.Bounds(-origin.point / radius, (1 - origin.point) / radius),
            constraints=[{"type": kind, "fun": values, "jac": slopes, "args": (rows,)} for kind, rows in kinds],
            options={"ftol": _SLSQP_ACCURACY * trail.pricer.tolerance * radius, "maxiter": _GRADIENT_ITERATIONS},
        )
    except NoSlopeError:
        return False
    return bool(outcome.success) and trail.rise(trail.price(point_of(outcome.x)), trail.best) <= trail.pricer.tolerance
