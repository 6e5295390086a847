"""The legs on one mesh, and the marches through them.

Let c be the constant in y = c + a·f + b·I^α f. At a break the states are y⁻ = c + ∫ k·f dt, and the events make them
G(y⁻). Then c gains G(y⁻) − y⁻, or becomes G(y⁻) if a phase starts. The adjoint passes the cost's slope in c back
through each break, and its slope in y⁻ forces the earlier costates through the same kernel k.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.legendre import WEIGHTS
from fraccore.solvers.memory import Exponentials, Memory, new_memory
from fraccore.tasks.control.breaks.kernels import projected_kernel
from fraccore.tasks.control.breaks.timetable import Leg

MarchLeg = Callable[[DiscreteOperator, Memory, int, int, Floats], int]
"""Solves the steps from a first to before a last, given the values at their start. Returns the step that it reached."""


class Crossing(NamedTuple):
    """How far a march got, and what it found at the breaks."""

    reached: int
    values: Floats
    """[leg, state]. Forwards, the states just before each leg, and then at the horizon. Backwards, the slopes of the
    Lagrangian in the states just after each leg's events."""


class MeshLegs:
    """Where the legs lie on a mesh, which must have an edge at the start of each."""

    def __init__(self, legs: list[Leg], edges: Floats, sums: Exponentials) -> None:
        self.legs = legs
        self.edges = edges
        self.sums = sums
        self.weights = np.diff(edges)[:, None, None] * WEIGHTS
        firsts = [int(np.abs(edges - leg.start).argmin()) for leg in legs]
        self.steps = [slice(first, stop) for first, stop in pairwise([*firsts, len(edges) - 1])]
        """The steps of each leg."""
        fresh = [first for first, leg in zip(firsts, legs, strict=True) if leg.is_fresh]
        phases = [slice(first, stop) for first, stop in pairwise([*fresh, len(edges) - 1])]
        self.phases = [phases[number - 1] for number in np.cumsum([leg.is_fresh for leg in legs])]
        """The steps of the phase that each leg is in."""
        self._kernels = [self._distinct_kernels(number) for number in range(len(legs))]

    def _remembered(self, number: int) -> slice:
        """Return the steps that the memory holds at the end of a leg."""
        return slice(self.phases[number].start, self.steps[number].stop)

    def _distinct_kernels(self, number: int) -> tuple[Floats, np.ndarray]:
        steps = self._remembered(number)
        orders, rows = np.unique(self.legs[number].operator.order, return_inverse=True)
        return projected_kernel(self.edges[steps.start : steps.stop + 1], orders), rows

    def _kernel(self, number: int) -> Floats:
        """Return k for the end of a leg. The term a·f is the mean over its last step."""
        operator = self.legs[number].operator
        distinct, rows = self._kernels[number]
        stop = self.steps[number].stop
        kernel = distinct[:, rows] * operator.b[:, None]
        kernel[-1] += operator.a[:, None] / (self.edges[stop] - self.edges[stop - 1])
        return np.asarray(kernel)

    def _new_memory(self, number: int, initial: Floats) -> Memory:
        phase = self.phases[number]
        duration = self.edges[phase.stop] - self.edges[phase.start]
        return new_memory(self.sums, self.legs[number].operator, initial, duration)

    def forwards(self, march: MarchLeg, initial: Floats, rates: Floats, keeps_memory: bool) -> Crossing:
        """Solve for the states. `march` fills in the `rates`, and adds them to the memory if it `keeps_memory`."""
        before = np.empty((len(self.legs) + 1, len(initial)))
        before[0] = initial
        for number, (leg, steps) in enumerate(zip(self.legs, self.steps, strict=True)):
            states = before[number]
            after = leg.jump.after(states) if leg.jump else states.copy()
            after = np.ascontiguousarray(after)
            if leg.is_fresh:
                memory = self._new_memory(number, after)
                constant = after
            else:
                # In this order, a state with no memory gets exactly its new value.
                memory.carried[:] = after + (memory.carried - states)
                constant = constant + (after - states)
            reached = march(leg.operator, memory, steps.start, steps.stop, after)
            if reached < steps.stop:
                return Crossing(reached, before)
            past = self._remembered(number)
            summed = constant + (self._kernel(number) * rates[past] * self.weights[past]).sum(axis=(0, 2))
            is_carried = keeps_memory & (leg.operator.order == 1) & (leg.operator.a == 0)
            before[number + 1] = np.where(is_carried, memory.carried, summed)
        return Crossing(reached, before)

    def backwards(
        self, march: MarchLeg, before: Floats, end_slopes: Floats, forcing: Floats, sources: Floats
    ) -> Crossing:
        """Solve for the costates, given the states `before` each leg and ∂Φ/∂y.

        `march` counts steps from the horizon, reads the `forcing` that is filled in here, and fills in the `sources`.
        Both of those are given as views that run forwards in time.
        """
        count = len(self.edges) - 1
        zeros = np.zeros(len(end_slopes))
        slopes_after = np.empty((len(self.legs), len(end_slopes)))
        in_states = end_slopes
        in_constant = end_slopes
        for number in reversed(range(len(self.legs))):
            leg = self.legs[number]
            steps = self.steps[number]
            if steps.stop == self.phases[number].stop:
                memory = self._new_memory(number, zeros)
            forcing[self._remembered(number)] += self._kernel(number) * in_states[:, None]
            reached = march(leg.operator, memory, count - steps.stop, count - steps.start, zeros)
            if reached < count - steps.start:
                return Crossing(reached, slopes_after)
            in_after = in_constant + (sources[steps] * self.weights[steps]).sum(axis=(0, 2))
            slopes_after[number] = in_after
            in_constant = leg.jump.pulled_back(before[number], in_after) if leg.jump else in_after
            in_states = in_constant if leg.is_fresh else in_constant - in_after
        return Crossing(reached, slopes_after)
