"""Says in plain words why a solve failed, or why its numbers cannot be promised."""

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import FailureCode, WarningCode
from fraccore.core.errors import Failed
from fraccore.core.verdict import Notice, notice
from fraccore.model.calculus import gradient
from fraccore.model.compiled import directions, once_per_model, tangent
from fraccore.model.graph import Varies
from fraccore.model.model import Model
from fraccore.model.problem import Problem
from fraccore.simulation.machine import function_of, system_of
from fraccore.solvers.adaptive import CHATTERING, LENGTH, OFFSET, ORIGIN, PIECE, TOO_MANY_STEPS, Steps
from fraccore.solvers.dense import Trajectory, observe, sample
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.legendre import AT_END, AT_START
from fraccore.solvers.system import Signals
from fraccore.solvers.uniqueness import strongest_feedback


def step_starts(mesh: Floats, signals: Signals) -> Floats:
    return np.asarray(signals.edges[mesh[:, PIECE].astype(int)] + mesh[:, ORIGIN] + mesh[:, OFFSET])


def switch_times(path: Trajectory) -> Floats:
    """The times at which a condition on the state changed."""
    return step_starts(path.mesh[(path.mesh[:, ORIGIN] > 0) & (path.mesh[:, OFFSET] == 0)], path.signals)


def failure(problem: Problem, steps: Steps, signals: Signals) -> Failed:
    """Why a solve stopped early: the time, and the state to blame."""
    names, start = list(problem.model.states), np.array(problem.initial)
    time, last, before = 0.0, start, start
    if len(steps.mesh):
        time = float(step_starts(steps.mesh, signals)[-1] + steps.mesh[-1, LENGTH])
        last, before = steps.coefficients[-1] @ AT_END, steps.coefficients[len(steps.mesh) // 2, :, 0]
    with np.errstate(all="ignore"):
        growth = np.nan_to_num(np.abs(last) / (np.maximum(np.abs(before), np.abs(start)) + 1e-300))
    blamed = int(np.argmax(growth))
    where = f"t = {time:.6g}, where {names[blamed]} = {last[blamed]:.6g}"
    if steps.status == TOO_MANY_STEPS:
        return Failed(
            FailureCode.TOO_MANY_STEPS, f"{len(steps.mesh):,} steps reached only {where}. The solution varies too fast."
        )
    if steps.status != CHATTERING and time > 0 and growth[blamed] > 10:
        return Failed(
            FailureCode.BLOW_UP,
            f"The state {names[blamed]} blows up at t = {time:.6g}: it has reached {last[blamed]:.3g}.",
        )
    times = np.minimum(time + np.array([1e-12, 1e-9]) * problem.scenario.horizon, problem.scenario.horizon)
    onward = np.column_stack([last, np.where(np.abs(last) < 1e-6 * np.abs(before), -1e-9 * before, last)])
    rates = observe(function_of(problem, problem.model.rates), signals, times, onward)
    if undefined := np.flatnonzero(~np.isfinite(rates).all(axis=1)).tolist():
        name = names[undefined[0]]
        detail = (
            f"The equation of {name} has no finite value at t = {time:.6g}, where {name} = {last[undefined[0]]:.6g}."
        )
        return Failed(FailureCode.NOT_FINITE, f"{detail} Look for 1/0, or a root or logarithm of a negative number.")
    if system_of(problem).switch_count:
        hint = "A condition on the state may switch back and forth without end: smooth it, with tanh say."
    elif problem.operator.is_non_singular:
        hint = "Under this operator y = y₀ + a·f(y) + … has no solution once the model grows as fast as 1/a."
    else:
        hint = "The solution may be singular there."
    return Failed(
        FailureCode.CHATTERING if steps.status == CHATTERING else FailureCode.STALLED,
        f"No step succeeds past {where}. {hint}",
    )


@once_per_model
def _is_linear(model: Model) -> bool:
    slopes = gradient(model.graph.total(tangent(model, model.rates, list(model.states.values()))), directions(model))
    return not any(slope.varies & Varies.STATE for slope in slopes)


def _regrows(problem: Problem, path: Trajectory) -> bool:
    """Whether states fall below what floats can hold, and would then have grown back into view."""
    means = np.abs(path.coefficients[:, :, 0])
    if (
        means.min() > 1e-240
        or not (lost := np.flatnonzero((means[:-1] > 1e-240) & (means[1:] <= 1e-240)) % means.shape[1]).size
    ):
        return False
    lost, times = np.unique(lost), np.linspace(0, problem.scenario.horizon, 401)[1:]
    states, rates = sample(path, times), function_of(problem, problem.model.rates)
    hidden = np.abs(states[lost]) <= 1e-240
    states[lost] *= ~hidden
    nudged = [states + 1e-100 * (np.arange(len(states)) == state)[:, None] for state in lost]
    slopes = np.array([observe(rates, path.signals, times, moved)[lost] for moved in nudged]) * 1e100
    jacobians = (
        np.nan_to_num(slopes * hidden * hidden[:, None]).T - 1e6 / times[0] * np.eye(len(lost)) * ~hidden.T[:, None]
    )
    growth = np.linalg.eigvals(np.clip(jacobians, -1e100, 1e100)).real.max(axis=1) * hidden.any(axis=0)
    return bool(np.cumsum(growth * times[0]).max() > 400)


def doubts(problem: Problem, operator: DiscreteOperator, steps: Steps, path: Trajectory) -> list[Notice]:
    """Reasons for which two solves can agree and both be wrong."""
    found = []
    if steps.unresolved:
        message = "At this order the model moves faster than the shortest step that floats allow. Raise the order."
        found.append(notice(WarningCode.ORDER_TOO_LOW, message))
    if operator.order.max() == 1 and _regrows(problem, path):
        message = "A state falls below 1e-240, where floats lose it, and should later grow back. It cannot be followed."
        found.append(notice(WarningCode.UNDERFLOW, message))
    if problem.operator.is_non_singular and operator.a.any():
        feedback = strongest_feedback(system_of(problem), operator, path)
        if feedback >= 1 and not _is_linear(problem.model):
            message = (
                f"The model grows so fast that a·λ reaches {feedback:.3g}. From 1 on, the equation of this operator "
                "can have several solutions or none, and this one may not be the one you mean."
            )
            found.append(notice(WarningCode.ILL_POSED, message))
    return found


def jump_warnings(problem: Problem, operator: DiscreteOperator, path: Trajectory) -> list[Notice]:
    """Where a > 0 a state jumps at once unless its rate starts at 0. That is the operator, not an error."""
    if not problem.operator.is_non_singular:
        return []
    jumps = np.where(operator.a > 0, path.coefficients[0] @ AT_START - path.initial, 0)
    sizes = np.abs(path.coefficients[:, :, 0]).max(axis=0)
    large = np.flatnonzero(np.abs(jumps) > max(problem.scenario.tolerance, 1e-9) * sizes)
    if not len(large):
        return []
    names = list(problem.model.states)
    listed = ", ".join(f"{names[i]} by {jumps[i]:+.6g}" for i in large[np.argsort(-np.abs(jumps[large]))][:5])
    message = f"Under this operator the states jump just after t = 0, and wherever their rates do. At 0: {listed}."
    return [notice(WarningCode.INITIAL_JUMP, message)]
