"""The forward-backward sweep on a classic scheme, as the papers run it."""

import math

import numpy as np
from scipy.special import rgamma

from fraccore.control.forward_backward import forward_backward, relative_change
from fraccore.control.objective import Objective, Search, Trial
from fraccore.control.optimum import Optimum
from fraccore.control.policy import policy_signals
from fraccore.control.transcription import Machinery
from fraccore.control.variables import Variables
from fraccore.model.hamiltonian import adjoint_program
from fraccore.scenario.arrays import Floats
from fraccore.scenario.errors import Failed
from fraccore.scenario.results import notice
from fraccore.simulation.machine import even_times, load_system
from fraccore.simulation.uniform import (
    divergence,
    halving_estimate,
    read_grid,
    refine_grid,
    run_forward,
    run_scheme,
    signals_on_grid,
)
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.system import Function, Signals, call_on_points


class GridObjective(Objective):
    """The trapezoid sum of the cost, with the costates from the same scheme run backwards."""

    def __init__(self, machinery: Machinery, resting: Signals, steps: int, search: Search) -> None:
        problem = self.problem = machinery.problem
        self.machinery, self.search, self.steps = machinery, search, steps
        self.n = len(problem.model.states)
        m = self.m = len(problem.model.controls)
        self.times = even_times(problem.scenario.horizon, steps + 1)
        self.weights = np.full(steps + 1, self.times[1])
        self.weights[[0, -1]] /= 2
        layout = self.layout = machinery.system.layout
        self.inputs = np.zeros((layout.size, steps + 1))
        self.inputs[layout.time] = self.times
        self.inputs[layout.signals :] = signals_on_grid(problem, resting, self.times).T
        bounds = call_on_points(machinery.bounds, self.inputs).reshape(3, m, -1)
        self.defaults, self.variables = bounds[2], Variables(problem, self.times, self.weights, bounds)
        self.controls = self.inputs[layout.controls : layout.free]
        self.inputs[layout.free : layout.counting] = self.variables.free
        self.adjoint = load_system(adjoint_program(problem.model, 1), problem)

    def _terminal_forcing(self, last: Floats) -> Floats:
        """b·ψ·(T − t)^(α−1)/Γ(α), averaged over each node's cell, where ψ = ∂Φ/∂y + (∂f/∂y)ᵀ·a·ψ."""
        n, operator, adjoint = self.n, self.machinery.operator, self.machinery.adjoint
        slopes = call_on_points(self.machinery.end_slopes, last[:, None])[:n, 0]
        columns = last[:, None].repeat(n, axis=1)
        columns[adjoint.layout.directions : adjoint.layout.signals] = np.diag(operator.a)
        feedback = call_on_points(Function(adjoint.tangent, n, adjoint.constants, adjoint.layout), columns)
        psi = np.linalg.lstsq(np.eye(n) - np.nan_to_num(feedback), np.nan_to_num(slopes))[0]
        cells, order = np.concatenate([[0], np.cumsum(self.weights)]), operator.order[:, None]
        return np.asarray((operator.b * psi)[:, None] * np.diff(cells**order) * rgamma(order + 1) / self.weights)

    def evaluate(self, z: Floats) -> Trial | None:
        machinery, n, m, monitor = self.machinery, self.n, self.m, self.search.monitor
        self.controls[:] = np.where(self.variables.free, self.variables.to_nodes(z), self.defaults)
        with monitor.stage(0, 0):
            self.run = run_forward(self.problem, self.times, self.inputs[self.layout.signals :].T.copy(), monitor)
        if not self.run.complete:
            return None
        self.inputs[self.layout.unknowns : self.layout.directions] = self.run.states
        parts = call_on_points(machinery.along, self.inputs)[0] * self.weights
        terminal = float(call_on_points(machinery.at_end, self.inputs[:, -1:])[0, 0])
        adjoint = self.adjoint.layout
        rows = np.zeros((adjoint.size, self.steps + 1))
        rows[adjoint.time] = self.times
        rows[adjoint.states : adjoint.controls] = self.run.states
        rows[adjoint.controls : adjoint.weights] = self.inputs[self.layout.signals :]
        rows[adjoint.weights] = 1
        start = self._terminal_forcing(rows[:, -1]) if machinery.reads_end else np.zeros((n, 1))
        with monitor.stage(0, 0):
            back = run_scheme(
                self.problem,
                self.adjoint,
                self.times[::-1].copy(),
                rows[adjoint.signals :, ::-1].T.copy(),
                start,
                monitor,
            )
        if not back.complete:
            self.run = back
            return None
        self.costates = rows[adjoint.unknowns : adjoint.directions] = back.states[:, ::-1]
        slopes = call_on_points(machinery.slopes, rows)
        gradient, mass = self.variables.integrate(slopes[:m]), float(np.abs(parts).sum()) + abs(terminal)
        if not mass + np.abs(gradient).sum() < np.inf:
            return None
        return Trial(z, float(parts.sum()) + terminal, gradient, self.variables.integrate(slopes[m:]), mass)

    def signals(self, resting: Signals) -> Signals:
        """The control, linear between the nodes of the grid. One that is decided in blocks is constant there."""
        steady = np.array([control.every is not None for control in self.problem.scenario.controls.values()])
        free = self.variables.free
        rises = np.where(free[:, 1:] & ~steady[:, None], np.diff(self.controls), 0).T
        coefficients = np.zeros((self.steps, self.m, WIDTH))
        coefficients[..., 0], coefficients[..., 1] = self.controls[:, :-1].T + rises / 2, rises / (2 * math.sqrt(3))
        return policy_signals(self.problem, resting, self.times, coefficients, free[:, :-1].T)


def sweep_on_grid(machinery: Machinery, resting: Signals, times: Floats, search: Search, best: float) -> Optimum:
    """Sweep from the baseline. The error is judged by coarser grids and by `best`, the true least cost."""
    problem = machinery.problem
    scenario, solver = problem.scenario, problem.scenario.solver
    done: dict[int, tuple[GridObjective, Trial | None]] = {}

    def sweep(steps: int, limit: int) -> tuple[GridObjective, Trial | None]:
        if steps not in done:
            objective = GridObjective(machinery, resting, steps, Search(search.monitor, limit, search.reference))
            trial = objective.evaluate(objective.variables.default)
            done[steps] = (
                objective,
                trial and forward_backward(objective, trial, scenario.tolerance, limit, solver.relaxation),
            )
        return done[steps]

    def attempt(steps: int) -> tuple[tuple[GridObjective, Trial | None], float, float]:
        costs, limit = [], search.remaining
        for share, count in ((0.65, steps), (0.9, max(steps // 2, 1)), (1.0, max(steps // 4, 1))):
            objective, trial = sweep(count, limit)
            limit = min(limit, 2 * len(objective.search.history) + 5)
            costs.append(trial.cost if trial else math.nan)
            search.monitor.advance(share)
        error, order = halving_estimate(abs(costs[0] - costs[1]), abs(costs[1] - costs[2]))
        return done[steps], float(np.fmax(error, abs(costs[0] - best))) / search.scale(best), order

    (objective, trial), convergence, warnings = refine_grid(
        problem, scenario.tolerance, attempt, 10_000, search.monitor
    )
    if trial is None:
        not_finite = Failed("no-start", "The cost or its derivatives are not finite under the baseline control.")
        raise not_finite if objective.run.complete else divergence(problem, objective.run)
    objective.evaluate(trial.z)
    search.history, search.remaining = objective.search.history, objective.search.remaining
    if (change := relative_change(objective, trial)) > scenario.tolerance:
        hint = "Try a smaller `relaxation`, more `max_iterations`, or the default optimiser."
        warnings.append(
            notice("not-settled", f"The sweep did not settle: the control still changes by {change:.1e}. {hint}")
        )
    if trial.cost - best > 0.05 * search.scale(best):
        warnings.append(notice("local-optimum", f"The default optimiser finds the lower cost {best:.8g}."))
    signals = objective.signals(resting)
    solution = read_grid(problem, objective.run, signals, times, convergence)
    solution.warnings, convergence["converged"] = warnings, not warnings
    costates = np.array([np.interp(times[1:-1], objective.times, row) for row in objective.costates])
    error = math.inf if convergence["error_estimate"] is None else convergence["error_estimate"]
    return Optimum(signals, solution, costates, trial.cost, error, objective.gap(trial), objective.steps)
