"""A model as a vector field, with its rates read at one time."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from fraccore.core.arrays import Flags, Floats
from fraccore.model.calculus import rounding
from fraccore.model.compiled import once_per_model, tangent
from fraccore.model.graph import Node, Varies, ancestry
from fraccore.model.model import Model
from fraccore.model.problem import Problem
from fraccore.simulation.machine import function_of
from fraccore.simulation.signals import signals_of
from fraccore.solvers.dense import observe
from fraccore.solvers.system import Function, call_on_points


@once_per_model
def _derived(model: Model, nodes: tuple[Node, ...]) -> tuple[list[Node], list[Node]]:
    return tangent(model, nodes, list(model.states.values())), rounding(nodes)


@once_per_model
def _used(model: Model) -> set[Node]:
    return set(ancestry(model.rates))


def varies_in_time(problem: Problem) -> bool:
    used = _used(problem.model)
    return problem.model.time in used or not used.isdisjoint(problem.model.schedules)


class Expressions:
    """Expressions of the state. Points are the columns of an array, as [state, point]."""

    def __init__(self, field: "Field", nodes: Sequence[Node]) -> None:
        self.field, self.nodes = field, tuple(nodes)
        self._values = function_of(field.problem, nodes)
        self._tangent = function_of(field.problem, _derived(field.problem.model, self.nodes)[0])

    def _call(self, function: Function, points: Floats, directions: Floats | float, clock: Floats | None) -> Floats:
        if clock is None:
            clock = self.field.clock
        layout = function.layout
        inputs = np.empty((layout.size, points.shape[1]))
        inputs[layout.time] = clock[0]
        inputs[layout.unknowns : layout.directions] = points
        inputs[layout.directions : layout.signals] = directions
        inputs[layout.signals :] = clock[1:]
        return call_on_points(function, inputs)

    def __call__(self, points: Floats, clock: Floats | None = None) -> Floats:
        return self._call(self._values, points, 0.0, clock)

    def along(self, points: Floats, directions: Floats, clock: Floats | None = None) -> Floats:
        """The derivative at each point, in that point's direction."""
        return self._call(self._tangent, points, directions, clock)

    def sizes(self, points: Floats) -> Floats:
        """The sum of the magnitudes of each expression's terms: what "nearly zero" is relative to."""
        nodes = _derived(self.field.problem.model, self.nodes)[1]
        return self._call(function_of(self.field.problem, nodes), points, 0.0, None)

    def jacobians(self, points: Floats, clock: Floats | None = None) -> Floats:
        """[point, expression, state]."""
        n, count = points.shape
        clock = None if clock is None else clock.repeat(n, axis=1)
        slopes = self.along(points.repeat(n, axis=1), np.tile(np.eye(n), count), clock)
        return slopes.reshape(len(self.nodes), count, n).transpose(1, 0, 2)

    def jacobian(self, point: Floats) -> Floats:
        return np.asarray(self.jacobians(point[:, None])[0])


class Field:
    """The rates at the scenario's time `at`, with every control at its `value`."""

    def __init__(self, problem: Problem) -> None:
        model = problem.model
        self.problem, self.names, self.initial = problem, list(model.states), np.array(problem.initial)
        self.signals = signals_of(problem)
        self.clock = self.clock_at(np.array([problem.scenario.at or 0.0]))
        self.rates = Expressions(self, model.rates)
        self.infected: Flags = np.array([name in model.infections for name in self.names])
        self.size = float(np.abs(self.initial).sum()) or 1.0

    @cached_property
    def infections(self) -> Expressions:
        """The new-infection terms, in the order of the states."""
        terms = self.problem.model.infections
        return Expressions(self, [terms[name] for name in self.names if name in terms])

    def clock_at(self, times: Floats) -> Floats:
        """The time and the signals, as [row, time]."""
        function = function_of(self.problem, [self.problem.model.time, *self.problem.model.signals])
        return observe(function, self.signals, times, np.zeros((len(self.names), len(times))))

    def named(self, point: Floats) -> dict[str, float]:
        return self.problem.model.without_hidden(dict(zip(self.names, point.tolist(), strict=True)))

    def at_rest(self, points: Floats, rows: Flags) -> Flags:
        """Whether each point is an equilibrium of these rows, to nine digits of their terms."""
        rates = np.abs(self.rates(points))
        resting = np.isfinite(points) & np.isfinite(rates) & (rates <= 1e-9 * self.rates.sizes(points))
        return np.asarray(resting[rows].all(axis=0))

    @cached_property
    def scattered_rates(self) -> Floats:
        """[point, state]: the rates at scattered states, large and small, each row scaled to at most 1."""
        n, random = len(self.names), np.random.default_rng(0)
        points = self.size * random.random((n, 3 * n + 8)) * 10 ** random.uniform(-3, 0, (n, 3 * n + 8))
        rates = self.rates(points).T
        rates = rates[np.isfinite(rates).all(axis=1)]
        return np.asarray(rates / (np.abs(rates).max(axis=1, keepdims=True) + 1e-300))

    @cached_property
    def laws(self) -> Floats:
        """The conserved sums: rows c with c·f = 0 at scattered states."""
        n, rates = len(self.names), self.scattered_rates
        if len(rates) < n:
            return np.empty((0, n))
        norms = np.linalg.norm(rates, axis=0)
        norms[norms == 0] = 1
        laws = null_space(rates / norms, rcond=1e-12).T
        laws = np.where(np.abs(laws) > 1e-9, laws, 0) / norms
        return np.asarray(np.linalg.qr(laws.T)[0].T)

    @cached_property
    def conserved(self) -> Flags:
        """The states that are part of a conserved sum."""
        return np.asarray((np.abs(self.laws) > 1e-9).any(axis=0))

    @cached_property
    def sinks(self) -> Flags:
        """States that others feed and no rate uses."""
        model = self.problem.model
        unused = np.array([node not in _used(model) for node in model.states.values()])
        fed = np.array([bool(rate.varies & Varies.STATE) for rate in model.rates])
        return np.asarray(unused & fed & ~self.infected)

    @cached_property
    def counters(self) -> Flags:
        """Sinks that only keep count, such as cumulative cases. They need not rest."""
        return self.sinks & ~self.conserved
