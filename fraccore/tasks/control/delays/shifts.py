"""A shift in time, as a linear map between polynomials on the steps of one mesh.

A past value on a step is the projection of the shifted function onto that step's polynomials. The adjoint of this map
is the projection of the opposite shift, so a costate is as smooth on any mesh as it is in truth. Reading the past at
the nodes would instead give it spikes wherever the steps do not line up.
"""

from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.solvers.legendre import NODES, TO_COEFFICIENTS, WEIGHTS, basis


class Overlaps(NamedTuple):
    """The stretches of time that each lie within one step, and one lag earlier within one step too."""

    targets: Ints
    sources: Ints
    """The steps that hold each stretch, and that held it one lag earlier."""
    blocks: Floats
    """Each takes the source's node values to the stretch's share of the target's."""


class Shifts(NamedTuple):
    """The shift of every past value, as blocks that are sorted by their target step."""

    firsts: Ints
    """Where each step's blocks start, and where the last one's end."""
    pasts: Ints
    sources: Ints
    """The past value that each block adds to, and the step that it reads."""
    blocks: Floats
    """[block, source's node, target's node]."""

    @property
    def targets(self) -> Ints:
        return np.repeat(np.arange(len(self.firsts) - 1), np.diff(self.firsts))


def no_shifts(steps: int) -> Shifts:
    """Return the shifts of a model without delays."""
    nothing = np.empty(0, np.int64)
    return Shifts(np.zeros(steps + 1, np.int64), nothing, nothing, np.empty((0, len(NODES), len(NODES))))


def _lagrange(edges: Floats, steps: Ints, starts: Floats, lengths: Floats) -> Floats:
    """Return the weights that read some steps at the Gauss points of a stretch of each, as [stretch, point, node]."""
    offsets = (starts - edges[steps])[:, None] + lengths[:, None] * NODES
    return np.asarray(basis(offsets / np.diff(edges)[steps, None]) @ TO_COEFFICIENTS.T)


def overlaps(edges: Floats, lag: float) -> Overlaps:
    """Cut a mesh, from one lag on, wherever it, or its copy that is one lag later, has an edge."""
    shifted = edges + lag
    cuts = np.union1d(edges[edges > lag], shifted[shifted < edges[-1]])
    starts = cuts[:-1]
    lengths = np.diff(cuts)
    targets = np.searchsorted(edges, starts, "right") - 1
    sources = np.searchsorted(shifted, starts, "right") - 1
    shares = lengths / np.diff(edges)[targets]
    projections = _lagrange(edges, targets, starts, lengths) * shares[:, None, None] * WEIGHTS[:, None] / WEIGHTS
    return Overlaps(targets, sources, _lagrange(shifted, sources, starts, lengths).transpose(0, 2, 1) @ projections)


def _by_target(steps: int, targets: Ints, pasts: Ints, sources: Ints, blocks: Floats) -> Shifts:
    order = np.argsort(targets, kind="stable")
    firsts = np.searchsorted(targets[order], np.arange(steps + 1))
    return Shifts(firsts, pasts[order], sources[order], np.ascontiguousarray(blocks[order]))


def shifts_of(steps: int, of_pasts: list[Overlaps]) -> Shifts:
    """Return the shifts, given the overlaps for the lag of each past value."""
    targets = np.concatenate([item.targets for item in of_pasts])
    pasts = np.repeat(np.arange(len(of_pasts)), [len(item.targets) for item in of_pasts])
    sources = np.concatenate([item.sources for item in of_pasts])
    blocks = np.concatenate([item.blocks for item in of_pasts])
    return _by_target(steps, targets, pasts, sources, blocks)


def mirrored_adjoint(shifts: Shifts, weights: Floats) -> Shifts:
    """Return the adjoint under the Gauss sum with these [step, node] weights, on the mesh that is mirrored in time."""
    last = len(weights) - 1
    targets = shifts.targets
    blocks = shifts.blocks.transpose(0, 2, 1) * weights[targets, :, None] / weights[shifts.sources, None]
    return _by_target(len(weights), last - shifts.sources, shifts.pasts, last - targets, blocks[:, ::-1, ::-1])
