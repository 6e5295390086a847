"""The rule that the rates repeat with the scenario's `period`."""

import math
from collections.abc import Iterator

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault
from fraccore.model.graph import ancestry, evaluate, substitute
from fraccore.model.problem import Problem
from fraccore.model.schedules import schedule_at

_SCATTERED_TIMES = 24
_MOST_PIECES = 400
"""The most pieces between jumps that are compared, which bounds the work."""
_SAME_RATE = 1e-7
"""Rates that agree to this share of their largest value repeat."""
_SAME_TIME = 1e-9
"""Jumps within this share of the period of each other are one."""
_PLACE_IN_A_PIECE = 0.382
"""Off the middle, where a wave may have a zero."""


def _rates(problem: Problem, times: Floats, schedule_times: Floats) -> Floats:
    """Return the rates and the new infections at one arbitrary state, as [time, expression]."""
    model = problem.model
    without_history = {past.value: past.node for past in model.delays.states}
    roots = substitute([*model.written_rates, *model.infections.values()], without_history)
    steps = ancestry(roots)
    states = [*model.states.values(), *without_history.values()]
    size = sum(map(abs, problem.initial)) or 1.0
    point = size * np.random.default_rng(0).uniform(0.5, 1, len(states)) / len(states)
    values = problem.values | dict.fromkeys(model.signals, 0.0) | dict(zip(states, point.tolist(), strict=True))
    signals = [schedule_at(schedule, schedule_times).tolist() for schedule in problem.schedules]
    rows = []
    for time, *scheduled in zip(times.tolist(), *signals, strict=True):
        values[model.time] = time
        values.update(zip(model.schedules, scheduled, strict=True))
        evaluate(steps, values)
        rows.append([values[root] for root in roots])
    return np.array(rows)


def _telling_times(problem: Problem, period: float, jumps: Floats) -> Floats:
    """Return scattered times, and one in each piece between the jumps of this period and those of the next."""
    span = max(problem.scenario.horizon - period, period)
    knots = np.concatenate([jumps, *(schedule.times for schedule in problem.schedules)])
    edges = np.unique(np.clip(np.concatenate([[0, span], knots, knots - period]), 0, span))
    widths = np.diff(edges)
    inside = (edges[:-1] + _PLACE_IN_A_PIECE * widths)[widths > _SAME_TIME * period]
    scattered = span * np.random.default_rng(0).random(_SCATTERED_TIMES)
    return np.sort(np.append(inside[:: math.ceil(len(inside) / _MOST_PIECES) or 1], scattered))


def bad_period(problem: Problem, jumps: Floats | None = None) -> Iterator[Fault]:
    """Yield a fault if the rates do not repeat. `jumps` are the times of any that the expressions make themselves.

    A schedule need repeat only up to the horizon.
    """
    model = problem.model
    if model.period is None:
        return
    period = problem.values[model.period]
    if period <= 0:
        yield Fault("/period", FaultCode.BAD_VALUE, f"`period` must be positive, but it is {period:g}.")
        return
    if not model.infections:
        yield Fault("/period", FaultCode.NO_EFFECT, '`period` is for R0, so it needs `infections`, such as "auto".')
        return
    times = _telling_times(problem, period, np.empty(0) if jumps is None else jumps)
    later = times + period
    first = np.nan_to_num(_rates(problem, times, times))
    second = np.nan_to_num(_rates(problem, later, np.where(later < problem.scenario.horizon, later, times)))
    differing = np.argwhere(np.abs(second - first) > _SAME_RATE * np.abs(first).max(axis=0))
    if len(differing):
        place, row = differing[0]
        name = [*list(model.states)[: len(model.written_rates)], *model.infections][row]
        detail = (
            f"The rates do not repeat with a period of {period:.10g}: that of {name} differs between "
            f"t = {times[place]:.6g} and t = {later[place]:.6g}. A schedule must be written out up to the horizon."
        )
        yield Fault("/period", FaultCode.BAD_VALUE, detail)
