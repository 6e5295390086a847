"""Local stability under the operator in use.

Near an equilibrium y = (a + b·I^α)·J·y, which is the Caputo system D^α y = M·y with M = (1 − a·J)⁻¹·b·J.
With one order it is stable when every eigenvalue of M has |arg| > απ/2 (Matignon, 1996).
"""

import math

import numpy as np
from scipy.linalg import matrix_balance, null_space
from scipy.optimize import brentq

from fraccore.core.arrays import Floats
from fraccore.operators import CAPUTO, IntegralForm
from fraccore.scenario.results import Matrix
from fraccore.simulation.machine import operator_of
from fraccore.simulation.readout import number
from fraccore.tasks.analyse.field import Field
from fraccore.tasks.analyse.result import Equilibrium


def as_matrix(values: Floats) -> Matrix:
    return [[number(value + 0.0) for value in row] for row in values.tolist()]


def spectrum(matrix: Floats) -> tuple[np.ndarray, int]:
    """The eigenvalues, with those that are zero but for rounding made 0, and the rank's deficit."""
    if not matrix.size:
        return np.empty(0, complex), 0
    balanced = matrix_balance(matrix)[0]
    values, singular = np.linalg.eigvals(balanced).astype(complex), np.linalg.svd(balanced, compute_uv=False)
    deficit = int(np.count_nonzero(singular <= 1e-13 * singular[0]))
    if deficit:
        values[np.abs(values) <= 1e-10 * singular[0]] = 0
        pair = np.abs(values) <= 1e-7 * singular[0]
        # Rounding splits a defective zero into values of about √ε that sum to 0.
        values[pair & (abs(values[pair].sum()) <= 1e-12 * singular[0])] = 0
    return values, deficit


def critical_order(field: Field, values: np.ndarray) -> float | None:
    """With these eigenvalues, the lowest order at which stability is lost: 0 if it never holds."""
    values = values[values != 0]
    if field.problem.operator is CAPUTO:
        order = 2 * float(np.abs(np.angle(values)).min(initial=math.pi)) / math.pi
        return order if order <= 1 else None
    if not len(values) or values.real.max() < 0:
        return None

    def margin(order: float) -> float:
        return field.problem.integral_form(order).stability_margin(values)

    orders = np.linspace(1e-6, 1, 101)
    stable = np.array([margin(order) > 0 for order in orders])
    lost = np.flatnonzero(stable[:-1] & ~stable[1:])
    if not len(lost):
        return None if stable.any() else 0.0
    return float(brentq(margin, orders[lost[0]], orders[lost[0] + 1], xtol=1e-14))


def _unstable_roots(matrix: Floats, orders: Floats) -> int | None:
    """How many roots det(diag(s^α) − M) has with Re s > 0, by the argument principle (Deng, Li and Lü, 2007).

    Steps up the imaginary axis are so short that the determinant cannot turn unseen. None if a root is too near it.
    """
    matrix, n = matrix_balance(matrix, permute=False)[0], len(orders)
    singular = np.linalg.svd(matrix, compute_uv=False)
    x, end = np.min(math.log(0.01 * singular[-1] / n) / orders), np.max(math.log(100 * n * singular[0]) / orders)
    turned, last = 0.0, complex(np.linalg.slogdet(-matrix)[0])
    for _ in range(20_000):
        powers = np.exp(np.minimum(orders * x, 300) + 0.5j * math.pi * orders)
        shifted = np.diag(powers) - matrix
        sign = complex(np.linalg.slogdet(shifted)[0])
        if not sign:
            return None
        turned, last = turned + np.angle(sign / last), sign
        if x > end:
            return round(float(orders.sum() / 2 - turned / math.pi))
        speed = np.abs(orders * powers) @ np.linalg.norm(np.linalg.inv(shifted), axis=0)
        x += min(0.4 / speed, 0.5 / orders.max())
    return None


def _verdict(field: Field, jacobian: Floats, values: np.ndarray) -> bool | None:
    """`values` leaves out the zeros that conserved sums and counters bring, which say nothing of stability."""
    operator, moving = operator_of(field.problem), ~field.counters
    a, b, orders = operator.a[moving], operator.b[moving], operator.order[moving]
    if len(set(zip(a, b, orders, strict=True))) == 1:
        margin = IntegralForm(a[0], b[0], orders[0]).stability_margin(values[values != 0])
        return False if margin < -1e-9 else True if margin > 1e-9 and values.all() else None
    implicit = np.eye(len(a)) - a[:, None] * jacobian
    if spectrum(jacobian)[1] or np.linalg.cond(implicit) > 1e14:
        return None
    roots = _unstable_roots(np.linalg.solve(implicit, b[:, None] * jacobian).astype(float), orders)
    return None if roots is None else roots == 0


def _moves(field: Field) -> Floats:
    """[state, move]: an orthonormal basis of the moves that keep the conserved sums and leave the counters."""
    free = np.eye(len(field.names))[:, ~field.counters]
    return np.asarray(free @ null_space(field.laws @ free) if len(field.laws) else free)


def reduced(field: Field, jacobian: Floats) -> Floats:
    """The Jacobian for those moves."""
    basis = _moves(field)
    return np.asarray(basis.T @ jacobian @ basis)


def _dimension(field: Field, point: Floats, jacobian: Floats, deficit: int) -> int:
    """How many null directions lead to more equilibria. The one at a bifurcation, such as R0 = 1, does not."""
    basis, size = _moves(field), max(float(np.abs(point).max()), field.size)
    left, singular, right = np.linalg.svd(basis.T @ jacobian @ basis)
    rank = len(singular) - deficit
    inverse = basis @ (right[:rank].T / singular[:rank]) @ left[:, :rank].T @ basis.T
    nulls = 1e-3 * size * basis @ right[rank:].T
    probes = point[:, None] + np.hstack([nulls, -nulls])
    for _ in range(8):
        probes -= inverse @ field.rates(probes)
    resting = np.abs(basis.T @ field.rates(probes)).max(axis=0) <= 1e-13 * size * singular[0]
    return int((resting[:deficit] | resting[deficit:]).sum())


def describe_equilibrium(field: Field, point: Floats) -> Equilibrium:
    jacobian, moving = field.rates.jacobian(point), ~field.counters
    values_or_none = [value if rests else None for value, rests in zip(point.tolist(), moving, strict=True)]
    state = dict(zip(field.names, values_or_none, strict=True))
    found: Equilibrium = {
        "kind": "endemic" if point[field.infected].any() else "disease-free" if field.infected.any() else "equilibrium",
        "state": field.problem.model.without_hidden(state),
        "dimension": 0,
        "jacobian": as_matrix(jacobian),
        "polynomial": None,
        "eigenvalues": [],
        "stable": None,
        "critical_order": None,
    }
    if np.isfinite(jacobian).all():
        values = np.array(sorted(spectrum(jacobian)[0], key=lambda value: (-value.real, -value.imag)))
        telling, deficit = spectrum(reduced(field, jacobian))
        found["dimension"] = deficit and _dimension(field, point, jacobian, deficit)
        found["eigenvalues"] = as_matrix(np.column_stack([values.real, values.imag]))
        found["polynomial"] = as_matrix(np.poly(values).real.astype(float)[None])[0]
        found["stable"] = _verdict(field, jacobian[np.ix_(moving, moving)], telling)
        if len(set(field.problem.orders)) == 1:
            found["critical_order"] = critical_order(field, telling)
    return found
