"""Galerkin steps whose length follows the solution.

Time is kept as an offset from an origin: the last edge of the signals, or the last switch of the state.
After each origin the solution may go like offset^α, so steps start small and grow geometrically. At low
orders they start far below the spacing of floats at the origin.
"""

from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.jit import helper, kernel
from fraccore.solvers.lanes import WIDTH, call, highest, largest, load, lowest, store, total, transform
from fraccore.solvers.legendre import AT_END, NODES, TO_COEFFICIENTS, tail
from fraccore.solvers.memory import SHORTEST, Exponentials, Memory, new_memory, recall, remember
from fraccore.solvers.monitor import should_stop
from fraccore.solvers.newton import linearise, time_scale
from fraccore.solvers.step import NOT_FINITE, SOLVED, Step, new_step, solve_step
from fraccore.solvers.switches import first_crossing, read_sides
from fraccore.solvers.system import EPSILON, Signals, System, set_time

RUNNING, DONE, UNDEFINED, STUCK, CHATTERING, TOO_MANY_STEPS, STOPPED = range(7)
PIECE, ORIGIN, OFFSET, LENGTH, SINGULAR = range(5)
"""The columns of a mesh. A step starts at edges[piece] + origin + offset."""
_MAX_SWITCHES = 5000

_CURSOR = np.dtype(
    [(name, np.int64) for name in ("piece", "count", "switches", "status", "unresolved")]
    + [(name, np.float64) for name in ("origin", "offset", "h", "last_h", "last_error", "settling")]
)


class Settings(NamedTuple):
    """What sets one solve apart from another of the same problem."""

    tolerance: float
    longest: float
    """The longest step, over the horizon."""
    max_steps: int


class Steps(NamedTuple):
    """A solution, as far as it got: a row of `mesh` and the states' coefficients for each step."""

    mesh: Floats
    coefficients: Floats
    noise: Floats
    """For each state, the rounding summed over all steps."""
    status: int
    unresolved: bool
    """Whether the model was too fast for the shortest step there is."""


class _Run(NamedTuple):
    step: Step
    memory: Memory
    signals: Signals
    times: Floats
    settings: Settings
    inputs: Floats
    latest: Floats
    """The states at the end of the last step."""
    noise: Floats
    switches: Floats
    sides: Floats
    cursor: np.ndarray


@helper
def _guess(run: _Run, h: float) -> None:
    at = run.cursor[0]
    layout = run.step.system.layout
    set_time(run.inputs, layout, run.signals, at.piece, at.origin + (at.offset + h * load(NODES, 0)))
    for i in range(len(run.latest)):
        store(run.inputs, layout.unknowns + i, run.latest[i])


@helper
def _restart(run: _Run, sharp: bool) -> None:
    """Choose the first step after an origin.

    `settling` is the shortest of the times that matter: to the next output, to the next edge, and the
    model's own. Without the last, a long first step can jump a whole outbreak and land on a false root.
    """
    at, operator, edges, tolerance = run.cursor[0], run.step.operator, run.signals.edges, run.settings.tolerance
    now = edges[at.piece] + at.origin
    at.offset, at.last_error, at.settling = 0.0, 0.0, edges[at.piece + 1] - now
    following = np.searchsorted(run.times, now * (1 + 8 * EPSILON), "right")
    if following < len(run.times):
        at.settling = min(at.settling, run.times[following] - now)
    if not sharp:
        return
    _guess(run, 1e-9 * at.settling)
    linearise(run.step.newton, run.step.system, run.inputs)
    at.settling = min(at.settling, time_scale(run.step.newton, operator))
    share = 1.0
    for i in range(len(run.latest)):
        if operator.order[i] < 1:
            share = min(share, tolerance ** (1 / operator.order[i]) if operator.a[i] else 0.01, 1000 * tolerance)
    if at.origin > 0:
        share = min(share, tolerance)
    shortest = SHORTEST * run.memory.horizon
    at.unresolved |= at.settling * tolerance < shortest
    at.settling = max(at.settling, shortest / tolerance)
    at.h = max(share * at.settling, shortest)


@helper
def _local_error(run: _Run, h: float, coefficients: Floats) -> float:
    """The largest last coefficient over what is allowed, which is relative to each state's present size.

    An error made well before `settling` fades in proportion, so more is allowed there. That is what lets
    a first step pass: it is self-similar, and looks no better however short it is. At order 1 no error
    fades, and the allowance is only on the step's own change, which the state soon outgrows.
    """
    at, worst = run.cursor[0], 0.0
    tolerance = run.settings.tolerance * max(1.0, at.settling / (at.offset + h))
    if at.offset > 0:
        tolerance = min(tolerance, max(1e-3, run.settings.tolerance))
    for i in range(len(run.latest)):
        values = load(run.inputs, run.step.system.layout.unknowns + i)
        store(coefficients, i, transform(values, TO_COEFFICIENTS))
        size = largest(values)
        fading = size if run.step.operator.order[i] < 1 else min(size, highest(values) - lowest(values))
        allowed = max(tolerance * fading, run.settings.tolerance * size) + 4 * EPSILON * size + run.step.noise[i]
        worst = max(worst, tail(load(coefficients, i)) / allowed)
    return worst


@helper
def _next_length(run: _Run, h: float, error: float) -> float:
    """Aim at an error just under 1, following the trend of the last two steps."""
    at, error = run.cursor[0], max(error, 1e-12)
    if at.offset == 0 and h < 0.1 * at.settling:
        return 3 * h
    factor = 0.85 * error ** (-1 / (WIDTH - 1))
    if at.last_error > 0:
        trend = h / at.last_h * (at.last_error / error) ** (1 / (WIDTH - 1))
        factor *= min(max(trend, 0.5), 1 + h / at.offset)
    at.last_h, at.last_error = h, error if at.offset > 0 else 0.0
    return h * min(factor, 6.0)


@helper
def _accept(run: _Run, h: float, row: Floats, coefficients: Floats) -> None:
    at = run.cursor[0]
    row[PIECE], row[ORIGIN], row[OFFSET], row[LENGTH] = at.piece, at.origin, at.offset, h
    row[SINGULAR] = at.offset == 0 and h < 0.1 * at.settling
    remember(run.memory, h, run.step.rates)
    for i in range(len(run.latest)):
        run.latest[i] = total(load(coefficients, i) * load(AT_END, 0))
        run.noise[i] += run.step.noise[i]
    at.count += 1
    at.offset += h


@helper
def _switch(run: _Run) -> None:
    """Make the present time an origin, because a condition on the state changes here."""
    at = run.cursor[0]
    at.origin += at.offset
    at.switches += 1
    if at.switches > _MAX_SWITCHES:
        at.status = CHATTERING
    _restart(run, len(run.sides) > 0)
    if at.origin == 0:
        # On an edge too, only a very short step can tell which side each switch is now on.
        at.h = min(at.h, run.settings.tolerance * at.settling)


@helper
def _shorten(run: _Run, h: float, failure: int) -> None:
    at = run.cursor[0]
    at.h, at.last_error = h, 0.0
    if h < max(2 * EPSILON * at.offset, SHORTEST * run.memory.horizon):
        at.status = failure


@helper
def _try_step(run: _Run, row: Floats, coefficients: Floats) -> None:
    """Take a step, or else shorten it. A step whose iteration fails is never accepted."""
    at, step, edges, tolerance = run.cursor[0], run.step, run.signals.edges, run.settings.tolerance
    left = edges[at.piece + 1] - edges[at.piece] - at.origin - at.offset
    h = min(at.h, run.settings.longest * run.memory.horizon)
    h = left if h > 0.95 * left else min(h, left / 2) if len(run.sides) == 0 else h
    _guess(run, h)
    recall(run.memory, step.operator, h, step.base, step.sizes)
    outcome = solve_step(step, run.inputs, h, max(0.01 * tolerance, 2 * EPSILON), at.offset == 0)
    if outcome != SOLVED:
        _shorten(run, h * (0.4 if at.offset else 0.01), UNDEFINED if outcome == NOT_FINITE else STUCK)
        return
    error, crossing = _local_error(run, h, coefficients), np.inf
    if len(run.sides):
        call(step.system.switches, run.inputs, step.system.constants, run.switches)
        if at.offset == 0 and h < 0.1 * at.settling:
            read_sides(run.switches, run.sides)
        else:
            crossing = first_crossing(run.switches, run.sides)
    slack = max(0.01 * tolerance * h, 8 * EPSILON * (edges[at.piece] + at.origin + at.offset))
    if crossing * h <= slack and left > 4 * slack:
        _switch(run)
    elif slack < crossing * h < h - slack:
        at.h, at.last_error = crossing * h * (1 if error <= 1 or crossing > 0.9 else 0.95), 0.0
    elif error > 1:
        _shorten(
            run, h * max(0.8 * error ** (-1 / (WIDTH - 1)), 0.2) if at.offset else h * max(0.3 / error, 0.01), STUCK
        )
    else:
        at.h = max(_next_length(run, h, error), at.h if h == left else 0.0)
        _accept(run, h, row, coefficients)
        if h == left:
            at.piece, at.origin = at.piece + 1, 0.0
            if at.piece == len(edges) - 2:
                at.status = DONE
            else:
                _restart(run, run.signals.sharp[at.piece])
        elif crossing <= 1 and left - h > 4 * slack:
            _switch(run)


@kernel
def integrate(
    system: System,
    operator: DiscreteOperator,
    sums: Exponentials,
    signals: Signals,
    initial: Floats,
    times: Floats,
    settings: Settings,
    monitor: Floats,
) -> Steps:
    """Solve from 0 to the horizon, accurately enough to be read at `times`."""
    n, horizon = len(initial), signals.edges[-2]
    run = _Run(
        new_step(system, operator),
        new_memory(sums, operator, initial, horizon),
        signals,
        times,
        settings,
        np.zeros((system.layout.size, WIDTH)),
        initial.copy(),
        np.zeros(n),
        np.zeros((system.switch_count, WIDTH)),
        np.zeros(system.switch_count),
        np.zeros(1, _CURSOR),
    )
    at, mesh, coefficients = run.cursor[0], np.empty((128, 5)), np.empty((128, n, WIDTH))
    _restart(run, len(initial) > 0)
    while at.status == RUNNING:
        if at.count == len(mesh):
            mesh, coefficients = np.concatenate((mesh, mesh)), np.concatenate((coefficients, coefficients))
        _try_step(run, mesh[at.count], coefficients[at.count])
        if should_stop(monitor, (signals.edges[at.piece] + at.origin + at.offset) / horizon):
            at.status = STOPPED
        elif at.status == RUNNING and at.count >= settings.max_steps:
            at.status = TOO_MANY_STEPS
    return Steps(mesh[: at.count], coefficients[: at.count], run.noise, at.status, at.unresolved != 0)
