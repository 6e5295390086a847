"""A problem's constraints on a mesh, as one vector c(z) ≤ 0 (or = 0), each entry over its natural size."""

import numpy as np

from fraccore.control.transcription import Transcription
from fraccore.model.problem import Problem
from fraccore.scenario.arrays import Flags, Floats
from fraccore.solvers.dense import resample
from fraccore.solvers.lanes import WIDTH


class Constraints:
    """A path constraint has an entry for every node. The others have one each."""

    def __init__(self, mesh: Transcription, sizes: Floats) -> None:
        items = list(mesh.machinery.problem.model.constraints.values())
        self.mesh, self.sizes = mesh, sizes
        self.on_path = [item.kind == "path" for item in items]
        counts = [mesh.times.size if path else 1 for path in self.on_path]
        self.owner = np.repeat(np.arange(len(items)), counts)
        self.equal: Flags = np.array([item.equal for item in items])[self.owner]
        shares = mesh.weights.ravel() / mesh.edges[-1]
        self.shares = np.concatenate([shares if path else [1.0] for path in self.on_path])
        """The part of the horizon that each entry stands for."""

    def values(self) -> Floats:
        """c, after the mesh's `forward`."""
        mesh = self.mesh
        parts = [
            mesh.along[:, row].ravel() if path else [(mesh.along[:, row] * mesh.weights).sum() + mesh.at_end[row]]
            for row, path in enumerate(self.on_path, 1)
        ]
        return np.asarray(np.concatenate(parts) / self.sizes[self.owner])

    def worst(self) -> float:
        """The largest violation, after the mesh's `forward`."""
        values = self.values()
        return float(np.where(self.equal, np.abs(values), values).max(initial=0.0))

    def weigh(self, cost: float, multipliers: Floats) -> None:
        """Make the mesh's `backward` give the gradient of cost·J + multipliers·c."""
        mesh, start = self.mesh, 0
        mesh.row_weights[:, 0] = mesh.end_weights[0] = cost
        for row, (path, size) in enumerate(zip(self.on_path, self.sizes, strict=True), 1):
            own = multipliers[start : start + (mesh.times.size if path else 1)] / size
            mesh.row_weights[:, row] = own.reshape(-1, WIDTH) / mesh.weights if path else own[0]
            mesh.end_weights[row] = 0 if path else own[0]
            start += len(own)

    def prices(self, multipliers: Floats) -> Floats:
        """For each constraint, how much the cost falls when its bound is eased by one unit."""
        return np.asarray(np.bincount(self.owner, multipliers, len(self.sizes)) / self.sizes)

    def pressing(self, multipliers: Floats) -> Flags:
        """The nodes, as [step, node], at which some path constraint holds the solution back."""
        on_path = np.array(self.on_path)[self.owner]
        return np.asarray((multipliers[on_path].reshape(-1, self.mesh.steps, WIDTH) != 0).any(axis=0))

    def densities_from(self, coarser: "Constraints", multipliers: Floats) -> Floats:
        """The multipliers of a coarser mesh, over the shares, for this one's entries."""
        parts = [multipliers[coarser.owner == index] for index in range(len(self.sizes))]
        moved = [self._spread(coarser.mesh, part) if len(part) > 1 else part for part in parts]
        return np.asarray(np.concatenate(moved) / self.shares)

    def _spread(self, coarse: Transcription, masses: Floats) -> Floats:
        """Move masses to this mesh's nodes: as a density where they are smooth, else to the two nearest."""
        mesh, blocks = self.mesh, masses.reshape(-1, WIDTH)
        parents, points = mesh.within(coarse)
        smooth = blocks.min(axis=1) > 0.05 * blocks.max(axis=1)
        densities = np.where(smooth[:, None], blocks / coarse.weights, 0)[:, None]
        moved = (resample(densities, parents, points)[:, 0] * mesh.weights).ravel()
        place = np.interp(coarse.times[~smooth].ravel(), mesh.times.ravel(), np.arange(len(moved) * 1.0))
        left, lumps = np.minimum(place.astype(int), len(moved) - 2), blocks[~smooth].ravel()
        np.add.at(moved, left, lumps * (left + 1 - place))
        np.add.at(moved, left + 1, lumps * (place - left))
        return np.asarray(moved)


def natural_sizes(problem: Problem, mesh: Transcription) -> Floats:
    """What each violation is relative to: the bound, or where that is 0 or varies, how much the sides differ."""
    sizes = []
    for row, item in enumerate(problem.model.constraints.values(), 1):
        spread = np.abs(mesh.along[:, row]).max() * (1 if item.kind == "path" else mesh.edges[-1])
        sizes.append(abs(problem.values.get(item.right, 0.0)) or max(spread, abs(mesh.at_end[row])) or 1.0)
    return np.array(sizes)
