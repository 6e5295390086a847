"""Warnings about a solve that finished: why its numbers cannot be promised, or may surprise."""

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.core.codes import WarningCode
from fraccore.core.verdict import Notice, notice
from fraccore.model.linearity import is_linear
from fraccore.model.problem import Problem
from fraccore.simulation.machine import function_of, operator_of, system_of
from fraccore.simulation.negativity import negative_on_path
from fraccore.simulation.operators import pieces_of_stretches
from fraccore.solvers.adaptive import PIECE, Steps
from fraccore.solvers.dense import Trajectory, observe, sample, with_past
from fraccore.solvers.legendre import AT_START
from fraccore.solvers.past import STATE
from fraccore.solvers.uniqueness import strongest_feedback

_LOST = 1e-240
"""A state this small is too near the solver's floor to keep its digits."""
_REGROWTH_SAMPLES = 400
_NUDGE = 1e-100
"""Far above a lost state and far below any other, so that a rate's response to it is linear."""
_DAMPING = 1e6
"""A decay per sample that takes a state that is not lost at the time out of the largest eigenvalue."""
_MAX_SLOPE = 1e100
"""Slopes are clipped to this, so that finding the eigenvalues cannot overflow."""
_MOST_LOST = 300
"""With more lost states than this, their growth is bounded, since their Jacobian would be too large."""
_VISIBLE_GROWTH = 400
"""The logarithm of a growth that would bring a lost state most of the way back, to 1e-66."""
_SMALLEST_JUMP = 1e-9
"""Of a state's size."""
_MAX_JUMPS_LISTED = 5


def _lost_states(path: Trajectory) -> Ints:
    """Return the states that at some time fall below what floats can hold."""
    means = np.abs(path.coefficients[:, :, 0])
    if means.min() > _LOST:
        return np.empty(0, np.int64)
    falls = (means[:-1] > _LOST) & (means[1:] <= _LOST)
    return np.flatnonzero(falls.any(axis=0))


def _growth_rates(problem: Problem, path: Trajectory, lost: Ints, times: Floats) -> Floats:
    """Return the rate at which the states that are lost at each time would grow, or 0 where none is."""
    states = with_past(path, times, sample(path, times))
    sources = np.append(np.arange(len(path.initial)), path.pasts[:, STATE])
    is_lost = np.abs(states[lost]) <= _LOST
    states[lost] *= ~is_lost
    rates = function_of(problem, problem.model.rates)
    if len(lost) > _MOST_LOST:
        states[lost] += _NUDGE * is_lost
        # States near 0 can only feed each other, so the largest sum of a row bounds the eigenvalues.
        sums = np.nan_to_num(observe(rates, path.signals, times, states)[lost] / _NUDGE)
        return np.where(is_lost, sums, -_MAX_SLOPE).max(axis=0) * is_lost.any(axis=0)
    slopes = np.empty((len(lost), len(lost), len(times)))
    for column, state in enumerate(lost):
        nudged = states.copy()
        nudged[sources == state] += _NUDGE
        slopes[column] = observe(rates, path.signals, times, nudged)[lost] / _NUDGE
    among_lost = np.nan_to_num(slopes * is_lost * is_lost[:, None]).T
    damping = _DAMPING / times[0] * np.eye(len(lost)) * ~is_lost.T[:, None]
    eigenvalues = np.linalg.eigvals(np.clip(among_lost - damping, -_MAX_SLOPE, _MAX_SLOPE))
    return eigenvalues.real.max(axis=1) * is_lost.any(axis=0)


def _regrows(problem: Problem, path: Trajectory) -> bool:
    """Return whether states fall below what floats can hold, and would then have grown back into view."""
    lost = _lost_states(path)
    if len(lost) == 0:
        return False
    times = np.linspace(0, problem.scenario.horizon, _REGROWTH_SAMPLES + 1)[1:]
    spacing = times[0]
    log_growth = np.cumsum(_growth_rates(problem, path, lost, times) * spacing)
    return bool(log_growth.max() > _VISIBLE_GROWTH)


def _strongest_feedback(problem: Problem, path: Trajectory) -> float:
    """Return the largest a·λ along a solution, each stretch under its own operator."""
    strongest = 0.0
    for stretch, first, stop in pieces_of_stretches(problem, path.signals):
        if stretch.operator.is_non_singular and (operator := operator_of(stretch)).a.any():
            inside = (path.mesh[:, PIECE] >= first) & (path.mesh[:, PIECE] < stop)
            part = path._replace(mesh=path.mesh[inside], coefficients=path.coefficients[inside])
            strongest = max(strongest, strongest_feedback(system_of(problem), operator, part))
    return strongest


def doubts(problem: Problem, steps: Steps, path: Trajectory) -> list[Notice]:
    """Return the reasons for which two solves can agree and both be wrong."""
    warnings = []
    if steps.unresolved:
        message = "At this order the model moves faster than the shortest step that floats allow. Raise the order."
        warnings.append(notice(WarningCode.ORDER_TOO_LOW, message))
    is_memoryless = any(part.integral_form(max(part.orders)).order == 1 for _, part in problem.stretches)
    if is_memoryless and _regrows(problem, path):
        message = (
            f"A state falls below {_LOST:g}, where floats lose it, and should later grow back. It cannot be followed."
        )
        warnings.append(notice(WarningCode.UNDERFLOW, message))
    feedback = _strongest_feedback(problem, path)
    if feedback >= 1 and not is_linear(problem.model):
        message = (
            f"The model grows so fast that a·λ reaches {feedback:.3g}. From 1 on, the equation of this operator "
            "can have several solutions or none, and this one may not be the one you mean."
        )
        warnings.append(notice(WarningCode.ILL_POSED, message))
    return warnings + negative_on_path(problem, path)


def jump_warnings(problem: Problem, path: Trajectory) -> list[Notice]:
    """Warn of the states that jump at time 0. Where a > 0 one does unless its rate starts at 0, which is no error."""
    _, first = problem.stretches[0]
    if not first.operator.is_non_singular:
        return []
    jumps = np.where(operator_of(first).a > 0, path.coefficients[0] @ AT_START - path.initial, 0)
    sizes = np.abs(path.coefficients[:, :, 0]).max(axis=0)
    jumping = np.flatnonzero(np.abs(jumps) > max(problem.scenario.tolerance, _SMALLEST_JUMP) * sizes)
    if len(jumping) == 0:
        return []
    names = list(problem.model.states)
    largest_first = jumping[np.argsort(-np.abs(jumps[jumping]))]
    listed = ", ".join(f"{names[i]} by {jumps[i]:+.6g}" for i in largest_first[:_MAX_JUMPS_LISTED])
    message = f"Under this operator the states jump just after t = 0, and wherever their rates do. At 0: {listed}."
    return [notice(WarningCode.INITIAL_JUMP, message)]
