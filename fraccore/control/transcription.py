"""A control problem on a fixed Galerkin mesh, with the exact gradient of its discrete cost.

The adjoint of a Galerkin step is the same step mirrored in time, so one kernel serves both directions.
"""

from functools import lru_cache

import numpy as np
from scipy.special import gamma, rgamma

from fraccore.control.objective import Objective, Search, Trial
from fraccore.control.variables import Variables
from fraccore.model.compiled import functions, once_per_model
from fraccore.model.graph import ancestry
from fraccore.model.hamiltonian import END_SLOPES, SLOPES, adjoint_program, rows
from fraccore.model.model import Model
from fraccore.model.problem import Problem
from fraccore.scenario.arrays import Floats, Ints
from fraccore.simulation.machine import load_functions, load_system, operator_of, system_of
from fraccore.simulation.signals import resting_coefficients
from fraccore.solvers.dense import resample
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.legendre import NODES, NORMS, TO_COEFFICIENTS, TO_NODES, WEIGHTS
from fraccore.solvers.march import march, residual_error
from fraccore.solvers.memory import exponentials
from fraccore.solvers.system import call_on_blocks

_NO_FORCING = np.empty((0, 0, WIDTH))


@once_per_model
def _end_uses(model: Model) -> tuple[bool, bool]:
    """Whether anything read at the horizon uses a state, and whether it uses a control."""
    used = set(ancestry(rows(model).at_end))
    return not used.isdisjoint(model.states.values()), any(c.proposed in used for c in model.controls.values())


class Machinery:
    """What the transcriptions of one problem share."""

    def __init__(self, problem: Problem, search: Search) -> None:
        model, tolerance = problem.model, problem.scenario.tolerance
        self.problem, self.search, self.initial = problem, search, np.array(problem.initial)
        self.system, self.operator = system_of(problem), operator_of(problem)
        adjoint = adjoint_program(model, WIDTH)
        self.adjoint, derivatives = load_system(adjoint, problem), load_functions(adjoint, problem)
        self.slopes, self.end_slopes = derivatives[SLOPES], derivatives[END_SLOPES]
        bounds = tuple(getattr(c, key) for key in ("low", "high", "default") for c in model.controls.values())
        self.along, self.at_end, self.bounds = load_functions(functions(model, WIDTH, *rows(model), bounds), problem)
        self.sums = exponentials(1e-3 * tolerance)
        self.reads_end, reads_last_control = _end_uses(model)
        self.holds_last = reads_last_control or (self.reads_end and bool(self.operator.a.any()))
        """Whether u at the horizon itself matters. The last step is then tiny, with one value of u."""


@lru_cache(maxsize=64)
def _last_step_weights(order: float) -> Floats:
    """The weights that give I^α f at the end of a step of length 1, over the Gauss weights."""
    k = np.arange(WIDTH)
    return np.asarray(TO_COEFFICIENTS @ (NORMS * gamma(order) * rgamma(order - k) * rgamma(order + k + 1)) / WEIGHTS)


class Transcription(Objective):
    """Arrays are [step, row, node]. After `forward` and `backward` they hold that control's solution."""

    def __init__(self, machinery: Machinery, edges: Floats, accuracy: float) -> None:
        problem = machinery.problem
        self.machinery, self.search, self.edges, self.accuracy = machinery, machinery.search, edges, accuracy
        self.lengths = np.diff(edges)
        self.steps, self.n, self.m = len(self.lengths), len(machinery.initial), len(problem.model.controls)
        self.times = edges[:-1, None] + self.lengths[:, None] * NODES
        self.weights = self.lengths[:, None] * WEIGHTS
        n, m, signals = self.n, self.m, resting_coefficients(problem, edges) @ TO_NODES
        layout = machinery.system.layout
        adjoint = machinery.adjoint.layout
        self.inputs = np.zeros((self.steps, layout.size, WIDTH))
        self.inputs[:, layout.time] = self.times
        self.inputs[:, layout.signals :] = signals
        self.states = self.inputs[:, layout.unknowns : layout.directions]
        self.controls = self.inputs[:, layout.controls : layout.free]
        self.states[:] = machinery.initial[:, None]
        self.bounds = self.flat(call_on_blocks(machinery.bounds, self.inputs)).reshape(3, m, -1)
        groups = np.minimum(np.arange(self.times.size), self.times.size - WIDTH) if machinery.holds_last else None
        self.variables = Variables(problem, self.times.ravel(), self.weights.ravel(), self.bounds, groups)
        self.inputs[:, layout.free : layout.counting] = self.blocked(self.variables.free)
        self._mirror = np.zeros((self.steps, adjoint.size, WIDTH))
        mirror = self._mirror[::-1, :, ::-1]
        mirror[:, adjoint.time] = self.times
        mirror[:, adjoint.controls : adjoint.weights] = self.inputs[:, layout.signals :]
        self._driving = mirror[:, adjoint.signals :]
        self.costates = mirror[:, adjoint.unknowns : adjoint.directions]
        self.row_weights = mirror[:, adjoint.weights : adjoint.control_directions]
        self.row_weights[:, 0] = 1
        self.end_weights = np.eye(machinery.along.size)[0]
        self.rates, self._mirrored_sources = np.empty((2, self.steps, n, WIDTH))
        self.sources, self._mirrored_lengths = self._mirrored_sources[::-1, :, ::-1], self.lengths[::-1].copy()
        self.end_kernel = self._end_kernel() if machinery.reads_end else None

    @staticmethod
    def flat(blocks: Floats) -> Floats:
        """[step, row, node] → [row, all nodes]."""
        return blocks.transpose(1, 0, 2).reshape(blocks.shape[1], -1)

    @staticmethod
    def blocked(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(values), -1, WIDTH).transpose(1, 0, 2)

    def _end_kernel(self) -> Floats:
        """k with y(T) = y₀ + ∫ k·f dt, as a Gauss sum. The term a·f(T) is the mean over the last step."""
        operator, last = self.machinery.operator, self.lengths[-1]
        order = operator.order[:, None]
        remaining = (self.edges[-1] - self.edges[1:, None]) + self.lengths[:, None] * NODES[::-1]
        kernel = remaining[:, None] ** (order - 1) * rgamma(order)
        kernel[-1] = last ** (order - 1) * np.array([_last_step_weights(float(alpha)) for alpha in operator.order])
        kernel *= operator.b[:, None]
        kernel[-1] += operator.a[:, None] / last
        return np.asarray(kernel)

    def forward(self, z: Floats) -> bool:
        """Solve for the states. Sets `along` and `at_end`, the rows of the cost and the constraints."""
        machinery, before = self.machinery, self.states.copy()
        self.controls[:] = self.blocked(self.variables.to_nodes(z))
        self.reached = march(
            machinery.system, machinery.operator, machinery.sums, self.lengths, machinery.initial, _NO_FORCING,
            self.inputs, self.rates, self.accuracy, self.search.monitor.cells,
        )  # fmt: skip
        if self.reached < self.steps:
            self.states[:] = before
            self.search.monitor.advance()
            return False
        self.along = call_on_blocks(machinery.along, self.inputs)
        self._last = self.inputs[-1:, :, -1:].repeat(WIDTH, axis=2)
        layout = machinery.system.layout
        self._last[0, layout.time] = self.edges[-1]
        if self.end_kernel is not None:
            final = machinery.initial + np.einsum("kij,kij,kj->i", self.end_kernel, self.rates, self.weights)
            self._last[0, layout.unknowns : layout.directions] = final[:, None]
        self.at_end = call_on_blocks(machinery.at_end, self._last)[0, :, 0]
        return True

    def backward(self, cold: bool = False) -> Floats | None:
        """The gradient of the rows, weighted by `row_weights` along the path and `end_weights` at the end.

        The last costates are the first guess at these, unless `cold`.
        """
        machinery, n, m = self.machinery, self.n, self.m
        if cold:
            self.costates[:] = 0
        self._driving[:, :n], self._driving[:, n : n + m] = self.states, self.controls
        forcing, end = _NO_FORCING, np.zeros(n + m)
        if machinery.holds_last or self.end_kernel is not None:
            last = self._mirror[:1].copy()
            layout = machinery.system.layout
            adjoint = machinery.adjoint.layout
            last[0, adjoint.time] = self.edges[-1]
            last[0, adjoint.states : adjoint.controls] = self._last[0, layout.unknowns : layout.directions]
            last[0, adjoint.weights : adjoint.control_directions] = self.end_weights[:, None]
            end = call_on_blocks(machinery.end_slopes, last)[0, :, 0]
        if self.end_kernel is not None:
            forcing = np.ascontiguousarray((self.end_kernel * end[:n, None])[::-1, :, ::-1])
        reached = march(
            machinery.adjoint, machinery.operator, machinery.sums, self._mirrored_lengths, np.zeros(n), forcing,
            self._mirror, self._mirrored_sources, self.accuracy, self.search.monitor.cells,
        )  # fmt: skip
        if reached < self.steps:
            self.costates[:], self.reached = 0, self.steps - 1 - reached
            self.search.monitor.advance()
            return None
        self.slopes = self.flat(call_on_blocks(machinery.slopes, self._mirror)[::-1, :, ::-1])
        """∂H/∂u, then ∂²H/∂u², as [row, all nodes]."""
        self.slopes[:m, -WIDTH:] += end[n:, None] / self.lengths[-1]
        return self.variables.integrate(self.slopes[:m])

    def cost(self) -> tuple[float, float]:
        """The cost after `forward`, and the sum of the magnitudes that make it up."""
        parts, terminal = self.along[:, 0] * self.weights, float(self.at_end[0])
        return float(parts.sum()) + terminal, float(np.abs(parts).sum()) + abs(terminal)

    def evaluate(self, z: Floats) -> Trial | None:
        return self.differentiate(z) if self.forward(z) else None

    def differentiate(self, z: Floats) -> Trial | None:
        """The trial of the control that `forward` was last given."""
        cost, mass = self.cost()
        if not mass < np.inf or (gradient := self.backward()) is None or not np.abs(gradient).sum() < np.inf:
            return None
        curvature = np.fmin(self.variables.integrate(self.slopes[self.m :]), 1e300)
        error = residual_error(self.lengths, self.rates, self._mirror, self.machinery.adjoint.layout)
        return Trial(z, cost, gradient, curvature, mass, error)

    def within(self, other: "Transcription") -> tuple[Ints, Floats]:
        """For each step, the step that holds it in a mesh that this one refines, and where its nodes lie there."""
        parents = np.searchsorted(other.edges, self.edges[:-1], "right") - 1
        return parents, (self.times - other.edges[parents, None]) / other.lengths[parents, None]

    def take_over(self, other: "Transcription") -> Floats:
        """Start from the solution on a mesh that this one refines. Returns the control's variables."""
        known = np.concatenate([other.states, other.costates, other.controls], axis=1)
        values = resample(known, *self.within(other))
        self.states[:], self.costates[:] = values[:, : self.n], values[:, self.n : 2 * self.n]
        return self.variables.from_nodes(self.flat(values[:, 2 * self.n :]))
