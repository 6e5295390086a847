"""The default search under constraints: a penalty finds the region, and SQP finishes."""

import math
from functools import cached_property

import numpy as np

from fraccore.control.constraints import Constraints, natural_sizes
from fraccore.control.objective import Trial
from fraccore.control.optimum import Optimiser, Optimum, Stage
from fraccore.control.penalty import Penalised, approach
from fraccore.control.policy import signals_from
from fraccore.control.refinement import halved, refined, with_cuts
from fraccore.control.sqp import assess, sqp
from fraccore.control.starts import carry_over
from fraccore.control.transcription import Transcription
from fraccore.scenario.arrays import Floats
from fraccore.scenario.results import notice
from fraccore.simulation.readout import readout
from fraccore.solvers.dense import INTEGRAL, MINIMUM, PEAK, observe, sample
from fraccore.solvers.lanes import WIDTH

_NEARLY = 1e-3
"""The relative violation that the penalty aims for."""
_MAX_VARIABLES = 900
"""How many variables off their bounds SLSQP can take in reasonable time."""
_BETWEEN = np.linspace(1e-3, 1 - 1e-3, 32)


class ConstrainedOptimiser(Optimiser):
    """Finds the optimum under `constraints`, or else the control that violates them least."""

    _sizes: Floats | None = None

    @cached_property
    def multipliers(self) -> dict[Transcription, Floats]:
        """For each mesh that was descended on, the multipliers of the control that it holds."""
        return {}

    def constraints(self, mesh: Transcription) -> Constraints:
        if self._sizes is None:
            self._sizes = natural_sizes(self.problem, mesh)
        return Constraints(mesh, self._sizes)

    def _adopt(self, constraints: Constraints, trial: Trial, z: Floats, multipliers: Floats) -> tuple[Trial, float]:
        assessed = assess(constraints, z, multipliers)
        self.multipliers[constraints.mesh] = multipliers
        return assessed[:2] if assessed else (constraints.mesh.evaluate(trial.z) or trial, math.inf)

    def roughly(self, mesh: Transcription, trial: Trial, limit: int) -> Trial:
        constraints = self.constraints(mesh)
        z, multipliers = approach(constraints, trial, _NEARLY, min(limit, 60))
        return self._adopt(constraints, trial, z, multipliers * (constraints.worst() <= 3 * _NEARLY))[0]

    def descend(self, mesh: Transcription, trial: Trial, target: float, limit: int) -> tuple[Trial, float]:
        constraints = self.constraints(mesh)
        if constraints.worst() > 30 * _NEARLY:
            trial = self.roughly(mesh, trial, limit)
        if constraints.worst() > 30 * _NEARLY:
            return trial, math.inf
        if _loose_variables(mesh) > _MAX_VARIABLES:
            return self._adopt(constraints, trial, *approach(constraints, trial, 0.1 * target, 100))
        return self._adopt(constraints, trial, *sqp(constraints, trial, target, min(limit, 100)))

    def rank(self, mesh: Transcription, trial: Trial) -> float:
        worst = self.constraints(mesh).worst()
        return trial.cost if worst <= 3 * _NEARLY else 1e200 * worst

    def _overshoot(self, constraints: Constraints) -> Floats:
        """For each step, the worst violation of a path constraint in a fresh simulation."""
        mesh, paths = constraints.mesh, np.flatnonzero(constraints.on_path)
        signals, times = (
            signals_from(mesh, self.resting),
            (mesh.edges[:-1, None] + mesh.lengths[:, None] * _BETWEEN).ravel(),
        )
        states = sample(self.integrator.solve(signals, self.accuracy(mesh))[1], times)
        values = observe(self.machinery.along, signals, times, states)[1 + paths] / constraints.sizes[paths, None]
        equal = np.array([item.equal for item in self.problem.model.constraints.values()])[paths, None]
        return np.asarray(np.where(equal, np.abs(values), values).max(axis=0).reshape(mesh.steps, -1).max(axis=1))

    def accuracy(self, mesh: Transcription) -> float:
        return max(0.1 * super().accuracy(mesh), 1e-12)

    def finer(self, mesh: Transcription, allowance: float) -> Floats:
        """Along a path constraint the multipliers ripple, which spoils the usual estimate. Violations guide it.

        They come from where the constraint starts or stops pressing, so that is shut into a short step.
        """
        constraints = self.constraints(mesh)
        if constraints.worst() > 3 * _NEARLY:
            return mesh.edges
        pressing = constraints.pressing(self.multipliers[mesh])
        edges = refined(mesh, allowance, math.inf, np.asarray(pressing.any(axis=1)))
        if not any(constraints.on_path):
            return edges
        overshoot, times = self._overshoot(constraints), mesh.times.ravel()
        marked = overshoot > max(0.7 * self.tolerance, 0.25 * overshoot.max())
        turns = np.flatnonzero(np.diff(pressing.ravel()))
        turns = turns[marked[turns // WIDTH] | marked[(turns + 1) // WIDTH]]
        turns = turns[np.diff(turns, prepend=-WIDTH) >= WIDTH / 2]
        marked[turns // WIDTH] = False
        middles = (mesh.edges[:-1] + mesh.lengths / 2)[marked]
        return with_cuts(edges, np.concatenate([times[turns], times[np.minimum(turns + 2, len(times) - 1)], middles]))

    def check(self, stage: Stage) -> tuple[Stage, float]:
        """SQP on a halved mesh would take eight times as long, so the cost is checked there by its dual value."""
        worst = self.constraints(stage.mesh).worst()
        if worst <= 30 * _NEARLY and (stage.gap > self.tolerance or worst > 0.1 * self.tolerance):
            stage = self.move(stage.mesh, stage.mesh.edges, 0.5 * self.tolerance) or stage
        mesh, trial, _ = stage
        coarse, start = self.constraints(mesh), carry_over(mesh, halved(mesh.edges), mesh.accuracy)
        if start is None or coarse.worst() > self.tolerance:
            return stage, math.inf
        fine, recorded = self.constraints(start[0]), len(self.search.history)
        dual = Penalised(fine, 300 * (trial.mass or 1.0), fine.densities_from(coarse, self.multipliers[mesh]))
        z, change = start[1].z, math.inf
        for _ in range(8):
            z, value = dual.minimise(z, self.tolerance, 80)
            if (change := abs(value - trial.cost) / self.search.scale(trial.cost)) <= self.tolerance:
                break
            dual.stiffness *= 3
        del self.search.history[recorded:]
        return stage, change

    def verify(self, stage: Stage, change: float) -> tuple[Optimum, Floats]:
        """The fresh simulation measures the violations, so a path constraint is checked between nodes too."""
        optimum, switches = super().verify(stage, change)
        constraints, solution, rows = self.constraints(stage.mesh), optimum.solution, readout(self.problem.model)
        prices, feasible = constraints.prices(self.multipliers[stage.mesh]), constraints.worst() <= 10 * self.tolerance
        for index, (name, item) in enumerate(self.problem.model.constraints.items()):
            along, at_end = solution.summary[rows.running + 1 + index], solution.rows[rows.terminal + 1 + index, -1]
            high, low = (along[PEAK], along[MINIMUM]) if item.kind == "path" else (along[INTEGRAL] + at_end,) * 2
            violation = float(max(high, -low if item.equal else 0.0, 0.0)) if np.isfinite(high) else math.inf
            excess = violation / float(constraints.sizes[index])
            optimum.excess = max(optimum.excess, excess)
            optimum.constraints[name] = {
                "violation": violation,
                "multiplier": float(prices[index]) if feasible else None,
            }
            if excess > self.tolerance:
                message = f"The constraint '{name}' is not met: the least violation found is {violation:.4g}."
                optimum.warnings.append(
                    notice("infeasible" if excess > _NEARLY or not feasible else "nearly-met", message)
                )
        if not feasible:
            optimum.gap = math.inf
        elif optimum.error > self.tolerance:
            switches = np.concatenate(
                [
                    switches,
                    (stage.mesh.edges[:-1] + stage.mesh.lengths / 2)[stage.mesh.lengths > stage.mesh.lengths.max() / 2],
                ]
            )
        return optimum, switches

    def is_spent(self, mesh: Transcription, growth: float) -> bool:
        on_path = any(self.constraints(mesh).on_path)
        return super().is_spent(mesh, growth) or (on_path and growth * _loose_variables(mesh) > _MAX_VARIABLES)

    def is_settled(self, optimum: Optimum) -> bool:
        return max(optimum.error, optimum.excess) <= self.tolerance


def _loose_variables(mesh: Transcription) -> int:
    variables = mesh.variables
    z = variables.from_nodes(mesh.flat(mesh.controls))
    return int(np.count_nonzero((variables.low < z) & (z < variables.high)))
