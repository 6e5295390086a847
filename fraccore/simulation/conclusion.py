"""From attempts to a solution: checked, read off and judged."""

import math

import numpy as np

from fraccore.core.codes import WarningCode
from fraccore.core.verdict import Notice, is_converged, notice
from fraccore.scenario.results import Convergence
from fraccore.simulation.agreement import solve_until_agreed
from fraccore.simulation.attempts import PlainAttempts
from fraccore.simulation.doubts import doubts, jump_warnings
from fraccore.simulation.events.firings import event_warnings, firing_times
from fraccore.simulation.forcing import forcing_warnings
from fraccore.simulation.resting import resting_warnings
from fraccore.simulation.solution import RowError, Solution
from fraccore.solvers.dense import Trajectory


def _missed_tolerance(error: float, tolerance: float, why: str) -> Notice:
    reached = f"differ by {error:.1e}" if error < math.inf else "could not both be finished"
    message = (
        f"The last two solves {reached}, against a tolerance of {tolerance:g}. {why} "
        "Ask for a looser tolerance or a shorter horizon."
    )
    return notice(WarningCode.TOLERANCE_MISSED, message)


def conclude(attempts: PlainAttempts, tolerance: float) -> tuple[Solution, Trajectory]:
    """Solve to within `tolerance`, read the outputs and the summary, and judge them. Neither has a ramp's weight."""
    stepping = attempts.stepping
    # A caller may need the states tighter than the scenario asks, which is no reason to fail one of its outputs.
    promised = max(tolerance, stepping.problem.scenario.tolerance)
    (attempt, states), error, ((rows, summary), errors) = solve_until_agreed(attempts, tolerance, promised)
    row_errors = {promise.row: RowError(promise.label, errors[promise], promised) for promise in errors}
    if attempt.state_count < len(states):
        weights = slice(attempt.state_count, len(states))
        shift = weights.stop - weights.start
        row_errors = {row if row < weights.start else row - shift: item for row, item in row_errors.items()}
        states = states[: attempt.state_count]
        rows = np.delete(rows, weights, axis=0)
        summary = np.delete(summary, weights, axis=0)

    steps, path = attempt.without_weights()
    warnings = doubts(stepping.problem, steps, path)
    if not error <= tolerance:
        warnings.append(_missed_tolerance(error, tolerance, attempts.why_missed))
    warnings += resting_warnings(stepping.problem, path, tolerance, attempts.mixed, stepping.emptied)
    warnings += forcing_warnings(stepping.problem)
    warnings += jump_warnings(stepping.problem, path)
    warnings += event_warnings(stepping.problem, steps, tolerance)
    convergence: Convergence = {
        "converged": is_converged(warnings),
        "error_estimate": error if error < math.inf else None,
        "tolerance": tolerance,
        "method": "galerkin",
        "steps": len(steps.mesh),
    }
    events = firing_times(stepping.problem, steps, promised)
    return Solution(states, rows, summary, convergence, warnings, row_errors, events), path
