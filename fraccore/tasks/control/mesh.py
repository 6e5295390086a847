"""The states and the costates on a given Galerkin mesh, which give the exact gradient of the discrete cost.

The adjoint of a Galerkin step is the same step mirrored in time, so one kernel serves both directions.
Arrays are [step, row, node] unless they say otherwise.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.freezing import Freezable
from fraccore.simulation.signals import resting_coefficients
from fraccore.solvers.dense import interpolate
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.legendre import NODES, TO_NODES, WEIGHTS
from fraccore.solvers.march import march
from fraccore.solvers.memory import Memory, new_memory
from fraccore.solvers.system import System, call_on_blocks
from fraccore.tasks.control.breaks.kernels import kernel_at_nodes
from fraccore.tasks.control.breaks.on_mesh import MarchLeg, MeshLegs
from fraccore.tasks.control.breaks.varying import Tables, constant_memory, march_by_tables, tables_on
from fraccore.tasks.control.delays.kernel import Echo, march_with_echo
from fraccore.tasks.control.delays.on_mesh import NODES_TO_END, MeshShifts, set_known_past, shifts_on
from fraccore.tasks.control.delays.shifts import no_shifts
from fraccore.tasks.control.machinery import Machinery
from fraccore.tasks.control.windows import free_at

_NO_FORCING = np.empty((0, 0, WIDTH))
_FINEST = 1e-12
"""The shortest step, over the time at which it starts."""
_CUTS_OF_FAILED_STEP = np.array([0.05, 0.3, 0.6])
"""Over its length. They are uneven, since a singularity is most often at the start."""


def with_cuts(edges: Floats, cuts: Floats) -> Floats:
    """Return the edges, and those cuts that are not within rounding of another."""
    cuts = np.unique(cuts[(cuts > 0) & (cuts < edges[-1])])
    after = np.searchsorted(edges, cuts)
    room = np.minimum(np.minimum(edges[after] - cuts, cuts - edges[after - 1]), np.diff(cuts, prepend=0.0))
    return np.sort(np.concatenate([edges, cuts[room > _FINEST * cuts]]))


def subdivided(edges: Floats, parts: np.ndarray) -> Floats:
    """Cut each interval into its number of equal parts."""
    parts = parts.astype(np.int64)
    owners = np.repeat(np.arange(len(parts)), parts)
    places = np.arange(len(owners)) - (np.cumsum(parts) - parts)[owners]
    cuts = edges[owners] + np.diff(edges)[owners] * places / parts[owners]
    return with_cuts(edges, cuts[places > 0])


def flat(blocks: np.ndarray) -> np.ndarray:
    """Reshape [step, row, node] to [row, all nodes]."""
    return blocks.transpose(1, 0, 2).reshape(blocks.shape[1], len(blocks) * WIDTH)


def blocked(values: np.ndarray) -> np.ndarray:
    """Reshape [row, all nodes] to [step, row, node]."""
    return values.reshape(len(values), values.shape[1] // WIDTH, WIDTH).transpose(1, 0, 2)


def _mirrored(blocks: Floats) -> Floats:
    return blocks[::-1, :, ::-1]


class Forward(NamedTuple):
    """The solution under one control."""

    mesh: "Mesh"
    inputs: Floats
    states: Floats
    controls: Floats
    rates: Floats
    along: Floats
    """The rows of the cost and the constraints."""
    last: Floats
    """The inputs at the horizon, as one block."""
    at_end: Floats
    """[row]: the parts of the cost and the constraints that are read at the horizon."""
    cost: float
    mass: float
    """The sum of the magnitudes that make up the cost."""
    at_breaks: Floats | None
    """[leg, state]: the states just before each leg, and then at the horizon."""


class Backward(NamedTuple):
    """The costates of a weighted sum of the rows."""

    mirror: Floats
    """The adjoint's inputs, from the horizon back."""
    last: Floats
    """Those at the horizon, as one block."""
    costates: Floats
    sources: Floats
    """∂H/∂y."""
    slopes: Floats
    """∂H/∂u."""
    curvatures: Floats
    """∂²H/∂u²."""
    at_breaks: Floats | None
    """[leg, state]: the slopes in the states just after each leg's events."""


class Stuck(NamedTuple):
    """A march that could not solve this step."""

    step: int


class Mesh(Freezable):
    """Steps from 0 to the horizon, with all that is known on them before a control is chosen."""

    def __init__(self, machinery: Machinery, edges: Floats) -> None:
        layout = machinery.system.layout
        self.machinery = machinery
        self.edges = edges
        self.lengths = np.diff(edges)
        self.steps = len(self.lengths)
        self.middles = edges[:-1] + self.lengths / 2
        self.times = edges[:-1, None] + self.lengths[:, None] * NODES
        self.weights = self.lengths[:, None] * WEIGHTS
        """[step, node]: of the Gauss sum."""
        self.free = free_at(machinery.problem.scenario, self.middles).T
        """[step, control]."""

        self._inputs = np.zeros((self.steps, layout.size, WIDTH))
        self._inputs[:, layout.time] = self.times
        self._inputs[:, layout.signals :] = resting_coefficients(machinery.problem, edges) @ TO_NODES
        self._inputs[:, layout.unknowns : layout.directions] = machinery.initial[:, None]
        self._inputs[:, layout.free : layout.counting] = self.free[..., None]
        if machinery.past:
            set_known_past(machinery.problem, self.middles, self._inputs)
        bounds = call_on_blocks(machinery.bounds, self._inputs).reshape(self.steps, 3, self.free.shape[1], WIDTH)
        self.low, self.high, self.default = bounds.transpose(1, 0, 2, 3)
        self.end_kernel = self._end_kernel() if machinery.reads_end and not machinery.legs else None

    @cached_property
    def spans(self) -> Floats:
        """Return the size of each control's range in practice."""
        reaches = self.machinery.reaches
        return np.where(np.isnan(reaches), (self.high - self.low).max(axis=(0, 2)), reaches)

    @cached_property
    def shifts(self) -> MeshShifts:
        """Return how each step reads the earlier ones, in a model with delays."""
        return shifts_on(self.machinery.problem, self.edges)

    @cached_property
    def legs(self) -> MeshLegs:
        """Return the legs between the breaks, in a model with events, phases or a variable order."""
        return MeshLegs(self.machinery.legs, self.edges, self.machinery.sums)

    @cached_property
    def _tables(self) -> tuple[Tables, Tables]:
        """Return a variable order's operator, and its adjoint."""
        tables = tables_on(self.machinery.problem, self.edges, self.machinery.sums)
        return tables, tables.adjoint(self.lengths)

    def _end_kernel(self) -> Floats:
        """Return k with y(T) = y₀ + ∫ k·f dt, as a Gauss sum. The term a·f(T) is the mean over the last step."""
        operator = self.machinery.operator
        kernel = kernel_at_nodes(self.edges, operator.order) * operator.b[:, None]
        kernel[-1] += operator.a[:, None] / self.lengths[-1]
        return np.asarray(kernel)

    def read(self, values: Floats, times: Floats) -> Floats:
        """Interpolate values at this mesh's nodes to any times, as [row, time]."""
        return interpolate(self.edges, np.ascontiguousarray(values), times)

    def take(self, other: "Mesh", values: Floats) -> Floats:
        """Interpolate values at another mesh's nodes to this one's."""
        if other is self or np.array_equal(other.edges, self.edges):
            return values
        return blocked(other.read(values, self.times.ravel()))

    def inputs_under(self, controls: Floats) -> Floats:
        """Return the model's inputs under a control, with the initial value as the guess at the states."""
        layout = self.machinery.system.layout
        inputs = self._inputs.copy()
        inputs[:, layout.controls : layout.free] = controls
        return inputs

    def _inputs_at_horizon(self, inputs: Floats, rates: Floats, at_breaks: Floats | None) -> Floats:
        """Return the inputs at the horizon as one block, given a solution's inputs and rates."""
        layout = self.machinery.system.layout
        last = inputs[-1:, :, -1:].repeat(WIDTH, axis=2)
        last[0, layout.time] = self.edges[-1]
        if self.machinery.past:
            rows = self.machinery.past.rows
            last[0, rows] = (inputs[-1, rows] @ NODES_TO_END)[:, None]
        if self.end_kernel is not None:
            final = self.machinery.initial + np.einsum("kij,kij,kj->i", self.end_kernel, rates, self.weights)
            last[0, layout.unknowns : layout.directions] = final[:, None]
        if at_breaks is not None:
            last[0, layout.unknowns : layout.directions] = at_breaks[-1, :, None]
        return last

    def _leg_march(
        self,
        system: System,
        lengths: Floats,
        forcing: Floats,
        inputs: Floats,
        rates: Floats,
        accuracy: float,
        echo: Echo | None,
    ) -> MarchLeg:
        """Return what solves one leg after another, of the model's equations or the adjoint ones."""
        machinery = self.machinery
        echo = echo or Echo(machinery.no_source, np.empty(0, np.int64), no_shifts(self.steps))
        sent = np.empty((self.steps, len(echo.rows), WIDTH))
        shared = (lengths, forcing, inputs, rates, accuracy, machinery.monitor.cells, echo, sent)

        def march_leg(operator: DiscreteOperator, memory: Memory, first: int, stop: int, start: Floats) -> int:
            return march_with_echo(system, operator, memory, first, stop, start, *shared)

        if not machinery.has_variable_order:
            return march_leg
        forwards, backwards = self._tables
        tables = backwards if system is machinery.adjoint else forwards
        terms = np.zeros((len(tables.kinds), tables.kept.shape[1]))
        constant = constant_memory(machinery.sums, tables.operator)

        def march_varying(_: DiscreteOperator, memory: Memory, first: int, stop: int, start: Floats) -> int:
            constant.carried[:] = memory.carried
            return march_by_tables(system, tables, terms, constant, first, stop, start, *shared)

        return march_varying

    def _march(
        self,
        system: System,
        lengths: Floats,
        initial: Floats,
        forcing: Floats,
        inputs: Floats,
        rates: Floats,
        accuracy: float,
        echo: Echo | None,
    ) -> int:
        """Solve the model's equations or the adjoint ones, and return how many steps succeeded."""
        machinery = self.machinery
        operator = machinery.operator
        if echo is None:
            equation = (system, operator, machinery.sums, lengths, initial, forcing)
            return march(*equation, inputs, rates, accuracy, machinery.monitor.cells)
        march_leg = self._leg_march(system, lengths, forcing, inputs, rates, accuracy, echo)
        return march_leg(operator, new_memory(machinery.sums, operator, initial, lengths.sum()), 0, self.steps, initial)

    def forward(self, controls: Floats, near: Forward | None, accuracy: float) -> Forward | Stuck:
        """Solve for the states, starting from those of `near`."""
        machinery = self.machinery
        layout = machinery.system.layout
        inputs = self.inputs_under(controls)
        states = inputs[:, layout.unknowns : layout.directions]
        if near is not None:
            states[:] = self.take(near.mesh, near.states)
        rates = np.empty(states.shape)
        past = machinery.past
        echo = Echo(past.sources, past.rows, self.shifts.forwards) if past else None
        at_breaks = None
        if machinery.legs:
            forcing = np.zeros(rates.shape) if machinery.has_variable_order else _NO_FORCING
            march_leg = self._leg_march(machinery.system, self.lengths, forcing, inputs, rates, accuracy, echo)
            reached, at_breaks = self.legs.forwards(
                march_leg, machinery.initial, rates, not machinery.has_variable_order
            )
        else:
            reached = self._march(
                machinery.system, self.lengths, machinery.initial, _NO_FORCING, inputs, rates, accuracy, echo
            )
        if reached < self.steps:
            machinery.monitor.advance()
            return Stuck(reached)
        last = self._inputs_at_horizon(inputs, rates, at_breaks)
        along = call_on_blocks(machinery.mesh_along, inputs)
        at_end = call_on_blocks(machinery.mesh_at_end, last)[0, :, 0]
        parts = along[:, 0] * self.weights
        cost = float(parts.sum() + at_end[0])
        mass = float(np.abs(parts).sum() + abs(at_end[0]))
        controls = inputs[:, layout.controls : layout.free]
        return Forward(self, inputs, states, controls, rates, along, last, at_end, cost, mass, at_breaks)

    def backward(
        self, forward: Forward, densities: Floats | float, at_end: Floats | float, guess: Floats | None, accuracy: float
    ) -> Backward | Stuck:
        """Solve for the costates of the cost plus the constraints' rows, starting from `guess`.

        The constraints are weighted by `densities` along the path, and by `at_end[constraint, 1]` at the horizon.
        """
        machinery = self.machinery
        layout = machinery.adjoint.layout
        own = machinery.system.layout
        n = len(machinery.initial)
        m = self.free.shape[1]
        mirror = np.zeros((self.steps, layout.size, WIDTH))
        inputs = _mirrored(mirror)
        costates = inputs[:, layout.unknowns : layout.directions]
        inputs[:, layout.time] = self.times
        inputs[:, layout.states : layout.controls] = forward.states
        inputs[:, layout.controls : layout.weights] = forward.inputs[:, own.signals :]
        inputs[:, layout.past : layout.past_places] = forward.inputs[:, own.past : own.past_places]
        inputs[:, layout.weights] = 1
        inputs[:, layout.weights + 1 : layout.control_directions] = densities
        if guess is not None:
            costates[:] = guess

        last = mirror[:1].copy()
        forcing = _NO_FORCING
        end_slopes = None
        if machinery.holds_last or machinery.reads_end:
            last[0, layout.past : layout.past_places] = forward.last[0, own.past : own.past_places]
            last[0, layout.time] = self.edges[-1]
            last[0, layout.states : layout.controls] = forward.last[0, own.unknowns : own.directions]
            last[0, layout.weights + 1 : layout.control_directions] = at_end
            end_slopes = call_on_blocks(machinery.end_slopes, last)[0, :, :1]
            if self.end_kernel is not None:
                forcing = np.ascontiguousarray(_mirrored(self.end_kernel * end_slopes[:n]))

        echo = None
        if machinery.past:
            echo = Echo(machinery.past.slopes, np.arange(layout.past_places, layout.sides), self.shifts.backwards)
            if end_slopes is not None:
                mirror[:, echo.rows] = self.shifts.from_horizon(end_slopes[n + m :, 0], self.lengths[-1])

        sources = np.empty(forward.rates.shape)
        lengths = self.lengths[::-1].copy()
        at_breaks = None
        if forward.at_breaks is None:
            reached = self._march(machinery.adjoint, lengths, np.zeros(n), forcing, mirror, sources, accuracy, echo)
        else:
            forcing = np.zeros(sources.shape)
            march_leg = self._leg_march(machinery.adjoint, lengths, forcing, mirror, sources, accuracy, echo)
            in_final = np.zeros(n) if end_slopes is None else end_slopes[:n, 0]
            reached, at_breaks = self.legs.backwards(
                march_leg, forward.at_breaks, in_final, _mirrored(forcing), _mirrored(sources)
            )
        if reached < self.steps:
            machinery.monitor.advance()
            return Stuck(self.steps - 1 - reached)
        derivatives = _mirrored(call_on_blocks(machinery.slopes, mirror))
        if end_slopes is not None:
            derivatives[-1, :m] += end_slopes[n : n + m] / self.lengths[-1]
        return Backward(mirror, last, costates, _mirrored(sources), derivatives[:, :m], derivatives[:, m:], at_breaks)

    def cut_at(self, stuck: Stuck) -> Floats:
        """Return the edges, with a step that failed cut into four."""
        return with_cuts(self.edges, self.edges[stuck.step] + self.lengths[stuck.step] * _CUTS_OF_FAILED_STEP)

    def costates_near(self, forward: Forward, backward: Backward) -> Floats:
        """Guess the costates on this mesh, from a solution on any mesh."""
        return self.take(forward.mesh, backward.costates)
