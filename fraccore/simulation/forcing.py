"""Finds the times at which a model's own use of `t` could be stepped over: jumps, kinks and narrow pulses.

Two solves can agree on a wrong answer if both miss the same pulse, so these are found before solving.
A pulse is narrow because some inner expression, such as t − 200, has a zero or an extreme there.
"""

from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Flags, Floats
from fraccore.core.codes import WarningCode
from fraccore.core.verdict import Notice, notice
from fraccore.model.compiled import once_per_model
from fraccore.model.graph import evaluate
from fraccore.model.model import Model
from fraccore.model.problem import Problem
from fraccore.simulation.time_functions import MarkerCurve, TimeFunctions, held_values, schedules_used
from fraccore.simulation.time_uses import Mark, TimeUses, time_uses
from fraccore.simulation.zeros import RESOLUTION, TooManyIntervals, sign_changes

_WIDE = 1 / 16
"""Of the horizon. The solver's own nodes see a feature that is this wide."""
_REACH = 0.9
"""Of the way to the next centre, so as to stop short of a jump there."""
_DISTANCES = 4.0 ** -np.arange(20)
"""From the centre of a possible pulse, over the reach."""
_NEAREST = 10 * RESOLUTION
"""Relative to a centre's time. Any nearer, rounding could put a time on the wrong side of it."""
_SIDES = np.array([-1.0, 1.0])
_NARROW_RATIO = 0.9
"""Where the forcing is smooth, each step towards a centre changes it about a quarter as much as the last, or less.
A step that changes it by this share of the most so far shows a narrow feature."""
_UNWATCHED_DISTANCES = 5
"""With this many, a step has a node in any pulse whose condition holds by more than about 1e-9."""
_BATCH = 2048
"""The centres that are looked at together, which limits the memory."""
_MAX_REMEMBERED = 8


class Forcing(NamedTuple):
    """The times at which steps must end."""

    sharp: list[float]
    """Where the model jumps or kinks."""
    soft: list[float]
    """What it takes to see the smooth pulses."""
    unresolved_at: float | None = None
    """A time near which the search gave up, if it did."""


_NO_FORCING = Forcing([], [])
_Marked = dict[Mark, list[float]]


def _zeros_of_lines(problem: Problem, uses: TimeUses) -> _Marked:
    """Return the times, between 0 and the horizon, at which the markers that are linear in t change sign."""
    marked: _Marked = {mark: [] for mark in Mark}
    at_zero = evaluate(uses.line_steps, {**problem.values, problem.model.time: 0.0})
    for line in uses.lines:
        if at_zero[line.slope] == 0:
            continue
        time = -at_zero[line.node] / at_zero[line.slope]
        if 0 < time < problem.scenario.horizon:
            for mark in line.marks:
                marked[mark].append(time)
    return marked


def _cuts(functions: TimeFunctions, marked: _Marked) -> Floats:
    return np.concatenate([*marked.values(), *(schedule.times for schedule in functions.schedules)])


def _add_zeros_of_curves(functions: TimeFunctions, marked: _Marked, horizon: float) -> None:
    """Add the zeros of each curve, whose own jumps and pulses are among those of the curves before it."""
    for index, curve in enumerate(functions.uses.curves):
        zeros = sign_changes(MarkerCurve(functions, index), _cuts(functions, marked), horizon)
        for mark in curve.marks:
            marked[mark] += zeros.tolist()


def _is_needed(functions: TimeFunctions, approaches: Floats) -> Flags:
    """Return whether a narrow feature lies at or within each time, but the first and last, of each approach."""
    # The axes are [row, centre, side, distance].
    values, noise = functions.pulses(approaches)
    with np.errstate(all="ignore"):
        changes = np.abs(np.diff(values))
        changes[~np.isfinite(changes)] = 0
        largest_so_far = np.maximum.accumulate(changes, axis=-1)[..., :-1]
        rounding = np.where(np.isfinite(noise), noise, 0)
        is_narrow = changes[..., 1:] > _NARROW_RATIO * largest_so_far + rounding[..., 1:-1] + rounding[..., 2:]
    nearest_first = np.flip(is_narrow.any(axis=0), axis=-1)
    return np.flip(np.logical_or.accumulate(nearest_first, axis=-1), axis=-1)


def _around_pulses(functions: TimeFunctions, marked: _Marked, horizon: float) -> list[float]:
    """Return times that close in geometrically on each centre where the forcing has a narrow feature."""
    centres = np.sort(np.append(np.minimum(_cuts(functions, marked), horizon), [0.0, horizon]))
    centres = centres[np.append(True, centres[1:] > centres[:-1] * (1 + 2 * _NEAREST))]
    between = centres[1:] - centres[:-1]
    gaps = np.zeros((len(centres), 2))
    gaps[1:, 0] = between
    gaps[:-1, 1] = between
    reaches = np.minimum(_REACH * gaps, _WIDE * horizon)
    # In a train, each pulse is narrow beside the horizon, however wide it is beside its neighbours.
    is_crowded = gaps.max(axis=1) < _WIDE * horizon
    is_unwatched = np.zeros(len(centres), bool)
    is_unwatched[np.searchsorted(centres, marked[Mark.UNWATCHED], "right") - 1] = True

    times = []
    for first in range(0, len(centres), _BATCH):
        batch = slice(first, first + _BATCH)
        middles = centres[batch, None, None]
        distances = np.maximum(reaches[batch, :, None] * _DISTANCES, _NEAREST * middles)
        approaches = np.minimum(middles + _SIDES[:, None] * distances, horizon)
        is_needed = _is_needed(functions, approaches)
        is_needed[is_unwatched[batch], :, :_UNWATCHED_DISTANCES] = True
        is_stop = is_crowded[batch] | is_needed.any(axis=(1, 2))
        times += centres[batch][is_stop].tolist()
        times += approaches[..., 1:-1][is_needed].tolist()
    return times


def _search(problem: Problem, uses: TimeUses) -> Forcing:
    horizon = problem.scenario.horizon
    marked = _zeros_of_lines(problem, uses)
    functions = TimeFunctions(problem, uses)
    unresolved_at = None
    try:
        _add_zeros_of_curves(functions, marked, horizon)
    except TooManyIntervals as stop:
        unresolved_at = stop.time
    soft = [*marked[Mark.STOP], *_around_pulses(functions, marked, horizon)]
    return Forcing(marked[Mark.JUMP], soft, unresolved_at)


@once_per_model
def _remembered(_: Model) -> dict[tuple[object, ...], Forcing]:
    """Return a model's latest searches, by the numbers that they read. A fit or a sweep mostly varies others."""
    return {}


def forcing_of(problem: Problem) -> Forcing:
    """Return the times at which steps must end for the model's use of `t` to be seen. They are not to be changed."""
    uses = time_uses(problem.model)
    if uses is None:
        return _NO_FORCING
    if uses.program is None:
        marked = _zeros_of_lines(problem, uses)
        return Forcing(marked[Mark.JUMP], marked[Mark.STOP] + marked[Mark.UNWATCHED])
    key = (
        problem.scenario.horizon,
        *(problem.values[slot] for slot in uses.slots),
        *held_values(problem, uses),
        *((item.times.tobytes(), item.values.tobytes(), item.between) for item in schedules_used(problem, uses)),
    )
    remembered = _remembered(problem.model)
    forcing = remembered.get(key)
    if forcing is None:
        forcing = _search(problem, uses)
        if len(remembered) >= _MAX_REMEMBERED:
            remembered.clear()
        remembered[key] = forcing
    return forcing


def forcing_warnings(problem: Problem) -> list[Notice]:
    """Warn if the search gave up, so that pulses may be unseen."""
    time = forcing_of(problem).unresolved_at
    if time is None:
        return []
    message = (
        f"An expression of t turns or changes sign too often to follow, as near t = {time:.3g}, so a pulse may have "
        "been missed. Look for an endless oscillation such as sin(1/t), or shorten the horizon."
    )
    return [notice(WarningCode.UNRESOLVED_FORCING, message)]
