"""The default method: adaptive solves, each checked against a looser one on another mesh."""

import math

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import WarningCode
from fraccore.core.errors import Cancelled
from fraccore.core.monitor import Monitor
from fraccore.core.verdict import is_converged, notice
from fraccore.model.problem import Problem
from fraccore.scenario.results import Convergence
from fraccore.simulation.diagnosis import doubts, failure, jump_warnings
from fraccore.simulation.machine import function_of, operator_of, system_of
from fraccore.simulation.readout import readout
from fraccore.simulation.solution import Solution, relative_error
from fraccore.solvers.adaptive import DONE, STOPPED, Steps, StepSettings, integrate
from fraccore.solvers.dense import Trajectory, observe, sample, summarise
from fraccore.solvers.memory import exponentials
from fraccore.solvers.system import Signals

_TIGHTEST = 1e-15
_MAX_STEPS = 300_000
_MAX_COEFFICIENTS = 50_000_000


class Integrator:
    """Solves one problem, under any signals, to be read at `times`."""

    def __init__(self, problem: Problem, times: Floats, monitor: Monitor) -> None:
        self.problem, self.times, self.monitor = problem, times, monitor
        self.system, self.operator = system_of(problem), operator_of(problem)
        self.initial = np.array(problem.initial)
        self.max_steps = min(problem.limits.max_steps, _MAX_STEPS, _MAX_COEFFICIENTS // (8 * len(self.initial)))

    def attempt(self, signals: Signals, tolerance: float, longest: float) -> Steps:
        """One solve, with no check but that of each step against `tolerance`."""
        settings, sums = StepSettings(tolerance, longest, self.max_steps), exponentials(0.02 * tolerance)
        steps = integrate(
            self.system, self.operator, sums, signals, self.initial, self.times, settings, self.monitor.cells
        )
        if steps.status == STOPPED:
            raise Cancelled
        return steps

    def trajectory(self, steps: Steps, signals: Signals) -> Trajectory:
        return Trajectory(steps.mesh, steps.coefficients, signals, self.initial)

    def solve(self, signals: Signals, tolerance: float) -> tuple[Solution, Trajectory]:
        """Tighten until two solves agree to `tolerance`, and keep the tighter."""
        local, longest, error, failures = min(2 * tolerance, 1e-4), 0.25, math.inf, 0
        kept: tuple[Steps, Floats] | None = None
        for attempt in range(8):
            with self.monitor.stage(1 - 0.6**attempt, 1 - 0.6 ** (attempt + 1)):
                steps = self.attempt(signals, local, longest)
            before = error
            if steps.status == DONE:
                states = sample(self.trajectory(steps, signals), self.times)
                if kept:
                    sizes = np.maximum(np.abs(states).max(axis=1), np.abs(steps.coefficients[:, :, 0]).max(axis=0))
                    error = relative_error(states, kept[1], sizes, steps.noise)
                kept = steps, states
            elif (failures := failures + 1) == 2 or len(steps.mesh) >= self.max_steps or local == _TIGHTEST:
                if kept is None or (error == math.inf and len(steps.mesh) < self.max_steps):
                    raise failure(self.problem, steps, signals)
                break
            if error <= tolerance or local == _TIGHTEST or (local < 1e-13 and error > before / 2):
                break
            shrink = 1 / 12 if error == math.inf else min(max(0.3 * tolerance / error, 1e-3), 1 / 12)
            local, longest = max(local * shrink, _TIGHTEST), longest * 0.73
        assert kept is not None
        return self._conclude(*kept, signals, error, tolerance), self.trajectory(kept[0], signals)

    def _conclude(self, steps: Steps, states: Floats, signals: Signals, error: float, tolerance: float) -> Solution:
        problem, path = self.problem, self.trajectory(steps, signals)
        function = function_of(problem, readout(problem.model).nodes)
        rows = observe(function, signals, self.times, states)
        summary = summarise(path, function, rows[:, 0].copy(), max(tolerance, 1e-13))
        warnings = doubts(problem, self.operator, steps, path)
        if not error <= tolerance:
            reached = f"differ by {error:.1e}" if error < math.inf else "could not both be finished"
            message = (
                f"The last two solves {reached}, against a tolerance of {tolerance:g}. The model may magnify "
                "rounding, as a chaotic one does. Ask for a looser tolerance or a shorter horizon."
            )
            warnings.append(notice(WarningCode.TOLERANCE_MISSED, message))
        convergence: Convergence = {
            "converged": is_converged(warnings),
            "error_estimate": error if error < math.inf else None,
            "tolerance": tolerance,
            "method": "galerkin",
            "steps": len(steps.mesh),
        }
        return Solution(states, rows, summary, convergence, warnings + jump_warnings(problem, self.operator, path))
