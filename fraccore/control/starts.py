"""The first mesh, and the controls that the search starts from."""

from collections.abc import Iterator

import numpy as np

from fraccore.control.objective import Trial
from fraccore.control.refinement import with_cuts
from fraccore.control.transcription import Machinery, Transcription
from fraccore.control.variables import Variables
from fraccore.scenario.arrays import Floats
from fraccore.simulation.diagnosis import step_starts
from fraccore.simulation.galerkin import Integrator
from fraccore.solvers.adaptive import DONE
from fraccore.solvers.system import Signals


def first_mesh(machinery: Machinery, signals: Signals) -> Floats:
    """The steps of a loose solve without control, graded towards the horizon, where the costates start."""
    problem = machinery.problem
    horizon = problem.scenario.horizon
    steps = Integrator(problem, np.array([0.0, horizon]), machinery.search.monitor).attempt(signals, 1e-4, 1 / 6)
    cuts = step_starts(steps.mesh, signals) if steps.status == DONE else np.linspace(0, horizon, 25)
    edges = with_cuts(signals.edges[:-1], cuts)
    fractional = bool((machinery.operator.order < 1).any())
    levels = 12 if machinery.holds_last or (machinery.reads_end and fractional) else 4 if fractional else 1
    return with_cuts(edges, horizon - max(horizon - edges[-2], horizon / 12) * 0.25 ** np.arange(1, levels + 1))


def starting_controls(variables: Variables) -> Iterator[Floats]:
    """The baseline, both bounds, and for a few controls each one alone. These problems have local optima."""
    default = variables.default
    low = np.where(np.isfinite(variables.low), variables.low, default - 1 - np.abs(default))
    high = np.where(np.isfinite(variables.high), variables.high, default + 1 + np.abs(default))
    owners = np.unique(variables.owner)
    alone = [np.where(variables.owner == owner, high, default) for owner in owners] if 1 < len(owners) <= 4 else []
    seen: list[Floats] = []
    for z in (default, high, low, *alone):
        if not any(np.array_equal(z, other) for other in seen):
            seen.append(z)
            yield z


def settle(mesh: Transcription, z: Floats) -> tuple[Transcription, Trial] | None:
    """A mesh on which this control can be solved for: steps that fail are cut, a few times over."""
    for _ in range(12):
        if trial := mesh.evaluate(z):
            return mesh, trial
        if mesh.reached == mesh.steps:
            break
        start, length = mesh.edges[mesh.reached], mesh.lengths[mesh.reached]
        finer = Transcription(
            mesh.machinery, with_cuts(mesh.edges, start + length * np.array([0.05, 0.3, 0.6])), mesh.accuracy
        )
        mesh, z = finer, finer.take_over(mesh)
    return None


def carry_over(mesh: Transcription, edges: Floats, accuracy: float) -> tuple[Transcription, Trial] | None:
    """The control that a mesh holds, on a finer one."""
    finer = Transcription(mesh.machinery, edges, accuracy)
    return settle(finer, finer.take_over(mesh))
