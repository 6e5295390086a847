"""What people use today, on SEIHR at order 0.8 to t = 40. For control, the cost is ∫ 10·I − R + 50·u², 0 ≤ u ≤ 1."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from fraccore.core.arrays import Floats

ORDER, HORIZON, START = 0.8, 40.0, np.array([2.0, 1, 0, 1, 0])
END = np.array([0.149097497906, 1.091235889325, 8.683273079394, 0.016411277676, 0.957348900335])
"""The true final state."""
BEST = 2280.072293
"""The true least cost."""


def rates(_: float, y: Floats, u: float = 0.0) -> Floats:
    s, e, i, h, r = y
    new = 0.98 * s * (0.6965 * i + 0.2 * e)
    recovering = 0.9 * h + (0.02 + u) * s + 0.0045 * i - 0.04 * r
    return np.array([0.9 - new - (0.06 + u) * s, new - 0.84 * e, 0.8 * e - 0.075 * i, 0.0005 * i - h, recovering])


def jacobian(_: float, y: Floats, u: float = 0.0) -> Floats:
    s, e, i = 0.98 * (0.6965 * y[2] + 0.2 * y[1]), 0.196 * y[0], 0.68257 * y[0]
    infecting = [[-s - 0.06 - u, -e, -i, 0, 0], [s, e - 0.84, i, 0, 0]]
    return np.array([*infecting, [0, 0.8, -0.075, 0, 0], [0, 0, 0.0005, -1, 0], [0.02 + u, 0, 0.0045, 0.9, -0.04]])


def pycaputo(steps: int) -> Floats:
    """Its implicit trapezoid rule on a mesh graded with r = 2."""
    from pycaputo.controller import make_graded_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepCompleted
    from pycaputo.fode import caputo
    from pycaputo.stepping import evolve

    mesh, derivatives = make_graded_controller(0.0, HORIZON, nsteps=steps, r=2), (CaputoDerivative(ORDER),) * 5
    stepper = caputo.Trapezoidal(ds=derivatives, control=mesh, source=rates, source_jac=jacobian, y0=(START,))
    return [event.y for event in evolve(stepper, dtinit=HORIZON / steps**2) if isinstance(event, StepCompleted)][-1]


def ordinary(method: str, tolerance: float) -> Floats:
    """SciPy at order 1."""
    options = {"jac": jacobian} if method == "LSODA" else {}
    found = scipy.integrate.solve_ivp(
        rates, (0, HORIZON), START, method, rtol=tolerance, atol=tolerance / 100, **options
    )
    return found.y[:, -1]


def pece(
    f: Callable[[int, Floats], Floats], start: Floats, steps: int, order: float = ORDER, horizon: float = HORIZON
) -> Floats:
    """The predictor-corrector of Diethelm, Ford and Freed, in NumPy. `f` takes the number of the step."""
    h, k = horizon / steps, np.arange(steps + 2.0)
    rectangles = (np.diff(k**order) * h**order / math.gamma(order + 1))[::-1].copy()
    trapezoids, scale = np.diff(k ** (order + 1), 2)[::-1].copy(), h**order / math.gamma(order + 2)
    y, history = np.tile(start, (steps + 1, 1)), np.zeros((len(start), steps + 1))
    history[:, 0] = f(0, start)
    for n in range(steps):
        guess = start + history[:, : n + 1] @ rectangles[steps - n :]
        first = (n ** (order + 1) - (n - order) * (n + 1) ** order) * history[:, 0]
        y[n + 1] = start + scale * (first + history[:, 1 : n + 1] @ trapezoids[steps - n :] + f(n + 1, guess))
        history[:, n + 1] = f(n + 1, y[n + 1])
    return y


def sweep(steps: int) -> float:
    """The papers' forward-backward sweep, in NumPy."""
    u, weights = np.zeros(steps + 1), np.array([0, 0, 10, 0, -1.0])

    def forward(n: int, state: Floats) -> Floats:
        return rates(0, state, u[n])

    def backward(n: int, costate: Floats) -> Floats:
        return weights + costate @ jacobian(0, y[steps - n], u[steps - n])

    for _ in range(200):
        y = pece(forward, START, steps)
        costates = pece(backward, np.zeros(5), steps)[::-1]
        new = np.clip((costates[:, 0] - costates[:, 4]) * y[:, 0] / 100, 0, 1)
        if np.abs(new - u).sum() <= 1e-3 * new.sum():
            break
        u = (u + new) / 2
    return float(np.trapezoid(y @ weights + 50 * u**2, dx=HORIZON / steps))


def capped_sir(steps: int, order: float = 0.9, horizon: float = 120) -> float:
    """The least ∫ u² that keeps I ≤ 0.1, by a product-trapezoid transcription in CasADi and IPOPT."""
    import casadi

    h, lags = horizon / steps, np.subtract.outer(np.arange(steps + 1.0), np.arange(steps + 1.0))
    weights = sum(c * np.maximum(lags + shift, 0) ** (order + 1) for c, shift in ((1, 1), (-2, 0), (1, -1))) * (
        lags >= 0
    )
    n = np.arange(steps + 1.0)
    weights[:, 0] = np.maximum(n - 1, 0) ** (order + 1) - (n - 1 - order) * n**order
    integral = casadi.sparsify(casadi.DM(weights * h**order / math.gamma(order + 2)))
    problem: Any = casadi.Opti()
    s, i, u, new = (problem.variable(steps + 1) for _ in range(4))
    problem.subject_to(
        [new == (1 - u) * 0.4 * s * i, s == 0.99 - integral @ new, i == 0.01 + integral @ (new - 0.1 * i)]
    )
    problem.subject_to([i <= 0.1, problem.bounded(0, u, 0.9)])
    problem.minimize(cost := h * (casadi.sumsqr(u) - (u[0] ** 2 + u[-1] ** 2) / 2))
    for variable, guess in ((s, 0.6), (i, 0.05), (u, 0.5), (new, 0.01)):
        problem.set_initial(variable, guess)
    problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    return float(problem.solve().value(cost))
