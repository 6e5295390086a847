"""The disease-free state: the limit from `initial`, with the infected put back among the susceptible."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from fraccore.core.arrays import Flags, Floats
from fraccore.tasks.analyse.field import Field


class DiseaseFree(NamedTuple):
    """`state` is the limit from `start`. Only the `free` states move; the rest are infected, counters or given."""

    state: Floats
    start: Floats
    free: Flags
    returns: Floats
    """[state, state]: the start is this times the initial state, but for the values given."""


def susceptibles(field: Field) -> Flags:
    """[infected, state]: whether that state alone is enough to feed that new-infection term."""
    n = len(field.names)
    seeded = np.where(field.infected, 1e-3 * field.size / n, 0.0)[:, None]
    terms = np.nan_to_num(field.infections(np.hstack([seeded, seeded + field.size * np.eye(n)])), posinf=0, neginf=0)
    return np.asarray((terms[:, 1:] > np.maximum(terms[:, :1], 0) * (1 + 1e-9)) & ~field.infected)


def origins(field: Field) -> Flags:
    """[infected, state]: the susceptible states that its members came from.

    A later stage inherits those of the stage before. A reservoir of pathogen has none: it gains more than its
    source loses, or is left out of a total that is conserved.
    """
    infected, found = field.infected, susceptibles(field)
    point = np.where(infected, 1e-6 * field.size, field.size)
    moves = np.nan_to_num(field.rates.jacobian(point)[infected] - field.infections.jacobian(point))[:, infected]
    conserved = field.conserved[infected]
    inherits = (moves > 0) & (moves <= -np.diag(moves) * (1 + 1e-6)) & (conserved[:, None] >= conserved)
    for _ in range(len(found)):
        orphans = ~found.any(axis=1) & (inherits @ found.any(axis=1))
        if not orphans.any():
            break
        found[orphans] = inherits[orphans] @ found
    return found


def _returns(field: Field) -> Floats:
    shares = origins(field) * (np.abs(field.initial) + 1e-300)
    returns = np.diag((~field.infected).astype(float))
    returns[:, field.infected] = (shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-305)).T.round(15)
    return returns


def invariants(jacobian: Floats) -> Floats:
    """Rows w with w·J = 0: what a linear system keeps on its way to rest."""
    sizes = np.abs(jacobian).max(axis=1, initial=0.0)
    sizes[sizes == 0] = 1
    rows = null_space((jacobian / sizes[:, None]).T, rcond=1e-12).T / sizes
    return np.asarray(rows / np.abs(rows).max(axis=1, keepdims=True))


def _settle(field: Field, point: Floats, free: Flags, jacobian: Floats) -> Floats:
    """Newton's steps to where the linearised system would come to rest."""
    kept, sizes, point = invariants(jacobian), np.abs(jacobian).max(axis=1) + 1e-300, point.copy()
    inverse = np.linalg.pinv(np.vstack([jacobian / sizes[:, None], kept]))[:, : len(sizes)]
    for _ in range(3):
        point[free] -= inverse @ (field.rates(point[:, None])[free, 0] / sizes)
    return np.where(free & (np.abs(point) < 1e-13 * np.abs(point).max()), 0.0, point)


def _limit(field: Field, start: Floats, free: Flags) -> Floats | None:
    """Implicit Euler steps that double, but never outrun a growing mode, until what is left is linear."""
    point, h = start.copy(), 0.0
    for _ in range(400):
        if field.at_rest(point[:, None], free)[0] and not h:
            return point
        jacobian, rates = field.rates.jacobian(point)[np.ix_(free, free)], field.rates(point[:, None])[free, 0]
        if not (np.isfinite(jacobian).all() and np.isfinite(rates).all() and jacobian.any()):
            return None
        growth, end = np.linalg.eigvals(jacobian).real.max(), _settle(field, point, free, jacobian)
        linear = np.allclose(field.rates.jacobian(end)[np.ix_(free, free)], jacobian, rtol=1e-4, atol=0)
        near = np.abs(end - point).max() <= 1e-8 * field.size
        if (linear or near) and growth <= 1e-9 * np.abs(jacobian).max() and field.at_rest(end[:, None], free)[0]:
            return end
        h = min(2 * h or 0.1 / np.abs(jacobian).max(), 0.3 / max(growth, 1e-12 * np.abs(jacobian).max()))
        point[free] += np.linalg.solve(np.eye(len(rates)) / h - jacobian, rates)
    return None


def disease_free(field: Field) -> DiseaseFree | None:
    """None if the uninfected states do not come to rest."""
    problem, returns = field.problem, _returns(field)
    start, free = returns @ field.initial, ~field.infected & ~field.counters
    for name, node in problem.model.disease_free.items():
        index = field.names.index(name)
        start[index], free[index], returns[index] = problem.values[node], False, 0
    state = _limit(field, start, free)
    return None if state is None else DiseaseFree(state, start, free, returns)
