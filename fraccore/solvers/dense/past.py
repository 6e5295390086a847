"""The past values of a solution, for the functions of it that have delays."""

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.solvers.adaptive.past import BEFORE_START, locate
from fraccore.solvers.dense.values import Trajectory, sample
from fraccore.solvers.jit import kernel
from fraccore.solvers.lanes import load
from fraccore.solvers.legendre import value_at
from fraccore.solvers.past import LAG, STATE
from fraccore.solvers.system import TIME_ROUNDING


def with_past(path: Trajectory, times: Floats, states: Floats) -> Floats:
    """Return the states at rising times with a row for each past value after them, as `observe` takes them."""
    if len(path.pasts) == 0:
        return states
    sources = path.pasts[:, STATE].astype(np.int64)
    past = np.repeat(path.initial[sources, None], len(times), axis=1)
    if len(path.mesh) > 0:
        for lag in np.unique(path.pasts[:, LAG]):
            rows = path.pasts[:, LAG] == lag
            # A time that is one lag after a jump, but for rounding, reads the value from just before it.
            past[rows] = sample(path, times * (1 - TIME_ROUNDING) - lag)[sources[rows]]
    return np.concatenate([states, past])


@kernel
def past_on_steps(path: Trajectory, steps: Ints, places: Floats) -> Floats:
    """Return the past values at places[step], as [past, step, place]."""
    values = np.empty((len(path.pasts), len(steps), places.shape[1]))
    for row in range(len(path.pasts)):
        state = int(path.pasts[row, STATE])
        for k in range(len(steps)):
            for column in range(places.shape[1]):
                source, place = locate(path.mesh, path.signals.edges, steps[k], places[k, column], path.pasts[row, LAG])
                if source == BEFORE_START:
                    values[row, k, column] = path.initial[state]
                else:
                    values[row, k, column] = value_at(load(path.coefficients, (source, state)), place)
    return values
