"""The model as a function of its unknowns, each of which runs from 0 to 1 between its bounds."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.errors import Refused
from fraccore.core.monitor import Monitor
from fraccore.model.problem import Problem
from fraccore.scenario.paths import Keys
from fraccore.scenario.studies import Bounds
from fraccore.simulation.galerkin import Integrator
from fraccore.simulation.machine import function_of
from fraccore.simulation.signals import signals_of
from fraccore.solvers.adaptive import DONE
from fraccore.solvers.dense import observe, sample
from fraccore.studies.unknowns import with_values
from fraccore.tasks.fit.observations import Observed

_SEARCH_STEPS = 5000
"""A trial point that needs more steps than this is passed over."""


class Box:
    """The unknowns. One whose bounds are positive and over a factor of 20 apart runs on a log scale."""

    def __init__(self, bounds: Mapping[str, Bounds], places: Sequence[Keys]) -> None:
        self.paths, self.places = list(bounds), list(places)
        self.low, self.high = np.array([(item.min, item.max) for item in bounds.values()]).reshape(-1, 2).T
        self.logarithmic = (self.low > 0) & (self.high > 20 * self.low)
        self.origin = self._scaled(self.low)
        self.span = self._scaled(self.high) - self.origin

    def _scaled(self, values: Floats) -> Floats:
        return np.where(self.logarithmic, np.log(np.where(self.logarithmic, values, 1.0)), values)

    def values(self, point: Floats) -> Floats:
        scaled = self.origin + np.clip(point, 0, 1) * self.span
        inside = np.where(self.logarithmic, np.exp(np.where(self.logarithmic, scaled, 0.0)), scaled)
        return np.where(point <= 0, self.low, np.where(point >= 1, self.high, np.clip(inside, self.low, self.high)))

    def point(self, values: Floats) -> Floats:
        return (self._scaled(np.clip(values, self.low, self.high)) - self.origin) / self.span


class Curves:
    """Solves at a point of the box, and reads off each column at its times.

    The columns are those observed and then, if `whole`, one for each state and output.
    """

    def __init__(
        self, problem: Problem, box: Box, columns: Sequence[Observed], monitor: Monitor, *, whole: bool = False
    ) -> None:
        self.problem, self.box, self.monitor, self.whole = problem, box, monitor, whole
        ends = [column.times for column in columns]
        starts = [column.since for column in columns if column.since is not None]
        self.times = np.unique(np.concatenate([*ends, *starts]))
        self.ends = [np.searchsorted(self.times, times) for times in ends]
        self.starts = [None if c.since is None else np.searchsorted(self.times, c.since) for c in columns]
        self.size = sum(map(len, ends))
        self.steps = 0

    def at(self, point: Floats) -> Problem:
        return with_values(self.problem, self.box.places, self.box.values(point).tolist())

    def __call__(self, point: Floats, tolerance: float) -> Floats:
        """All the columns, end to end, and NaN where the model has no solution."""
        try:
            problem = self.at(point)
            integrator, signals = Integrator(problem, self.times, self.monitor), signals_of(problem)
            integrator.max_steps = min(integrator.max_steps, max(_SEARCH_STEPS, 20 * self.steps))
            with self.monitor.stage(0, 0):
                steps = integrator.attempt(signals, tolerance, 0.25)
        except Refused:
            return np.full(self.size, np.nan)
        if steps.status != DONE:
            return np.full(self.size, np.nan)
        self.steps = len(steps.mesh)
        states = sample(integrator.trajectory(steps, signals), self.times)
        model = problem.model
        nodes = [*model.measures.values(), *((*model.states.values(), *model.outputs.values()) if self.whole else ())]
        rows = observe(function_of(problem, nodes), signals, self.times, states)
        parts = zip(rows, self.ends, self.starts, strict=True)
        return np.concatenate([row[end] if start is None else row[end] - row[start] for row, end, start in parts])


def differences(function: Callable[[Floats], Floats], point: Floats, here: Floats, steps: Floats, order: int) -> Floats:
    """[value, unknown] by differences of order 1 or 2, which never step outside the box."""
    columns = []
    for axis, size in enumerate(steps):
        step = np.where(np.arange(len(point)) == axis, size if point[axis] + 2 * size <= 1 else -size, 0.0)
        ahead = function(point + step)
        if order == 1:
            columns.append((ahead - here) / step[axis])
        elif size <= point[axis] <= 1 - size:
            columns.append((ahead - function(point - step)) / (2 * step[axis]))
        else:
            columns.append((4 * ahead - 3 * here - function(point + 2 * step)) / (2 * step[axis]))
    return np.nan_to_num(np.array(columns).reshape(len(point), len(here)).T, posinf=0.0, neginf=0.0)
