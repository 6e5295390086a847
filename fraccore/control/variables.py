"""Which numbers the optimiser chooses, and how they give the controls at the nodes."""

import math

import numpy as np

from fraccore.model.problem import Problem
from fraccore.scenario.arrays import Floats, Ints
from fraccore.scenario.document import Control


def window(control: Control, horizon: float) -> tuple[float, float]:
    """When a control is free."""
    return (0.0, 0.0) if control.fixed else (control.start or 0.0, min(control.until or horizon, horizon))


def decision_times(problem: Problem) -> list[float]:
    """The times at which a control becomes free, stops being so, or starts a new block."""
    times: list[float] = []
    for control in problem.scenario.controls.values():
        start, end = window(control, problem.scenario.horizon)
        times += [start, end]
        if control.every:
            times += [start + k * control.every for k in range(1, math.ceil((end - start) / control.every - 1e-9))]
    return times


class Variables:
    """One variable for each node at which a control is free, or for each block of nodes."""

    def __init__(
        self, problem: Problem, times: Floats, weights: Floats, bounds: Floats, groups: Ints | None = None
    ) -> None:
        """`times` and `weights` are the nodes and their quadrature weights, flat. `bounds` is [low, high or
        default, control, node]. Nodes with the same number in `groups` share a variable."""
        horizon, controls = problem.scenario.horizon, problem.scenario.controls.values()
        self.index = np.full((len(controls), len(times)), -1)
        """[control, node] → variable, or −1 where the control is not free."""
        counts: list[int] = []
        for row, control in enumerate(controls):
            start, end = window(control, horizon)
            first, stop = np.searchsorted(times, [start * (1 - 1e-14), end * (1 - 1e-14) if end < horizon else np.inf])
            keys = np.arange(first, stop) if groups is None else groups[first:stop]
            if control.every:
                last = math.ceil((end - start) / control.every - 1e-9) - 1
                keys = np.clip((times[first:stop] * (1 + 1e-14) - start) // control.every, 0, last).astype(np.int64)
            ranks = np.cumsum(np.diff(keys, prepend=keys[:1]) > 0)
            self.index[row, first:stop] = sum(counts) + ranks
            counts.append(int(ranks[-1]) + 1 if len(ranks) else 0)
        self.free = self.index >= 0
        self._members, self._node_weights = self.index[self.free], np.broadcast_to(weights, self.index.shape)[self.free]
        self._firsts = np.flatnonzero(np.diff(self._members, prepend=-1))
        self.owner = np.repeat(np.arange(len(counts)), counts)
        """Each variable's control."""
        self.weights = np.bincount(self._members, self._node_weights, sum(counts))
        self.durations = np.maximum(np.bincount(self.owner, self.weights, len(counts)), 1e-300)
        self.high = self._reduce(np.minimum, bounds[1])
        self.low = np.minimum(self._reduce(np.maximum, bounds[0]), self.high)
        self.default = self.from_nodes(bounds[2])
        self.spans = (bounds[1] - bounds[0]).max(axis=1)
        self._sizes = np.maximum(self.spans, 1e-300)[self.owner] if np.isfinite(self.spans).all() else None

    def _reduce(self, function: np.ufunc, values: Floats) -> Floats:
        return function.reduceat(values[self.free], self._firsts) if len(self._firsts) else np.empty(0)

    def clip(self, z: Floats) -> Floats:
        return np.minimum(np.maximum(z, self.low), self.high)

    def integrate(self, values: Floats) -> Floats:
        """For each variable, the integral of [control, node] values over its nodes."""
        return np.asarray(np.bincount(self._members, values[self.free] * self._node_weights, len(self.weights)), float)

    def from_nodes(self, values: Floats) -> Floats:
        """The allowed variables nearest to these [control, node] values."""
        exact = self._reduce(np.minimum, values)
        return self.clip(
            np.where(exact == self._reduce(np.maximum, values), exact, self.integrate(values) / self.weights)
        )

    def to_nodes(self, z: Floats) -> Floats:
        """[control, node]. Where a control is not free, the value means nothing."""
        return z[self.index] if len(z) else np.zeros(self.index.shape)

    def sizes(self, z: Floats) -> Floats:
        """For each variable, its control's range, or its typical size if that is unbounded."""
        if self._sizes is not None:
            return self._sizes
        typical = np.sqrt(np.bincount(self.owner, self.weights * z * z, len(self.spans)) / self.durations)
        sizes = np.where(np.isfinite(self.spans), self.spans + 1e-300, np.where(typical > 0, typical, 1.0))
        return np.asarray(sizes[self.owner])
