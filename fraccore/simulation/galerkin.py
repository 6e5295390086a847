"""The default method: adaptive solves, each checked against a looser one on another mesh."""

import math
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import WarningCode
from fraccore.core.errors import Cancelled
from fraccore.core.monitor import Monitor
from fraccore.core.verdict import Notice, is_converged, notice
from fraccore.model.problem import Problem
from fraccore.scenario.results import Convergence
from fraccore.simulation.diagnosis import failure
from fraccore.simulation.doubts import doubts, jump_warnings
from fraccore.simulation.machine import function_of, operator_of, system_of
from fraccore.simulation.readout import readout
from fraccore.simulation.solution import Solution, relative_error
from fraccore.solvers.adaptive import DONE, STOPPED, Steps, StepSettings, integrate
from fraccore.solvers.dense import Trajectory, observe, sample, summarise
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.memory import exponentials
from fraccore.solvers.system import Signals

_MAX_STEPS = 300_000
_MAX_COEFFICIENTS = 50_000_000
"""These take 400 MB."""
_MEMORY_SHARE = 0.02
"""The sum of exponentials is good to this share of a step's tolerance, so that it adds no error to speak of."""
_TIGHTEST_SUMMARY = 1e-13
"""Below this, rounding alone would have every step halved in search of its integrals."""

# The tolerance of each step, from one solve to the next.
_FIRST_LOOSENESS = 2
"""The first solve is only a check on the second, so it may be looser than what is asked for."""
_LOOSEST = 1e-4
_TIGHTEST = 1e-15
_NEAR_ROUNDING = 1e-13
"""Below this, an error that does not halve is rounding, and tightening further is no use."""
_SAFETY = 0.3
_MIN_TIGHTENING = 1 / 12
"""Two solves must differ this much for their difference to measure the looser one's error."""
_MAX_TIGHTENING = 1e-3

# The longest step, over the horizon. It changes too, so that two solves never share a mesh.
_FIRST_LONGEST = 0.25
_LONGEST_FACTOR = 0.73

_MAX_SOLVES = 8
_MAX_FAILURES = 2
"""A loose solve may fail where a tighter one succeeds, so one failure is forgiven."""
_PROGRESS_LEFT = 0.6
"""The share of the remaining progress that each solve leaves to later ones."""


class _Finished(NamedTuple):
    """A solve that reached the horizon, and its states at the output times."""

    steps: Steps
    states: Floats

    def error_against(self, looser: "_Finished") -> float:
        """Return the largest difference of any state, over its size at the output times or between them."""
        means = self.steps.coefficients[:, :, 0]
        sizes = np.maximum(np.abs(self.states).max(axis=1), np.abs(means).max(axis=0))
        return relative_error(self.states, looser.states, sizes, self.steps.noise)


def _tighten(step_tolerance: float, error: float, tolerance: float) -> float:
    """Return the next solve's tolerance for each step, given the error so far, which is infinite if unknown."""
    factor = _MIN_TIGHTENING
    if error != math.inf:
        factor = min(max(_SAFETY * tolerance / error, _MAX_TIGHTENING), _MIN_TIGHTENING)
    return max(step_tolerance * factor, _TIGHTEST)


def _missed_tolerance(error: float, tolerance: float) -> Notice:
    reached = f"differ by {error:.1e}" if error < math.inf else "could not both be finished"
    message = (
        f"The last two solves {reached}, against a tolerance of {tolerance:g}. The model may magnify "
        "rounding, as a chaotic one does. Ask for a looser tolerance or a shorter horizon."
    )
    return notice(WarningCode.TOLERANCE_MISSED, message)


class Integrator:
    """Solves one problem, under any signals, to be read at `times`."""

    def __init__(self, problem: Problem, times: Floats, monitor: Monitor) -> None:
        self.problem = problem
        self.times = times
        self.monitor = monitor
        self.system = system_of(problem)
        self.operator = operator_of(problem)
        self.initial = np.array(problem.initial)
        self.max_steps = min(problem.limits.max_steps, _MAX_STEPS, _MAX_COEFFICIENTS // (WIDTH * len(self.initial)))

    def attempt(self, signals: Signals, tolerance: float, longest: float) -> Steps:
        """Solve once, with no check but that of each step against `tolerance`."""
        settings = StepSettings(tolerance, longest, self.max_steps)
        sums = exponentials(_MEMORY_SHARE * tolerance)
        steps = integrate(
            self.system, self.operator, sums, signals, self.initial, self.times, settings, self.monitor.cells
        )
        if steps.status == STOPPED:
            raise Cancelled
        return steps

    def trajectory(self, steps: Steps, signals: Signals) -> Trajectory:
        return Trajectory(steps.mesh, steps.coefficients, signals, self.initial)

    def solve(self, signals: Signals, tolerance: float) -> tuple[Solution, Trajectory]:
        """Solve to within `tolerance`, and read the solution."""
        finished, error = self._solve_until_agreed(signals, tolerance)
        path = self.trajectory(finished.steps, signals)
        return self._conclude(finished, path, error, tolerance), path

    def _solve_until_agreed(self, signals: Signals, tolerance: float) -> tuple[_Finished, float]:
        """Tighten until two solves agree to `tolerance`, or cannot. Return the tighter, and their difference."""
        step_tolerance = min(_FIRST_LOOSENESS * tolerance, _LOOSEST)
        longest = _FIRST_LONGEST
        best: _Finished | None = None
        error = math.inf
        failures = 0
        for number in range(_MAX_SOLVES):
            with self.monitor.stage(1 - _PROGRESS_LEFT**number, 1 - _PROGRESS_LEFT ** (number + 1)):
                steps = self.attempt(signals, step_tolerance, longest)
            last_error = error
            is_tightest = step_tolerance == _TIGHTEST

            if steps.status == DONE:
                finished = _Finished(steps, sample(self.trajectory(steps, signals), self.times))
                if best is not None:
                    error = finished.error_against(best)
                best = finished
            else:
                failures += 1
                is_out_of_steps = len(steps.mesh) >= self.max_steps
                if failures == _MAX_FAILURES or is_out_of_steps or is_tightest:
                    # A lone success among failures may have stepped over a singularity.
                    if best is None or (error == math.inf and not is_out_of_steps):
                        raise failure(self.problem, steps, signals)
                    break

            has_stalled = step_tolerance < _NEAR_ROUNDING and error > last_error / 2
            if error <= tolerance or is_tightest or has_stalled:
                break
            step_tolerance = _tighten(step_tolerance, error, tolerance)
            longest *= _LONGEST_FACTOR
        assert best is not None
        return best, error

    def _conclude(self, finished: _Finished, path: Trajectory, error: float, tolerance: float) -> Solution:
        """Read the outputs and the summary off a solve, and judge it."""
        problem = self.problem
        steps, states = finished
        function = function_of(problem, readout(problem.model).nodes)
        rows = observe(function, path.signals, self.times, states)
        summary = summarise(path, function, rows[:, 0].copy(), max(tolerance, _TIGHTEST_SUMMARY))
        warnings = doubts(problem, self.operator, steps, path)
        if not error <= tolerance:
            warnings.append(_missed_tolerance(error, tolerance))
        convergence: Convergence = {
            "converged": is_converged(warnings),
            "error_estimate": error if error < math.inf else None,
            "tolerance": tolerance,
            "method": "galerkin",
            "steps": len(steps.mesh),
        }
        return Solution(states, rows, summary, convergence, warnings + jump_warnings(problem, self.operator, path))
