"""Runs the task `control`, and says how far its answer can be trusted."""

import numpy as np

from fraccore.control.constrained import ConstrainedOptimiser
from fraccore.control.objective import Search
from fraccore.control.on_grid import sweep_on_grid
from fraccore.control.optimum import Optimiser, Optimum
from fraccore.control.variables import decision_times
from fraccore.model.flows import conservation_warnings
from fraccore.model.problem import Problem
from fraccore.scenario.arrays import Floats
from fraccore.scenario.errors import Failed
from fraccore.scenario.monitor import Monitor
from fraccore.scenario.results import Baseline, Notice, ResultDocument, notice
from fraccore.simulation.machine import output_times
from fraccore.simulation.readout import cost_of, describe, number, with_ends
from fraccore.simulation.signals import signals_of
from fraccore.simulation.simulate import solve
from fraccore.simulation.solution import Solution
from fraccore.solvers.dense import observe
from fraccore.solvers.system import Signals

_ITERATIONS = {"auto": 10_000, "quasi-newton": 10_000, "forward-backward": 1000}


def _baseline(problem: Problem, resting: Signals, monitor: Monitor) -> tuple[Baseline | None, list[Notice]]:
    """A model may blow up when left alone, and still have an optimal control."""
    try:
        with monitor.stage(0, 0.05):
            run = describe(problem, solve(problem, resting, max(problem.scenario.tolerance, 1e-12), monitor))
    except Failed as failure:
        return None, [notice("no-baseline", f"There is no baseline. Without control: {failure}")]
    baseline: Baseline = {
        "states": run["states"],
        "outputs": run["outputs"],
        "summary": run["summary"],
        "cost": run["cost"],
    }
    doubt = notice("baseline-not-converged", "The run without control did not reach the tolerance.")
    return baseline, [] if run["convergence"]["converged"] else [doubt]


def _on_scheme(optimiser: Optimiser, optimum: Optimum) -> Optimum:
    """Under a classic scheme, sweep as the papers do, or else simulate the control that was found."""
    problem, search = optimiser.problem, optimiser.search
    solver = problem.scenario.solver
    if solver.optimiser == "forward-backward":
        search.remaining = solver.max_iterations or _ITERATIONS[solver.optimiser]
        return sweep_on_grid(optimiser.machinery, optimiser.resting, optimiser.times, search, optimum.cost)
    optimum.solution = solve(problem, optimum.signals, problem.scenario.tolerance, search.monitor)
    optimum.error += abs(cost_of(problem.model, optimum.solution)["total"] - optimum.cost) / search.scale(optimum.cost)
    optimum.steps = optimum.solution.convergence["steps"]
    return optimum


def _shortfalls(problem: Problem, optimum: Optimum, search: Search) -> list[Notice]:
    tolerance, found = problem.scenario.tolerance, list(optimum.warnings)
    spent = " All `max_iterations` were used." if search.remaining <= 0 else ""
    if optimum.excess > tolerance:
        return found
    if not optimum.gap <= tolerance:
        cause = spent or " The cost may be flat in the control, as on a singular arc: a small u^2 term cures that."
        found.append(
            notice("not-optimal", f"The optimality gap is {optimum.gap:.1e}, over the tolerance {tolerance:g}.{cause}")
        )
    if not optimum.error <= tolerance and not problem.scenario.solver.steps:
        message = f"The cost had not settled on {optimum.steps:,} steps: its error is about {optimum.error:.1e}.{spent}"
        found.append(notice("tolerance-missed", message))
    return found


def _remarks(optimiser: Optimiser, optimum: Optimum) -> list[Notice]:
    found = conservation_warnings(optimiser.problem)
    if optimiser.machinery.holds_last:
        message = (
            "What is read at the horizon depends on the control at that very instant, which has no running cost. "
            "The control is held at its limit from the left, so it may move sharply just before the end."
        )
        found.append(notice("terminal-control", message))
    if optimiser.search.reference and optimiser.search.is_zero(optimum.cost):
        found.append(
            notice("zero-cost", "The least cost is zero to twelve digits, so errors are relative to the baseline's.")
        )
    return found


def _bounds(optimiser: Optimiser, solution: Solution) -> dict[str, dict[str, Floats]]:
    names = list(optimiser.problem.model.controls)
    values = observe(optimiser.machinery.bounds, optimiser.resting, optimiser.times, solution.states)[:, 1:-1]
    values[np.isinf(values)] = np.nan
    return {name: {"min": values[row], "max": values[len(names) + row]} for row, name in enumerate(names)}


def optimise(problem: Problem, monitor: Monitor) -> tuple[ResultDocument, Solution]:
    """The result, and the simulation under the optimal control."""
    scenario, solver = problem.scenario, problem.scenario.solver
    resting, times = signals_of(problem, decision_times(problem)), with_ends(output_times(scenario), scenario.horizon)
    baseline, warnings = _baseline(problem, resting, monitor)
    classic, sweeping = solver.method != "galerkin", solver.optimiser == "forward-backward"
    budget = (
        _ITERATIONS["quasi-newton"] if classic and sweeping else solver.max_iterations or _ITERATIONS[solver.optimiser]
    )
    search = Search(monitor, budget, abs(baseline["cost"]["total"]) if baseline else 0.0)
    optimiser = (ConstrainedOptimiser if scenario.constraints else Optimiser)(problem, resting, times, search)
    with np.errstate(all="ignore"):
        with monitor.stage(0.05, 0.2 if classic else 1):
            optimum = optimiser.run()
        if classic:
            with monitor.stage(0.2, 1):
                optimum = _on_scheme(optimiser, optimum)

    result, shortfalls = describe(problem, optimum.solution), _shortfalls(problem, optimum, search)
    convergence = result["convergence"]
    convergence["converged"] &= not shortfalls
    error = optimum.error if classic else max(optimum.error, optimum.gap)  # The gap bounds what is left to gain.
    convergence["error_estimate"], convergence["optimality_gap"] = number(error), number(optimum.gap)
    convergence["tolerance"], convergence["steps"] = scenario.tolerance, optimum.steps
    ran = "forward-backward" if sweeping else "quasi-newton"
    convergence["optimiser"], convergence["iterations"] = ran, len(search.history)
    convergence["history"] = search.history
    remarks = [*shortfalls, *result["warnings"], *warnings, *_remarks(optimiser, optimum)]
    result["warnings"] = list({remark["message"]: remark for remark in remarks}.values())
    scales = scenario.time_scale ** (1 - np.array(problem.orders))
    result["costates"] = dict(zip(problem.model.states, optimum.costates / scales[:, None], strict=True))
    result["bounds"], result["baseline"] = _bounds(optimiser, optimum.solution), baseline
    if scenario.constraints:
        result["constraints"] = optimum.constraints
    return result, optimum.solution
