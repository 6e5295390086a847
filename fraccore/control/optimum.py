"""The default search: several starts on a coarse mesh, then refinement until the cost settles."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fraccore.control.forward_backward import forward_backward
from fraccore.control.objective import Search, Trial
from fraccore.control.policy import costates_at, signals_from
from fraccore.control.quasi_newton import quasi_newton
from fraccore.control.refinement import halved, refined, with_cuts
from fraccore.control.starts import carry_over, first_mesh, settle, starting_controls
from fraccore.control.transcription import Machinery, Transcription
from fraccore.model.problem import Problem
from fraccore.scenario.arrays import Floats
from fraccore.scenario.errors import Failed
from fraccore.scenario.results import ConstraintValue, Notice
from fraccore.simulation.galerkin import Integrator
from fraccore.simulation.readout import cost_of
from fraccore.simulation.solution import Solution
from fraccore.solvers.adaptive import OFFSET, ORIGIN, PIECE
from fraccore.solvers.system import Signals

_MAX_LEVELS = 40
_MAX_STEPS = 800


@dataclass
class Optimum:
    """A control, the fresh simulation under it, and how far it can be trusted."""

    signals: Signals
    solution: Solution
    costates: Floats
    cost: float
    error: float
    gap: float
    steps: int
    constraints: dict[str, ConstraintValue] = field(default_factory=dict)
    excess: float = 0.0
    """The worst violation of a constraint, over that constraint's size."""
    warnings: list[Notice] = field(default_factory=list)


class Stage(NamedTuple):
    """A mesh, the control that it holds, and that control's optimality gap."""

    mesh: Transcription
    trial: Trial
    gap: float


class Optimiser:
    """Finds the optimum of a problem whose only constraints are the controls' bounds."""

    def __init__(self, problem: Problem, resting: Signals, times: Floats, search: Search) -> None:
        self.problem, self.resting, self.times, self.search = problem, resting, times, search
        self.machinery, self.tolerance = Machinery(problem, search), problem.scenario.tolerance
        self.integrator = Integrator(problem, times, search.monitor)
        self.max_steps = _MAX_STEPS + 4 * len(resting.edges)

    def descend(self, mesh: Transcription, trial: Trial, target: float, limit: int) -> tuple[Trial, float]:
        """Improve a control on one mesh. Returns it, with its gap; the mesh then holds its solution."""
        solver = self.problem.scenario.solver
        if solver.optimiser == "forward-backward" and solver.method == "galerkin":
            trial = forward_backward(mesh, trial, target, limit, solver.relaxation)
        else:
            trial = quasi_newton(mesh, trial, target, limit, 30 * mesh.accuracy)
        return trial, mesh.gap(trial)

    def roughly(self, mesh: Transcription, trial: Trial, limit: int) -> Trial:
        """Descend far enough to tell one local optimum from another."""
        return self.descend(mesh, trial, max(1e-3, self.tolerance), limit)[0]

    def rank(self, mesh: Transcription, trial: Trial) -> float:
        """By what to compare the outcomes of different starts."""
        return trial.cost

    def finer(self, mesh: Transcription, allowance: float) -> Floats:
        return refined(mesh, allowance, 0.3 * math.sqrt(self.tolerance))

    def accuracy(self, mesh: Transcription) -> float:
        """The tolerance of a fresh simulation. It is tighter where the parts of the cost cancel."""
        cost, mass = mesh.cost()
        return max(self.tolerance * max(abs(cost) / mass if mass else 1.0, 1e-3), 1e-12)

    def verify(self, stage: Stage, change: float) -> tuple[Optimum, Floats]:
        """Simulate afresh under the control. Also gives the times at which the state switched."""
        mesh, trial, gap = stage
        signals = signals_from(mesh, self.resting)
        solution, path = self.integrator.solve(signals, self.accuracy(mesh))
        cost = cost_of(self.problem.model, solution)["total"]
        error = max(change, abs(cost - trial.cost) / self.search.scale(cost))
        switched = path.mesh[(path.mesh[:, ORIGIN] > 0) & (path.mesh[:, OFFSET] == 0)]
        optimum = Optimum(signals, solution, costates_at(mesh, signals, self.times[1:-1]), cost, error, gap, mesh.steps)
        return optimum, signals.edges[switched[:, PIECE].astype(int)] + switched[:, ORIGIN]

    def explore(self, mesh: Transcription, trial: Trial, limit: int) -> tuple[Transcription, Trial]:
        """Descend loosely from one start, refining only where the mesh has lost the solution."""
        for refinements in range(8):
            trial = self.roughly(mesh, trial, limit)
            if trial.error <= 3e-4 * trial.mass or refinements == 7:
                break
            if not (start := carry_over(mesh, refined(mesh, 1e-4 * trial.mass, math.inf), mesh.accuracy)):
                break
            mesh, trial = start
        return mesh, trial

    def candidates(self) -> list[tuple[Transcription, Trial]]:
        """The distinct local optima that the starts lead to on a coarse mesh, best first."""
        edges, found = first_mesh(self.machinery, self.resting), []
        mesh = Transcription(self.machinery, edges, 1e-8)
        starts, budget = list(starting_controls(mesh.variables)), self.search.remaining
        for index, z in enumerate(starts):
            self.search.monitor.advance(0.4 * index / len(starts))
            mesh = Transcription(self.machinery, edges, 1e-8) if index else mesh
            middle = mesh.variables.clip(0.9 * z + 0.1 * starts[1 if index == 0 and len(starts) > 1 else 0])
            if start := settle(mesh, z) or settle(mesh, middle):
                found.append(self.explore(*start, min(100, max(budget // (2 * len(starts)), 1))))
        distinct: list[tuple[Transcription, Trial]] = []
        for mesh, trial in sorted(found, key=lambda pair: self.rank(*pair)):
            if not any(_alike(mesh, other) for other, _ in distinct):
                distinct.append((mesh, trial))
        return distinct

    def move(self, mesh: Transcription, edges: Floats, target: float) -> Stage | None:
        """Carry a control to a finer mesh, and improve it there."""
        start = carry_over(mesh, edges, min(max(1e-5 * self.tolerance, 1e-14), 1e-10))
        return start and Stage(start[0], *self.descend(*start, target, 1000 if target < self.tolerance else 200))

    def check(self, stage: Stage) -> tuple[Stage, float]:
        """Halve every step and optimise again. Also gives the relative change in the cost."""
        finer = self.move(stage.mesh, halved(stage.mesh.edges), 0.9 * self.tolerance)
        if finer is None:
            return stage, math.inf
        return finer, abs(finer.trial.cost - stage.trial.cost) / self.search.scale(finer.trial.cost)

    def polish(self, stage: Stage) -> Optimum:
        """Refine where the error seems to be. When it seems gone, check whether it is."""
        caution, switches, best = 0.3, np.empty(0), None
        for level in range(_MAX_LEVELS):
            self.search.monitor.advance(1 - 0.6 * 0.7**level)
            mesh = stage.mesh
            edges = self.finer(mesh, caution * self.tolerance * self.search.scale(stage.trial.cost))
            edges, switches = with_cuts(edges, switches), np.empty(0)
            growth = len(edges) / len(mesh.edges)
            worthwhile = growth > 1 and level < _MAX_LEVELS - 1 and not self.is_spent(mesh, growth)
            if worthwhile and (finer := self.move(mesh, edges, 100 * caution * self.tolerance)):
                stage = finer
                continue
            stage, change = self.check(stage)
            best, switches = self.verify(stage, change)
            if self.is_settled(best) or change == math.inf or self.is_spent(stage.mesh, 1.5 * growth) or caution < 1e-6:
                break
            caution /= 10
        assert best is not None
        return best

    def is_spent(self, mesh: Transcription, growth: float) -> bool:
        """Whether the iterations are used up, or a mesh this many times as large would be too large."""
        return growth * mesh.steps > self.max_steps or self.search.remaining <= 0

    def is_settled(self, optimum: Optimum) -> bool:
        """Whether a finer mesh has nothing to add. It would not close a gap."""
        return optimum.error <= self.tolerance

    def run(self) -> Optimum:
        best: Optimum | None = None
        failure = Failed(
            "no-start", "The model, its cost or their derivatives are not finite under any starting control."
        )
        for mesh, trial in self.candidates():
            if best and best.excess <= self.tolerance and self.rank(mesh, trial) > best.cost + 0.01 * abs(best.cost):
                break
            try:
                found = self.polish(Stage(mesh, trial, math.inf))
            except Failed as error:
                failure = error
                continue
            if not best or self._is_better(found, best):
                best = found
        if best is None:
            raise failure
        return best

    def _is_better(self, found: Optimum, best: Optimum) -> bool:
        if max(found.excess, best.excess) > self.tolerance:
            return found.excess < best.excess
        trusted = [max(optimum.error, optimum.gap) <= self.tolerance for optimum in (found, best)]
        return found.cost + (trusted[1] - trusted[0]) * self.tolerance * abs(best.cost) < best.cost


def _alike(mesh: Transcription, other: Transcription) -> bool:
    """Whether two starts have led to the same optimum."""
    ours, theirs, weights = mesh.flat(mesh.controls), other.flat(other.controls), mesh.weights.ravel()
    theirs = np.array([np.interp(mesh.times.ravel(), other.times.ravel(), row) for row in theirs])
    sizes = np.maximum(np.abs(theirs).max(axis=1), np.nan_to_num(0.1 * mesh.variables.spans, posinf=0))
    return bool(np.all((np.abs(ours - theirs) * mesh.variables.free) @ weights <= 0.03 * sizes * weights.sum()))
