"""What an adaptive solve needs for phases, a variable order and a fractal dimension."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Flags, Floats
from fraccore.model.orders.numbers import orders_at, sample_times
from fraccore.model.problem import Problem
from fraccore.simulation.events.preparing import carried_states
from fraccore.simulation.machine import function_of, operator_of
from fraccore.solvers.adaptive import DONE, PIECE, Steps, StepSettings
from fraccore.solvers.adaptive.events import EDGES_MET, Events
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.legendre import AT_END
from fraccore.solvers.memory import Exponentials
from fraccore.solvers.memory.varying import VaryingOrder, new_varying_order
from fraccore.solvers.system import Signals

_EARLIEST = 1e-200
"""Of the horizon. It leaves room above the shortest step there is."""
_HIGHEST_STAND_IN = 0.99
"""A variable order's stand-in is below 1 even if every sample is 1, so that the memory keeps its terms."""


class Stretch(NamedTuple):
    """What sets the solve of one phase apart from that of another."""

    operator: DiscreteOperator
    signals: Signals
    initial: Floats
    settings: StepSettings
    events: Events | None


def first_times(problem: Problem, times: Floats, tolerance: float) -> Floats:
    """Return the times that a solve must get right.

    Under a fractal dimension q, a first step of length h leaves an error of h^q that never fades. So the steps must
    be accurate from a time that is earlier than any output.
    """
    node = problem.model.operator.fractal_dimension
    if node is None:
        return times
    share = max(tolerance ** (1 / problem.values[node] - 1), _EARLIEST)
    first = times[times > 0].min(initial=problem.scenario.horizon)
    return np.union1d(times, [share * first])


def varying_states(problem: Problem) -> Flags:
    """Return which states have no order of their own, and so follow a variable one."""
    model = problem.model
    return np.array([name not in problem.scenario.orders and name not in model.orders for name in model.states])


def varying_order_of(
    problem: Problem, operator: DiscreteOperator, sums: Exponentials
) -> tuple[DiscreteOperator, VaryingOrder | None]:
    """Return the operator for one solve, and α(t) if the order varies.

    Then the solve overwrites the operator's matrices. Its order, the lowest that α takes, only sizes the first steps
    and the memory.
    """
    model = problem.model
    if not model.operator.varying:
        return operator, None
    varies = varying_states(problem) & (operator.b > 0)
    samples = orders_at(model, problem.values, problem.schedules, sample_times(problem.scenario.horizon))
    lowest = min(samples.min(), _HIGHEST_STAND_IN)
    own = operator._replace(
        b=np.where(varies, problem.integral_form(lowest).b, operator.b),
        order=np.where(varies, lowest, operator.order),
        integral=operator.integral.copy(),
        common=False,
    )
    function = function_of(problem, model.operator.varying)
    return own, new_varying_order(function, varies, problem.scenario.time_scale, sums)


def pieces_of_stretches(problem: Problem, signals: Signals) -> Iterator[tuple[Problem, int, int]]:
    """Yield the problem of each stretch, with its first piece of the signals and the one after its last."""
    edges = signals.edges[:-1]
    stretches = problem.stretches
    firsts = [0, *(int(np.abs(edges - start).argmin()) for start, _ in stretches[1:])]
    for (_, stretch), first, stop in zip(stretches, firsts, [*firsts[1:], len(edges) - 1], strict=True):
        if first < stop:
            yield stretch, first, stop


def _events_from(events: Events, problem: Problem, operator: DiscreteOperator, first: int) -> Events:
    """Return the events of a solve that starts on the edge `first`. Their log and their conditions carry on."""
    events.counts[EDGES_MET] = 0
    is_carried = carried_states(problem.model, operator)
    return events._replace(due=events.due[first:], foreseen=events.foreseen[first:], is_carried=is_carried)


def through_phases(problem: Problem, whole: Stretch, solve: Callable[[Stretch], Steps]) -> Steps:
    """Solve each phase from the state that the one before reached, and join their steps."""
    signals = whole.signals
    initial = whole.initial
    parts: list[Steps] = []
    for phase, first, stop in pieces_of_stretches(problem, signals):
        edges = slice(first, stop + 2)
        own = Signals(signals.edges[edges], signals.sharp[edges], signals.coefficients[first : stop + 1])
        settings = whole.settings._replace(
            # A solve takes its last edge for the horizon, of which `longest` is a share.
            longest=float(whole.settings.longest * (1 - own.edges[0] / own.edges[-2])),
            max_steps=whole.settings.max_steps - sum(len(part.mesh) for part in parts),
        )
        operator = operator_of(phase)
        events = None if whole.events is None else _events_from(whole.events, problem, operator, first)
        steps = solve(Stretch(operator, own, initial, settings, events))
        steps.mesh[:, PIECE] += first
        parts.append(steps)
        if steps.status != DONE:
            break
        # A ramp's weight is no state, and carries nothing over.
        initial = np.where(operator.b > 0, steps.coefficients[-1] @ AT_END, 0.0)
    return parts[-1]._replace(
        mesh=np.concatenate([part.mesh for part in parts]),
        coefficients=np.concatenate([part.coefficients for part in parts]),
        noise=np.sum([part.noise for part in parts], axis=0),
        unresolved=any(part.unresolved for part in parts),
    )
