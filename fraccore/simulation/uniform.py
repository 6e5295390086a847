"""The classic schemes, with an error estimate from runs with a half and a quarter of the steps."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import FailureCode, WarningCode
from fraccore.core.errors import Failed
from fraccore.core.monitor import Monitor
from fraccore.core.verdict import Notice, is_converged, notice
from fraccore.model.compiled import equations
from fraccore.model.problem import Problem
from fraccore.model.rules import denominator_at
from fraccore.scenario.results import Convergence
from fraccore.simulation.galerkin import Integrator
from fraccore.simulation.machine import even_times, function_of, load_system, operator_of
from fraccore.simulation.readout import number, readout
from fraccore.simulation.solution import Solution, relative_error
from fraccore.solvers.dense import INTEGRAL, MASS, MINIMUM, PEAK, PEAK_TIME, observe
from fraccore.solvers.system import Signals, System
from fraccore.solvers.uniform.driver import FAST_FROM, GridSolution, solve_on_grid
from fraccore.solvers.uniform.schemes import SCHEMES

Run = TypeVar("Run")
USELESS = 0.5
"""A run whose error is this large a share of the solution is not called converged, whatever its steps."""
_CHUNK = 2**16


def signals_on_grid(problem: Problem, signals: Signals, times: Floats) -> Floats:
    """[node, signal], or one row where they never change."""
    if np.all(signals.coefficients == signals.coefficients[0]) and not signals.coefficients[0, :, 1:].any():
        return signals.coefficients[:1, :, 0].copy()
    unused = np.zeros((len(problem.model.states), len(times)))
    return np.ascontiguousarray(observe(function_of(problem, problem.model.signals), signals, times, unused).T)


def run_scheme(
    problem: Problem, system: System, times: Floats, signals: Floats, start: Floats, monitor: Monitor
) -> GridSolution:
    solver, steps = problem.scenario.solver, len(times) - 1
    fast = solver.history == "fast" if solver.history else steps >= FAST_FROM
    spacing = denominator_at(problem, problem.scenario.horizon / steps)
    return solve_on_grid(
        SCHEMES[solver.method], system, operator_of(problem), times, spacing, signals, start, fast, monitor
    )


def run_forward(problem: Problem, times: Floats, signals: Floats, monitor: Monitor) -> GridSolution:
    system = load_system(equations(problem.model, 1), problem)
    return run_scheme(problem, system, times, signals, np.array(problem.initial)[:, None], monitor)


def divergence(problem: Problem, run: GridSolution) -> Failed:
    scenario, reached = problem.scenario, run.states.shape[1]
    last = run.states[:, -1] if reached else np.array(problem.initial)
    name = list(problem.model.states)[int(np.argmax(np.abs(last)))]
    hint = "Take more steps, or the implicit method trapezoid."
    if problem.operator.is_non_singular:
        hint += " Under this operator an explicit scheme diverges at any step once a·|λ| > 1."
    where = f"at t = {run.times[reached]:.6g}, where {name} = {last[np.argmax(np.abs(last))]:.3g}"
    return Failed(
        FailureCode.DIVERGED, f"{scenario.solver.method} with {len(run.times) - 1:,} steps diverges {where}. {hint}"
    )


def _interpolate(run: GridSolution, times: Floats) -> Floats:
    if not run.complete:
        return np.full((len(run.states), len(times)), np.nan)
    return np.array([np.interp(times, run.times, row) for row in run.states])


def read_grid(
    problem: Problem, run: GridSolution, signals: Signals, times: Floats, convergence: Convergence
) -> Solution:
    """Read a run: linearly between nodes, with integrals as trapezoid sums."""
    function, states = function_of(problem, readout(problem.model).nodes), _interpolate(run, times)
    summary = np.zeros((function.size, 6))
    summary[:, PEAK], summary[:, MINIMUM] = -np.inf, np.inf
    for start in range(0, len(run.times) - 1, _CHUNK):
        nodes = slice(start, start + _CHUNK + 1)
        rows = observe(function, signals, run.times[nodes], np.ascontiguousarray(run.states[:, nodes]))
        with np.errstate(all="ignore"):
            summary[:, INTEGRAL] += (rows.sum(axis=1) - (rows[:, 0] + rows[:, -1]) / 2) * run.times[1]
            summary[:, MASS] += np.trapezoid(np.abs(rows), dx=run.times[1], axis=1)
        peaks = np.fmax.reduce(rows, axis=1)
        higher = peaks > summary[:, PEAK]
        summary[higher, PEAK] = peaks[higher]
        summary[higher, PEAK_TIME] = run.times[nodes][np.argmax(rows == peaks[:, None], axis=1)][higher]
        summary[:, MINIMUM] = np.fmin(summary[:, MINIMUM], np.fmin.reduce(rows, axis=1))
    return Solution(states, observe(function, signals, times, states), summary, convergence)


def halving_estimate(nearer: float, farther: float) -> tuple[float, float]:
    """The error and the observed order, from the distances N ↔ N/2 and N/2 ↔ N/4.

    The error is nearer/(2^p − 1), with p held to at most 1 so that it is never less than `nearer`.
    """
    order = math.log2(farther / nearer) if 0 < nearer < math.inf and 0 < farther < math.inf else math.nan
    return nearer / (2 ** min(max(order, 0.2), 1) - 1) if math.isfinite(order) else nearer, order


def refine_grid(
    problem: Problem,
    tolerance: float,
    attempt: Callable[[int], tuple[Run, float, float]],
    patience: int,
    monitor: Monitor,
) -> tuple[Run, Convergence, list[Notice]]:
    """Run on the scenario's steps, or double them until the error is within `tolerance`.

    `attempt` gives a run, its error and its order. Past `patience` steps, doubling ends if it is hopeless.
    """
    solver, limit = problem.scenario.solver, problem.limits.max_steps
    steps = solver.steps or min(400, limit)
    while True:
        with monitor.stage(*((0.0, 1.0) if solver.steps else (1 - (400 / steps) ** 0.2, 1 - (200 / steps) ** 0.2))):
            run, error, order = attempt(steps)
        hopeless = steps >= patience and not error * (steps / limit) ** min(order, 2) <= tolerance
        if solver.steps or error <= tolerance or 2 * steps > limit or hopeless:
            break
        steps *= 2
    warnings = []
    if not error <= USELESS:
        message = f"With {steps:,} steps the error of {solver.method} is over half the solution: it may be diverging."
        warnings.append(notice(WarningCode.SCHEME_INACCURATE, message))
    elif not solver.steps and error > tolerance:
        message = (
            f"{solver.method} reached an error of {error:.1e} with {steps:,} steps, and would not reach {tolerance:g} "
            f"within max_steps = {limit:,}. Loosen the tolerance, give `steps`, or use the default method."
        )
        warnings.append(notice(WarningCode.TOLERANCE_MISSED, message))
    convergence: Convergence = {
        "converged": is_converged(warnings),
        "error_estimate": number(error),
        "tolerance": tolerance,
        "method": solver.method,
        "steps": steps,
        "observed_order": number(order),
    }
    return run, convergence, warnings


def solve_uniform(problem: Problem, signals: Signals, times: Floats, tolerance: float, monitor: Monitor) -> Solution:
    """Halving cannot see a pulse that every grid steps over, so the default method checks the run too."""
    runs: dict[int, tuple[GridSolution, Floats]] = {}
    reference, doubts = _reference(problem, signals, times, tolerance, monitor)

    def attempt(steps: int) -> tuple[GridSolution, float, float]:
        counts = [max(steps // 4, 1), max(steps // 2, 1), steps]
        for count, stage in zip(counts, ((0, 0.1), (0.1, 0.3), (0.3, 1)), strict=True):
            if count not in runs:
                grid = even_times(problem.scenario.horizon, count + 1)
                with monitor.stage(*stage):
                    run = run_forward(problem, grid, signals_on_grid(problem, signals, grid), monitor)
                runs[count] = run, _interpolate(run, times)
        (_, quarter), (_, half), (run, whole) = (
            runs.pop(counts[0]) if steps > 3 else runs[1],
            runs[counts[1]],
            runs[steps],
        )
        with np.errstate(all="ignore"):
            sizes = np.abs(whole if reference is None else reference).max(axis=1)
            error, order = halving_estimate(relative_error(whole, half, sizes), relative_error(half, quarter, sizes))
            checked = math.nan if reference is None else relative_error(whole, reference, sizes)
        # A coarser run that is unstable says nothing about this one.
        error = checked if reference is not None and not error <= USELESS else max(error, checked)
        return run, error, order

    run, convergence, warnings = refine_grid(problem, tolerance, attempt, 100_000, monitor)
    if not run.complete:
        raise divergence(problem, run)
    solution = read_grid(problem, run, signals, times, convergence)
    solution.warnings = warnings + doubts
    return solution


def _reference(
    problem: Problem, signals: Signals, times: Floats, tolerance: float, monitor: Monitor
) -> tuple[Floats | None, list[Notice]]:
    try:
        with monitor.stage(0, 0):
            solution = Integrator(problem, times, monitor).solve(signals, min(max(tolerance / 10, 1e-12), 1e-8))[0]
    except Failed as failure:
        return None, [notice(WarningCode.UNCHECKED, f"The default method, which checks this run, fails: {failure}")]
    doubts = [warning for warning in solution.warnings if warning["code"] != WarningCode.TOLERANCE_MISSED]
    error = solution.convergence["error_estimate"]
    if error is None or error > 1e-4 or not is_converged(doubts):
        return None, [
            *doubts,
            notice(WarningCode.UNCHECKED, "The default method, which checks this run, does not converge."),
        ]
    return solution.states, doubts
