"""The loop of an adaptive solve: try a step, accept or shorten it, and start afresh at each edge and switch."""

from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.solvers.adaptive.controller import (
    choose_first_length,
    fit_to_piece,
    is_singular,
    is_too_short,
    length_after_failure,
    length_after_rejection,
    length_after_success,
    local_error,
    retry_with,
)
from fraccore.solvers.adaptive.records import (
    CHATTERING,
    CURSOR,
    DONE,
    LENGTH,
    MESH_COLUMNS,
    OFFSET,
    ORIGIN,
    PIECE,
    RUNNING,
    SINGULAR,
    STOPPED,
    STUCK,
    TOO_MANY_STEPS,
    UNDEFINED,
    Cursor,
    Steps,
    StepSettings,
)
from fraccore.solvers.adaptive.switches import (
    CROSSES_AT_END,
    CROSSES_AT_START,
    CROSSES_INSIDE,
    MAX_SWITCHES,
    first_crossing,
    length_to_crossing,
    place_crossing,
    read_sides,
)
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.jit import helper, kernel
from fraccore.solvers.lanes import WIDTH, call, load, store, total, transform
from fraccore.solvers.legendre import AT_END, NODES, TO_COEFFICIENTS
from fraccore.solvers.memory import SHORTEST, Exponentials, Memory, new_memory, recall, remember
from fraccore.solvers.monitor import should_stop
from fraccore.solvers.newton import linearise, time_scale
from fraccore.solvers.step import NOT_FINITE, SOLVED, Stepper, new_stepper, solve_step
from fraccore.solvers.system import EPSILON, TIME_ROUNDING, Signals, System, set_time

_NEWTON_SHARE = 0.01
"""A step's equations are solved to this share of the tolerance, so that the iteration adds no error to speak of."""
_TIGHTEST_NEWTON = 2 * EPSILON
_JUST_AFTER = 1e-9
"""The Jacobian at an origin is read within this share of the settling time after it."""
_FIRST_CAPACITY = 128
"""How many steps there is room for at first. The room doubles whenever it is full."""


class _Integration(NamedTuple):
    """One solve in progress.

    A tuple is passed as all its fields, some hundreds of numbers here. A call that is not inlined then costs as much
    as a small model's step, so a long helper that runs on every step should take only the parts that it needs.
    """

    stepper: Stepper
    memory: Memory
    signals: Signals
    times: Floats
    settings: StepSettings
    inputs: Floats
    latest: Floats
    """The states at the end of the last step."""
    noise: Floats
    switches: Floats
    sides: Floats
    cursor: np.ndarray
    """One `Cursor`."""


@helper
def _now(cursor: Cursor, edges: Floats) -> float:
    return float(edges[cursor.piece] + cursor.origin + cursor.offset)


@helper
def _set_guess(run: _Integration, h: float) -> None:
    """Fill the inputs for a step of length h, with the latest states as the guess."""
    cursor = run.cursor[0]
    layout = run.stepper.system.layout
    set_time(run.inputs, layout, run.signals, cursor.piece, cursor.origin + (cursor.offset + h * load(NODES, 0)))
    for i in range(len(run.latest)):
        store(run.inputs, layout.unknowns + i, run.latest[i])


@helper
def _start_at_origin(cursor: Cursor, edges: Floats, times: Floats) -> None:
    """Count time from the cursor's origin, and take the time to the next edge or output as the settling time."""
    now = edges[cursor.piece] + cursor.origin
    cursor.offset = 0.0
    cursor.last_error = 0.0
    cursor.settling = edges[cursor.piece + 1] - now
    following = np.searchsorted(times, now * (1 + 2 * TIME_ROUNDING), "right")
    if following < len(times):
        cursor.settling = min(cursor.settling, times[following] - now)


@helper
def _start_small(run: _Integration) -> None:
    """Choose the first step after an origin at which f may jump or kink.

    The model's own time scale limits the settling time too. Without that, a long first step can jump a whole
    outbreak and land on a false root.
    """
    cursor = run.cursor[0]
    stepper = run.stepper
    operator = stepper.operator
    _set_guess(run, _JUST_AFTER * cursor.settling)
    linearise(stepper.newton, stepper.system, run.inputs)
    cursor.settling = min(cursor.settling, time_scale(stepper.newton, operator))
    choose_first_length(cursor, operator.a, operator.order, run.settings.tolerance, SHORTEST * run.memory.horizon)


@helper
def _pass_edge(run: _Integration) -> None:
    """Move on to the next piece, or end the solve at the horizon."""
    cursor = run.cursor[0]
    cursor.piece += 1
    cursor.origin = 0.0
    if cursor.piece == len(run.signals.edges) - 2:
        cursor.status = DONE
        return
    _start_at_origin(cursor, run.signals.edges, run.times)
    if run.signals.sharp[cursor.piece]:
        _start_small(run)


@helper
def _pass_switch(run: _Integration) -> None:
    """Make the present time an origin, because a condition on the state changes here."""
    cursor = run.cursor[0]
    cursor.origin += cursor.offset
    cursor.switches += 1
    if cursor.switches > MAX_SWITCHES:
        cursor.status = CHATTERING
    _start_at_origin(cursor, run.signals.edges, run.times)
    _start_small(run)
    if cursor.origin == 0:
        # On an edge too, only a very short step can tell which side each switch is now on.
        cursor.next_h = min(cursor.next_h, run.settings.tolerance * cursor.settling)


@helper
def _find_crossing(cursor: Cursor, h: float, system: System, inputs: Floats, switches: Floats, sides: Floats) -> float:
    """Return the share of a solved step after which a switch first changes side, or infinity.

    The singular step after an origin is not searched. It tells which side each switch is on.
    """
    if len(sides) == 0:
        return np.inf
    call(system.switches, inputs, system.constants, switches)
    if is_singular(cursor, h):
        read_sides(switches, sides)
        return np.inf
    return first_crossing(switches, sides)


@helper
def _accept(run: _Integration, h: float, row: Floats, coefficients: Floats) -> None:
    """Write a step into its row of the mesh and into the memory, and move to its end."""
    cursor = run.cursor[0]
    row[PIECE] = cursor.piece
    row[ORIGIN] = cursor.origin
    row[OFFSET] = cursor.offset
    row[LENGTH] = h
    row[SINGULAR] = is_singular(cursor, h)
    remember(run.memory, h, run.stepper.rates)
    for i in range(len(run.latest)):
        run.latest[i] = total(load(coefficients, i) * load(AT_END, 0))
        run.noise[i] += run.stepper.noise[i]
    cursor.steps += 1
    cursor.offset += h


@helper
def _try_step(run: _Integration, row: Floats, coefficients: Floats) -> None:
    """Solve the next step, and accept it or have it retried: for its iteration, up to a switch, or for its error."""
    cursor = run.cursor[0]
    stepper = run.stepper
    edges = run.signals.edges
    tolerance = run.settings.tolerance
    shortest = SHORTEST * run.memory.horizon
    left = edges[cursor.piece + 1] - edges[cursor.piece] - cursor.origin - cursor.offset
    h = fit_to_piece(min(cursor.next_h, run.settings.longest * run.memory.horizon), left, len(run.sides) > 0)

    _set_guess(run, h)
    recall(run.memory, stepper.operator, h, stepper.base, stepper.sizes)
    is_first = cursor.offset == 0
    outcome = solve_step(stepper, run.inputs, h, max(_NEWTON_SHARE * tolerance, _TIGHTEST_NEWTON), is_first)
    if outcome != SOLVED:
        retry_with(cursor, length_after_failure(cursor, h))
        if is_too_short(cursor, shortest):
            cursor.status = UNDEFINED if outcome == NOT_FINITE else STUCK
        return

    states = run.inputs[stepper.system.layout.unknowns :]
    for i in range(len(coefficients)):
        store(coefficients, i, transform(load(states, i), TO_COEFFICIENTS))
    error = local_error(cursor, h, tolerance, states, coefficients, stepper.operator.order, stepper.noise)
    crossing = _find_crossing(cursor, h, stepper.system, run.inputs, run.switches, run.sides)
    place = place_crossing(crossing, h, _now(cursor, edges), left, tolerance)

    if place == CROSSES_AT_START:
        _pass_switch(run)
    elif place == CROSSES_INSIDE:
        retry_with(cursor, length_to_crossing(crossing, h, error))
    elif error > 1:
        retry_with(cursor, length_after_rejection(cursor, h, error))
        if is_too_short(cursor, shortest):
            cursor.status = STUCK
    else:
        planned_h = cursor.next_h
        cursor.next_h = length_after_success(cursor, h, error)
        _accept(run, h, row, coefficients)
        if h == left:
            # The edge cut this step short, which is no reason for a short one after it.
            cursor.next_h = max(cursor.next_h, planned_h)
            _pass_edge(run)
        elif place == CROSSES_AT_END:
            _pass_switch(run)


@kernel
def integrate(
    system: System,
    operator: DiscreteOperator,
    sums: Exponentials,
    signals: Signals,
    initial: Floats,
    times: Floats,
    settings: StepSettings,
    monitor: Floats,
) -> Steps:
    """Solve from 0 to the horizon, accurately enough to be read at `times`."""
    n = len(initial)
    horizon = signals.edges[-2]
    run = _Integration(
        stepper=new_stepper(system, operator),
        memory=new_memory(sums, operator, initial, horizon),
        signals=signals,
        times=times,
        settings=settings,
        inputs=np.zeros((system.layout.size, WIDTH)),
        latest=initial.copy(),
        noise=np.zeros(n),
        switches=np.zeros((system.switch_count, WIDTH)),
        sides=np.zeros(system.switch_count),
        cursor=np.zeros(1, CURSOR),
    )
    cursor = run.cursor[0]
    mesh = np.empty((_FIRST_CAPACITY, MESH_COLUMNS))
    coefficients = np.empty((_FIRST_CAPACITY, n, WIDTH))
    _start_at_origin(cursor, signals.edges, times)
    _start_small(run)
    while cursor.status == RUNNING:
        if cursor.steps == len(mesh):
            mesh = np.concatenate((mesh, mesh))
            coefficients = np.concatenate((coefficients, coefficients))
        _try_step(run, mesh[cursor.steps], coefficients[cursor.steps])
        if should_stop(monitor, _now(cursor, signals.edges) / horizon):
            cursor.status = STOPPED
        elif cursor.status == RUNNING and cursor.steps >= settings.max_steps:
            cursor.status = TOO_MANY_STEPS
    return Steps(mesh[: cursor.steps], coefficients[: cursor.steps], run.noise, cursor.status, cursor.unresolved != 0)
