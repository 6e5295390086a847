"""A problem's schedules, switches and controls, as the piecewise polynomials that solvers read."""

import math
from collections.abc import Sequence

import numpy as np

from fraccore.model.compiled import state_inputs
from fraccore.model.problem import Problem
from fraccore.model.rules import schedule_at
from fraccore.scenario.arrays import Floats
from fraccore.simulation.forcing import forcing_times
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.system import EPSILON, Signals


def signals_of(problem: Problem, stops: Sequence[float] = ()) -> Signals:
    """The signals with every control at its `value`, cut at `stops` and wherever else a step must end.

    Of two times that only rounding parts, one is kept.
    """
    horizon, cost = problem.scenario.horizon, problem.scenario.cost
    sharp, soft = forcing_times(problem)
    sharp += [time for schedule in problem.schedules for time in schedule.times]
    soft += [*stops, cost.start] if cost and cost.start else stops
    jumps = set(sharp)
    edges, flags = [0.0], [True]
    for time in sorted([*sharp, *soft]):
        if edges[-1] * (1 + 16 * EPSILON) < time < horizon * (1 - 16 * EPSILON):
            edges.append(time)
            flags.append(time in jumps)
        elif time in jumps and edges[-1] <= time <= edges[-1] * (1 + 16 * EPSILON):
            flags[-1] = True
    all_edges = np.array([*edges, horizon, 2 * horizon])
    return Signals(all_edges, np.array([*flags, False, False]), resting_coefficients(problem, all_edges))


def resting_coefficients(problem: Problem, edges: Floats) -> Floats:
    """The signals' coefficients on pieces within which no schedule changes course."""
    cost = problem.scenario.cost
    layout = state_inputs(problem.model).layout
    counting = layout.counting - layout.signals
    coefficients = np.zeros((len(edges) - 1, layout.size - layout.signals, WIDTH))
    coefficients[:, counting, 0] = edges[:-1] * (1 + 32 * EPSILON) >= cost.start if cost and cost.start else 1
    for row, schedule in enumerate(problem.schedules, layout.schedules - layout.signals):
        if schedule.between == "step":
            coefficients[:, row, 0] = schedule_at(schedule, edges[:-1] * (1 + 32 * EPSILON))
        else:
            values = schedule_at(schedule, edges)
            coefficients[:, row, 0] = (values[1:] + values[:-1]) / 2
            coefficients[:, row, 1] = np.diff(values) / (2 * math.sqrt(3))
    return coefficients
