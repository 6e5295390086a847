"""Galerkin steps on a mesh that is given: for optimisers, which need a smooth function of their unknowns."""

import numpy as np

from fraccore.scenario.arrays import Floats
from fraccore.solvers.jit import kernel
from fraccore.solvers.lanes import load, store
from fraccore.solvers.memory import Exponentials, new_memory, recall, remember
from fraccore.solvers.monitor import should_stop
from fraccore.solvers.operators import Operator
from fraccore.solvers.step import SOLVED, new_step, solve_step
from fraccore.solvers.system import System


@kernel
def march(
    system: System,
    operator: Operator,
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
    `rates` gets f. If a guess leads nowhere, the step is tried again from the last value.
    """
    n, step = len(initial), new_step(system, operator)
    memory = new_memory(sums, operator, initial, np.sum(lengths))
    for k in range(len(lengths)):
        recall(memory, operator, lengths[k], step.base, step.sizes)
        for i in range(n if len(forcing) else 0):
            store(step.base, i, load(step.base, i) + load(forcing, (k, i)))
            step.sizes[i] += abs(forcing[k, i, 0])
        for attempt in range(3):
            if attempt == 2 or should_stop(monitor, 0.0):
                return k
            if solve_step(step, inputs[k], lengths[k], tolerance, attempt > 0) == SOLVED:
                break
            for i in range(n):
                store(inputs, (k, 1 + i), inputs[k - 1, 1 + i, -1] if k else initial[i])
        remember(memory, lengths[k], step.rates)
        for i in range(n):
            store(rates, (k, i), load(step.rates, i))
    return len(lengths)
