"""Galerkin steps on a mesh that is given: for optimisers, which need a smooth function of their unknowns."""

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.model.layout import Layout
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.jit import kernel
from fraccore.solvers.lanes import largest, load, store, transform
from fraccore.solvers.legendre import TO_COEFFICIENTS, tail
from fraccore.solvers.memory import Exponentials, new_memory, recall, remember
from fraccore.solvers.monitor import should_stop
from fraccore.solvers.step import SOLVED, new_step, solve_step
from fraccore.solvers.system import System

_NEGLIGIBLE = 1e-9
"""Of a state's peak. It may decay below this, but a first case in a large population lies above it."""
_EARLY_SHARE = 1e-3


@kernel
def march(
    system: System,
    operator: DiscreteOperator,
    sums: Exponentials,
    lengths: Floats,
    initial: Floats,
    forcing: Floats,
    inputs: Floats,
    rates: Floats,
    tolerance: float,
    monitor: Floats,
) -> int:
    """Solve y = y₀ + forcing + a·f + b·I^α f. Returns how many steps succeeded.

    `inputs[step]` holds the time, the signals and a guess at y, which is replaced by the solution.
    `rates` gets f. A guess is used only while the one before it was close, as a far one can lead
    to a false root. Otherwise a step starts from the last value.
    """
    n, step = len(initial), new_step(system, operator)
    memory = new_memory(sums, operator, initial, np.sum(lengths))
    guessed = np.empty(n)
    unknowns = system.layout.unknowns
    for k in range(len(lengths)):
        warm = True
        recall(memory, operator, lengths[k], step.base, step.sizes)
        for i in range(n if len(forcing) else 0):
            store(step.base, i, load(step.base, i) + load(forcing, (k, i)))
            step.sizes[i] += abs(forcing[k, i, 0])
        for i in range(n):
            warm &= k == 0 or abs(inputs[k - 1, unknowns + i, -1] - guessed[i]) <= 0.1 * abs(guessed[i])
            guessed[i] = inputs[k, unknowns + i, -1]
        for attempt in range(0 if warm else 1, 3):
            if attempt == 2 or should_stop(monitor, 0.0):
                return k
            for i in range(n if attempt else 0):
                store(inputs, (k, unknowns + i), inputs[k - 1, unknowns + i, -1] if k else initial[i])
            if solve_step(step, inputs[k], lengths[k], tolerance, attempt > 0) == SOLVED:
                break
        remember(memory, lengths[k], step.rates)
        for i in range(n):
            store(rates, (k, i), load(step.rates, i))
    return len(lengths)


@kernel
def residual_error(lengths: Floats, rates: Floats, mirrored: Floats, layout: Layout) -> float:
    """About how wrong the mesh makes a cost: what it leaves unresolved of f, times the same of the costates.

    `mirrored` holds the inputs of the march that gave the costates, in this `layout`.
    """
    error, last = 0.0, len(lengths) - 1
    for k in range(len(lengths)):
        for i in range(rates.shape[1]):
            costate = transform(load(mirrored, (last - k, layout.unknowns + i)), TO_COEFFICIENTS)
            error += lengths[k] * tail(transform(load(rates, (k, i)), TO_COEFFICIENTS)) * tail(costate)
    return error


@kernel
def roughness(
    operator: DiscreteOperator, lengths: Floats, initial: Floats, states: Floats, rates: Floats, early: int
) -> Floats:
    """For each step, what it leaves unresolved of any state, relative to that state's present size.

    A state that starts at 0 looks the same on a first step of any length, so on the `early` steps its size at their
    end counts too.
    """
    steps, n, _ = rates.shape
    worst = np.zeros(steps)
    sizes = np.empty(steps)
    for i in range(n):
        peak = 0.0
        for step in range(steps):
            sizes[step] = largest(load(states, (step, i)))
            peak = max(peak, sizes[step])
        for step in range(steps):
            size = sizes[step] + _NEGLIGIBLE * peak + 1e-300
            if step < early and initial[i] == 0:
                size += _EARLY_SHARE * sizes[early - 1]
            gain = operator.b[i] * (lengths[step] if operator.order[i] == 1 else lengths[step] ** operator.order[i])
            unresolved = tail(transform(load(rates, (step, i)), TO_COEFFICIENTS))
            worst[step] = max(worst[step], (operator.a[i] + gain) * unresolved / size)
    return worst
