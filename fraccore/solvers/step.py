"""One Galerkin step: find the node values Y with Y = base + a·F + b·h^α·M·F, where F = f(t, Y)."""

import math
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.jit import helper, kernel
from fraccore.solvers.lanes import WIDTH, call, finite, largest, load, splat, store, total, transform
from fraccore.solvers.newton import Newton, factor_dense, factor_modes, linearise, new_newton, solve_dense, solve_modes
from fraccore.solvers.system import EPSILON, System

FIXED_POINT, MODES, DENSE = range(3)
SOLVED, DIVERGED, NOT_FINITE = range(3)
_FEW_STATES = 12
"""Up to this many, Newton's method costs so little that it is always used."""
_UNDERFLOW = 1e-250
_SCATTER = np.random.default_rng(0).choice([-1.0, 1.0], (61, WIDTH))


class Step(NamedTuple):
    """An equation, and room to work on one step of it."""

    system: System
    operator: DiscreteOperator
    newton: Newton
    base: Floats
    rates: Floats
    change: Floats
    guess: Floats
    gains: Floats
    """b·h^α."""
    sizes: Floats
    """The magnitude of the terms that make up `base`."""
    noise: Floats
    """How much of each unknown is rounding."""
    stiffness: Ints
    """For how many more steps to go straight to Newton's method."""


@kernel
def new_step(system: System, operator: DiscreteOperator) -> Step:
    n = len(operator.a)
    rows, scalars = np.zeros((4, n, WIDTH)), np.zeros((3, n))
    stiffness = np.zeros(1, np.int64)
    return Step(
        system,
        operator,
        new_newton(n),
        rows[0],
        rows[1],
        rows[2],
        rows[3],
        scalars[0],
        scalars[1],
        scalars[2],
        stiffness,
    )


@helper
def _all_finite(rows: Floats) -> bool:
    poison = splat(0.0)
    for i in range(len(rows)):
        poison += 0.0 * load(rows, i)
    return bool(total(poison) == 0)


@helper
def _evaluate(step: Step, inputs: Floats) -> bool:
    """F = f(t, Y). Where that is NaN, a state that dips just below 0, as under a root, is lifted to 0."""
    unknowns = step.system.layout.unknowns
    call(step.system.rates, inputs, step.system.constants, step.rates)
    if _all_finite(step.rates):
        return True
    for i in range(len(step.rates)):
        dip = -1e-3 * largest(load(inputs, unknowns + i)) - step.noise[i]
        for k in range(WIDTH):
            if dip < inputs[unknowns + i, k] < 0:
                inputs[unknowns + i, k] = 0.0
    call(step.system.rates, inputs, step.system.constants, step.rates)
    return _all_finite(step.rates)


@helper
def _factor(step: Step, inputs: Floats, method: int) -> None:
    if method != FIXED_POINT:
        linearise(step.newton, step.system, inputs)
    if method == MODES:
        factor_modes(step.newton, step.operator, step.gains)
    elif method == DENSE:
        factor_dense(step.newton, step.operator, step.gains)


@helper
def _solve(step: Step, method: int) -> None:
    if method == MODES:
        solve_modes(step.newton, step.operator, step.change)
    elif method == DENSE:
        solve_dense(step.newton, step.change)


@helper
def _bound_noise(step: Step, inputs: Floats, method: int, tolerance: float) -> None:
    """Bound the rounding in each unknown. Where it matters, find how much of it stiffness damps."""
    unknowns = step.system.layout.unknowns
    call(step.system.rounding, inputs, step.system.constants, step.change)
    matters = False
    for i in range(len(step.noise)):
        reach = step.operator.a[i] + step.gains[i]
        noise = 2 * EPSILON * (step.sizes[i] + reach * largest(finite(load(step.change, i))))
        matters |= noise > tolerance * largest(load(inputs, unknowns + i))
        step.noise[i] = noise + _UNDERFLOW
        store(step.change, i, noise * load(_SCATTER, i % len(_SCATTER)))
    if matters and method != FIXED_POINT:
        _solve(step, method)
        for i in range(len(step.noise)):
            step.noise[i] = 2 * largest(finite(load(step.change, i))) + _UNDERFLOW


@helper
def _improve(step: Step, inputs: Floats, method: int, tolerance: float) -> float:
    """One iteration. Returns the largest change, over what is allowed."""
    unknowns = step.system.layout.unknowns
    operator, worst = step.operator, 0.0
    for i in range(len(step.rates)):
        rates = load(step.rates, i)
        image = operator.a[i] * rates + step.gains[i] * transform(rates, operator.integral[i])
        store(step.change, i, (load(step.base, i) - load(inputs, unknowns + i)) + image)
    _solve(step, method)
    for i in range(len(step.rates)):
        values = load(inputs, unknowns + i) + load(step.change, i)
        store(inputs, unknowns + i, values)
        worst = max(worst, largest(load(step.change, i)) / (tolerance * largest(values) + step.noise[i]))
    return worst if _all_finite(step.change) else np.inf


@helper
def _follow_last_change(step: Step) -> None:
    """F += J·δ, so that Y = base + K·F holds exactly. Evaluating f again would magnify a stiff error."""
    for i in range(len(step.rates)):
        rates = load(step.rates, i)
        for j in range(len(step.rates)):
            rates += load(step.newton.jacobian, (i, j)) * load(step.change, j)
        store(step.rates, i, rates)


@helper
def _iterate(step: Step, inputs: Floats, method: int, tolerance: float) -> int:
    """An iterate that has run away has rounding large enough to excuse any change, so `ceiling` caps it."""
    before, rate, setbacks, ceiling = np.inf, 0.0, 0, 0.0
    for iteration in range(60 if method == DENSE else 30):
        if not _evaluate(step, inputs):
            return DIVERGED if iteration else NOT_FINITE
        if iteration == 0 or (rate > 0.2 and (method == DENSE or iteration % 4 == 3)):
            _factor(step, inputs, method)
            _bound_noise(step, inputs, method, tolerance)
            for i in range(len(step.noise)):
                if iteration:
                    step.noise[i] = min(step.noise[i], ceiling)
                else:
                    ceiling = max(ceiling, 1e4 * step.noise[i], 1e4 * EPSILON * step.sizes[i])
        change = _improve(step, inputs, method, tolerance)
        rate, before = change / before, change
        if change <= 1 or (iteration > 1 and rate < 0.3 and change * rate <= 0.5):
            if method != FIXED_POINT:
                _follow_last_change(step)
            return SOLVED
        setbacks += rate > 0.9
        if change == np.inf or setbacks > (20 if method == DENSE else 4):
            break
    return DIVERGED


@helper
def solve_step(step: Step, inputs: Floats, h: float, tolerance: float, insist: bool) -> int:
    """Solve for the unknowns' rows of `inputs`, starting from what they hold, by the cheapest way that works.

    A caller that can shorten the step need not `insist` on the dearest way.
    """
    unknowns = step.system.layout.unknowns
    operator, n = step.operator, len(step.gains)
    for i in range(n):
        same = i > 0 and operator.order[i] == operator.order[i - 1] and operator.b[i] == operator.b[i - 1]
        step.gains[i] = step.gains[i - 1] if same else operator.b[i] * math.pow(h, operator.order[i])
        store(step.guess, i, load(inputs, unknowns + i))
    newton = MODES if operator.common else DENSE
    step.stiffness[0] -= 1
    method = newton if step.stiffness[0] > 0 or (operator.common and n <= _FEW_STATES) else FIXED_POINT
    while True:
        outcome = _iterate(step, inputs, method, tolerance)
        if outcome != DIVERGED or method == (DENSE if insist else newton):
            return outcome
        if method == FIXED_POINT:
            step.stiffness[0] = 5
        method = newton if method == FIXED_POINT else DENSE
        for i in range(n):
            store(inputs, unknowns + i, load(step.guess, i))
