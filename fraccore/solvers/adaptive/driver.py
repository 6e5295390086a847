"""The loop of an adaptive solve: try a step, accept or shorten it, and start afresh at each edge and switch."""

from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Flags, Floats, Ints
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
from fraccore.solvers.adaptive.events import (
    EDGES_MET,
    FIRED,
    STATUS,
    Events,
    fire_on_crossing,
    fire_on_edge,
    first_dip,
    has_changed_side,
    note_touches_at_start,
    read_gaps,
)
from fraccore.solvers.adaptive.past import longest_step, next_echo, read_past
from fraccore.solvers.adaptive.ramps import (
    NO_END,
    ROWS_PER_RAMP,
    allow_for_noise,
    end_reached,
    guess_sides,
    guess_weights,
    hold_all_below,
    move_one_side,
    pass_end,
    watch_sides,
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
    NO_CROSSING,
    first_crossing,
    length_to_crossing,
    place_crossing,
    read_sides,
)
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.jit import helper, kernel
from fraccore.solvers.krylov import estimate_time_scale, is_matrix_free
from fraccore.solvers.lanes import WIDTH, call, load, splat, store, total, transform
from fraccore.solvers.legendre import AT_END, NODES, TO_COEFFICIENTS
from fraccore.solvers.memory import SHORTEST, Exponentials, Memory, new_memory, recall, remember
from fraccore.solvers.memory.varying import VaryingOrder, apply_orders, count_last_step, drop_weights, read_orders
from fraccore.solvers.monitor import should_stop
from fraccore.solvers.newton import linearise, time_scale
from fraccore.solvers.past import STATE, follow_unknowns
from fraccore.solvers.step import NOT_FINITE, SOLVED, Stepper, new_stepper, solve_step
from fraccore.solvers.system import EPSILON, TIME_ROUNDING, Signals, System, set_time

_NEWTON_SHARE = 0.01
"""A step's equations are solved to this share of the tolerance, so that the iteration adds no error to speak of."""
_TIGHTEST_NEWTON = 2 * EPSILON
_JUST_AFTER = 1e-9
"""The Jacobian at an origin is read within this share of the settling time after it."""
_WEIGHT_LOOSENESS = 100
"""A ramp's weight may be off by this many tolerances, which is no more than the ramp's width brings anyway."""
_ARRIVED = 1 - 1e-6
"""A step that was aimed at the end of a ramp has arrived if that end comes after this share of it."""
_FIRST_CAPACITY = 128
"""How many steps there is room for at first. The room doubles whenever it is full."""
_SHORT_OF_EDGE = 0.9
"""A retry takes at most this share of what is left of its piece, or it would be stretched over the crossing again."""
_UNSEEN_AFTER_JUMP = 0.1
"""In tolerances: how far a state may move in the first step after an event, of which a summary sees only the end."""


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
    initial: Floats
    latest: Floats
    """The states at the end of the last step."""
    noise: Floats
    switches: Floats
    sides: Floats
    held: Floats
    """The rows of `inputs` that say on which side each ramp is held."""
    tried: Ints
    """For each ramp, the sides that have been tried for the present step."""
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
    guess_weights(run.held, run.inputs, layout.directions - len(run.held))


@helper
def _start_at_origin(cursor: Cursor, edges: Floats, times: Floats) -> None:
    """Count time from the cursor's origin, and take the time to the next edge or output as the settling time."""
    now = edges[cursor.piece] + cursor.origin
    cursor.offset = 0.0
    cursor.is_sharp = 0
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
    cursor.is_sharp = 1
    cursor.is_echo = 0
    _set_guess(run, _JUST_AFTER * cursor.settling)
    for row in range(stepper.system.layout.past_places, stepper.system.layout.sides):
        # A short lag drives the model as fast as none, so its slope counts in the time scale.
        store(run.inputs, row, 1.0)
    has_ramps = len(run.held) > 0
    if has_ramps and cursor.origin == 0:
        # At an edge, a threshold may have jumped far from its ramp.
        hold_all_below(run.held)
        call(stepper.system.switches, run.inputs, stepper.system.constants, run.switches)
        guess_sides(run.held, run.switches)
    if is_matrix_free(stepper.newton):
        own_time = estimate_time_scale(stepper.newton, stepper.system, operator, run.inputs)
    else:
        linearise(stepper.newton, stepper.system, run.inputs)
        own_time = time_scale(stepper.newton, operator)
    cursor.settling = min(cursor.settling, own_time)
    choose_first_length(cursor, operator.a, operator.order, run.settings.tolerance, SHORTEST * run.memory.horizon)
    if has_ramps:
        cursor.next_h = min(cursor.next_h, run.settings.tolerance * cursor.settling)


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
    if cursor.switches > run.settings.max_switches:
        cursor.status = CHATTERING
    _start_at_origin(cursor, run.signals.edges, run.times)
    _start_small(run)
    if cursor.origin == 0:
        # On an edge too, only a very short step can tell which side each switch is now on.
        cursor.next_h = min(cursor.next_h, run.settings.tolerance * cursor.settling)


@helper
def _is_at_switch(cursor: Cursor, sharp: Flags) -> bool:
    """Return whether the cursor is at a jump or a kink that was not foreseen, so that no edges mark its echoes."""
    is_unforeseen = cursor.origin > 0 or not sharp[cursor.piece]
    return bool(is_unforeseen and cursor.is_sharp and cursor.offset == 0 and not cursor.is_echo)


@helper
def _pass_echo(run: _Integration) -> None:
    """Make the present time an origin, because an earlier switch comes back here through a delay."""
    cursor = run.cursor[0]
    cursor.origin += cursor.offset
    _start_at_origin(cursor, run.signals.edges, run.times)
    _start_small(run)
    cursor.is_echo = 1


@helper
def _meet_switches(run: _Integration, h: float, left: float, error: float, aimed_at: int) -> int:
    """Say where on a solved step a switch first changes side. If that is inside, the step's retry is set up.

    The singular step after an origin is not searched. It tells which side each switch is on.
    """
    cursor = run.cursor[0]
    system = run.stepper.system
    call(system.switches, run.inputs, system.constants, run.switches)
    allow_for_noise(run.held, run.switches, run.stepper.noise[len(run.latest) - len(run.held) :])
    if is_singular(cursor, h):
        if move_one_side(run.held, run.switches, run.tried):
            return CROSSES_INSIDE
        read_sides(run.switches, run.sides)
        return NO_CROSSING

    watch_sides(run.held, run.sides)
    crossing = first_crossing(run.switches, run.sides)
    end = end_reached(run.held, run.switches, run.sides, crossing)
    # Below order 1 a ramp is crossed in less than the spacing of floats, and must still be followed.
    now = _now(cursor, run.signals.edges) if end == NO_END else cursor.offset
    place = place_crossing(crossing, h, now, left, run.settings.tolerance)
    # Aiming again and again at the end of a ramp would only follow the rounding in it.
    if aimed_at != NO_END and (place == NO_CROSSING or (end == aimed_at and crossing > _ARRIVED)):
        place = CROSSES_AT_END
        end = aimed_at

    if place == CROSSES_INSIDE:
        cursor.aims += 1
        retry_with(cursor, min(length_to_crossing(crossing, h, error, cursor.aims), _SHORT_OF_EDGE * left))
        if error <= 1 and cursor.next_h == crossing * h:
            cursor.aimed_at = end
    elif end != NO_END and (place == CROSSES_AT_START or (place == CROSSES_AT_END and error <= 1)):
        pass_end(run.held, end)
    return place


@helper
def _set_instant(run: _Integration, events: Events) -> None:
    """Fill the inputs with the present time and states."""
    for i in range(len(run.latest)):
        if events.is_carried[i]:
            run.latest[i] = run.memory.carried[i]
    _set_guess(run, 0.0)


@helper
def _start_after_events(run: _Integration, events: Events, has_fired: bool) -> None:
    """Make the present time an origin, whose first step is short enough to tell each gap's side and to show a jump."""
    cursor = run.cursor[0]
    cursor.origin += cursor.offset
    _start_at_origin(cursor, run.signals.edges, run.times)
    _start_small(run)
    share = run.settings.tolerance
    if has_fired:
        cursor.switches = 0
        for order in run.stepper.operator.order:
            share = min(share, (_UNSEEN_AFTER_JUMP * run.settings.tolerance) ** (1 / order))
    cursor.next_h = max(min(cursor.next_h, share * cursor.settling), SHORTEST * run.memory.horizon)


@helper
def _meet_edge_events(run: _Integration, events: Events) -> None:
    """Fire the events on the edge that has just been reached."""
    cursor = run.cursor[0]
    fired = events.counts[FIRED]
    _set_instant(run, events)
    fire_on_edge(events, cursor.piece, run.inputs, run.latest, run.memory.carried, _now(cursor, run.signals.edges))
    cursor.status = events.counts[STATUS]
    has_fired = events.counts[FIRED] > fired
    if has_fired or (events.moving > 0 and run.signals.sharp[cursor.piece]):
        _start_after_events(run, events, has_fired)


@helper
def _is_cut_by_events(run: _Integration, events: Events, h: float) -> bool:
    """Return whether an accurate step must be dropped: an event fires at its start, or a gap dips to 0 inside it."""
    if events.moving == 0:
        return False
    cursor = run.cursor[0]
    now = _now(cursor, run.signals.edges)
    read_gaps(events, run.inputs)
    has_changed = has_changed_side(events)
    if cursor.offset == 0:
        note_touches_at_start(events, now, run.settings.tolerance)
    dip = 1.0 if is_singular(cursor, h) else first_dip(events, now, h, run.settings.tolerance)
    if dip < 1:
        retry_with(cursor, dip * h)
        return True
    if not has_changed:
        return False
    fired = events.counts[FIRED]
    _set_instant(run, events)
    fire_on_crossing(events, run.inputs, run.latest, run.memory.carried, now)
    cursor.status = events.counts[STATUS]
    has_fired = events.counts[FIRED] > fired or cursor.status != RUNNING
    if has_fired:
        _start_after_events(run, events, has_fired)
    return bool(has_fired)


@helper
def _place_step(cursor: Cursor, h: float, row: Floats) -> None:
    """Write where a step of length h from here lies into its row of the mesh."""
    row[PIECE] = cursor.piece
    row[ORIGIN] = cursor.origin
    row[OFFSET] = cursor.offset
    row[LENGTH] = h


@helper
def _accept(run: _Integration, h: float, row: Floats, coefficients: Floats) -> None:
    """Write a step into its row of the mesh and into the memory, and move to its end."""
    cursor = run.cursor[0]
    _place_step(cursor, h, row)
    row[SINGULAR] = is_singular(cursor, h)
    remember(run.memory, h, run.stepper.rates)
    for i in range(len(run.latest)):
        run.latest[i] = total(load(coefficients, i) * load(AT_END, 0))
        run.noise[i] += run.stepper.noise[i]
    for ramp in range(len(run.tried)):
        run.tried[ramp] = 0
    cursor.aims = 0
    cursor.steps += 1
    cursor.offset += h


@helper
def _try_step(
    run: _Integration, mesh: Floats, solved: Floats, echo: float, events: Events | None, varying: VaryingOrder | None
) -> None:
    """Solve the next step, and accept it or have it retried: for its iteration, up to a switch, or for its error.

    It goes into the next row of `mesh` and of the coefficients `solved`, and ends no later than the next `echo`.
    """
    cursor = run.cursor[0]
    row = mesh[cursor.steps]
    coefficients = solved[cursor.steps]
    stepper = run.stepper
    edges = run.signals.edges
    tolerance = run.settings.tolerance
    shortest = SHORTEST * run.memory.horizon
    layout = stepper.system.layout
    pasts = stepper.system.pasts
    left = min(edges[cursor.piece + 1], echo) - edges[cursor.piece] - cursor.origin - cursor.offset
    h = min(cursor.next_h, run.settings.longest * run.memory.horizon)
    if len(pasts) > 0:
        _place_step(cursor, h, row)
        h = min(h, longest_step(pasts, mesh, edges, cursor.steps))
    h = fit_to_piece(h, left, len(run.sides) > 0)
    aimed_at = cursor.aimed_at
    cursor.aimed_at = NO_END

    _set_guess(run, h)
    if len(pasts) > 0:
        row[LENGTH] = h
        taken = solved[: cursor.steps]
        read_past(run.inputs, layout, pasts, mesh, taken, edges, run.initial, cursor.steps, load(NODES, 0))
    recall(run.memory, stepper.operator, h, stepper.base, stepper.sizes)
    if varying is not None:
        read_orders(varying, run.signals, cursor.piece, cursor.origin + (cursor.offset + h * load(NODES, 0)))
        count_last_step(varying, run.memory, cursor.steps)
        apply_orders(varying, run.memory, stepper.operator, h, stepper.base, stepper.sizes)
    is_first = cursor.offset == 0
    outcome = solve_step(stepper, run.inputs, h, max(_NEWTON_SHARE * tolerance, _TIGHTEST_NEWTON), is_first)
    if outcome != SOLVED:
        retry_with(cursor, length_after_failure(cursor, h))
        if is_too_short(cursor, shortest):
            cursor.status = UNDEFINED if outcome == NOT_FINITE else STUCK
        return

    follow_unknowns(run.inputs, layout, pasts)
    states = run.inputs[layout.unknowns :]
    for i in range(len(coefficients)):
        # Transforming a large level would leave the same rounding in every solve, which N − S then magnifies.
        level = states[i, 0]
        store(coefficients, i, transform(load(states, i) - level, TO_COEFFICIENTS))
        coefficients[i, 0] += level
    for weight in range(len(coefficients) - len(run.held), len(coefficients)):
        stepper.noise[weight] += _WEIGHT_LOOSENESS * tolerance
    error = local_error(cursor, h, tolerance, states, coefficients, stepper.operator.order, stepper.noise)
    place = NO_CROSSING
    if len(run.sides) > 0:
        place = _meet_switches(run, h, left, error, aimed_at)

    if place == CROSSES_INSIDE:
        return
    if place == CROSSES_AT_START:
        _pass_switch(run)
    elif error > 1:
        retry_with(cursor, length_after_rejection(cursor, h, error))
        if is_too_short(cursor, shortest):
            cursor.status = STUCK
    else:
        if events is not None and _is_cut_by_events(run, events, h):
            return
        planned_h = cursor.next_h
        cursor.next_h = length_after_success(cursor, h, error)
        _accept(run, h, row, coefficients)
        if h == left and echo < np.inf:
            _pass_echo(run)
        elif h == left:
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
    events: Events | None,
    varying: VaryingOrder | None,
) -> Steps:
    """Solve from 0 to the horizon, accurately enough to be read at `times`.

    Where `events` or `varying` is None, Numba leaves its code out.
    """
    n = len(initial)
    horizon = signals.edges[-2]
    layout = system.layout
    ramp_count = (layout.signals - layout.sides) // ROWS_PER_RAMP
    inputs = np.zeros((layout.size, WIDTH))
    run = _Integration(
        stepper=new_stepper(system, operator),
        memory=new_memory(sums, operator, initial, horizon),
        signals=signals,
        times=times,
        settings=settings,
        inputs=inputs,
        initial=initial,
        latest=initial.copy(),
        noise=np.zeros(n),
        switches=np.zeros((system.switch_count, WIDTH)),
        sides=np.zeros(system.switch_count),
        held=inputs[layout.sides : layout.signals].reshape(ramp_count, ROWS_PER_RAMP, WIDTH),
        tried=np.zeros(ramp_count, np.int64),
        cursor=np.zeros(1, CURSOR),
    )
    cursor = run.cursor[0]
    mesh = np.empty((_FIRST_CAPACITY, MESH_COLUMNS))
    coefficients = np.empty((_FIRST_CAPACITY, n, WIDTH))
    switch_times = np.zeros(1)
    for row in range(len(system.pasts)):
        store(inputs, layout.past + row, initial[int(system.pasts[row, STATE])])
    cursor.aimed_at = NO_END
    if varying is not None:
        drop_weights(varying, run.memory, operator)
    _start_at_origin(cursor, signals.edges, times)
    _start_small(run)
    while cursor.status == RUNNING:
        if cursor.steps == len(mesh):
            mesh = np.concatenate((mesh, mesh))
            coefficients = np.concatenate((coefficients, coefficients))
        if events is not None and events.counts[EDGES_MET] == cursor.piece:
            if cursor.steps > 0:
                last = cursor.steps - 1
                read_past(inputs, layout, system.pasts, mesh, coefficients, signals.edges, initial, last, splat(1.0))
            _meet_edge_events(run, events)
            continue
        echo = np.inf
        if len(settings.echoes) > 0:
            now = _now(cursor, signals.edges)
            if _is_at_switch(cursor, signals.sharp) and now > switch_times[-1]:
                switch_times = np.concatenate((switch_times, switch_times[:1]))
                switch_times[-1] = now
            echo = next_echo(switch_times, settings.echoes, now, signals.edges[cursor.piece + 1])
        _try_step(run, mesh, coefficients, echo, events, varying)
        if should_stop(monitor, _now(cursor, signals.edges) / horizon):
            cursor.status = STOPPED
        elif cursor.status == RUNNING and cursor.steps >= settings.max_steps:
            cursor.status = TOO_MANY_STEPS
    taken = cursor.steps
    return Steps(
        mesh[:taken], coefficients[:taken], run.noise, cursor.status, cursor.unresolved != 0, mesh[:0], mesh[:0]
    )
