"""One variable for each node at which a control is free, or for each block of nodes."""

import numpy as np

from fraccore.core.arrays import Flags, Floats, Ints
from fraccore.core.freezing import Freezable
from fraccore.optimise.programme import Box
from fraccore.tasks.control.machinery import Machinery
from fraccore.tasks.control.windows import block_numbers


class NodalVariables(Freezable):
    """Maps between the variables and the controls' values, which are [control, node]."""

    def __init__(
        self,
        machinery: Machinery,
        times: Floats,
        weights: Floats,
        free: Flags,
        low: Floats,
        high: Floats,
        held: int = 1,
    ) -> None:
        """Number the variables on the nodes `times`, which have quadrature `weights`.

        The last `held` nodes share a variable.
        """
        scenario = machinery.problem.scenario
        self.free = free
        self.index: Ints = np.full(free.shape, -1)
        """The variable at each node, or −1 where the control is not free."""
        counts: list[int] = []
        for row, control in enumerate(scenario.controls.values()):
            nodes = np.flatnonzero(free[row])
            keys = np.minimum(nodes, len(times) - held)
            if control.every:
                keys = block_numbers(control, scenario.horizon, times[nodes])
            ranks = np.cumsum(np.diff(keys, prepend=keys[:1]) > 0)
            self.index[row, nodes] = sum(counts) + ranks
            counts.append(int(ranks[-1]) + 1 if len(ranks) else 0)
        self._members = self.index[free]
        self._node_weights = np.broadcast_to(weights, free.shape)[free]
        self._firsts = np.flatnonzero(np.diff(self._members, prepend=-1))
        highest = self._reduce(np.minimum, high)
        self.box = Box(
            low=np.minimum(self._reduce(np.maximum, low), highest),
            high=highest,
            weights=np.bincount(self._members, self._node_weights, sum(counts)).astype(float),
            groups=np.repeat(np.arange(len(counts)), counts).astype(np.int64),
            spans=np.where(np.isnan(machinery.reaches), (high - low).max(axis=1), machinery.reaches),
            is_open=~np.isnan(machinery.reaches),
        )

    def _reduce(self, function: np.ufunc, values: Floats) -> Floats:
        return function.reduceat(values[self.free], self._firsts) if len(self._firsts) else np.empty(0)

    def integrate(self, values: Floats) -> Floats:
        """Integrate the values over each variable's nodes."""
        sums = np.bincount(self._members, values[self.free] * self._node_weights, len(self._firsts))
        return np.asarray(sums, float)

    def from_nodes(self, values: Floats) -> Floats:
        """Return the allowed variables nearest to these values."""
        least = self._reduce(np.minimum, values)
        is_constant = least == self._reduce(np.maximum, values)
        return self.box.clip(np.where(is_constant, least, self.integrate(values) / self.box.weights))

    def to_nodes(self, z: Floats) -> Floats:
        """Return the controls' values. Where a control is not free, its value means nothing."""
        return z[self.index] if len(z) else np.zeros(self.index.shape)
