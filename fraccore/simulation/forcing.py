"""Finds the times at which a model's own use of `t` could be stepped over: jumps, kinks and narrow pulses.

Two solves can agree on a wrong answer if both miss the same pulse, so these are found before solving.
A pulse is narrow because some inner expression, such as t − 200, has a zero or an extremum there, and
that inner expression is itself easy to scan.
"""

from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.model.calculus import derivative
from fraccore.model.codegen import Program
from fraccore.model.compiled import once_per_model, switches
from fraccore.model.graph import Node, Varies, ancestry, evaluate
from fraccore.model.layout import arrange
from fraccore.model.model import Model
from fraccore.model.operations import OPERATIONS
from fraccore.model.problem import Problem
from fraccore.simulation.machine import load_functions
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.system import Function, call_on_points

_FIRST_SCAN = 1024
_FINEST_SCAN = 2**18
"""The intervals of a scan for changes of sign."""
_SCAN_START = 1e-15
"""Of the horizon. Many expressions vanish or have no value at 0 itself."""
_SPARSE = 200
"""A scan with more than this many intervals for each zero is taken to have found them all."""
_NARROWING = 16
"""Each pass cuts the bracket of a zero into this many parts."""
_FLOAT_SPACING = 4e-16
_NEAR_ZERO = 1e-290
"""A bracket is closed within the first of these, relative to its time, or within the second."""
_DISTANCES = 4.0 ** -np.arange(3, 22)
"""From the centre of a possible pulse, over the horizon."""
_NARROW_RATIO = 0.9
"""Where the forcing is smooth, each step towards a centre changes it about a quarter as much as the last, or less.
A step that changes it by this share of the most so far shows a narrow feature."""
_VALUE_ROUNDING = 1e-13


class _Forcing(NamedTuple):
    lines: list[tuple[Node, Node]]
    """Each switch that is linear in t, with its slope."""
    line_steps: list[Node]
    """All that must be evaluated for those, in order."""
    program: Program | None
    """Four functions of t: the other switches; their slopes; the inner expressions; and the outermost."""


def _is_linear(node: Node, time: Node) -> bool:
    return not derivative(node, time).varies and not switches([node])


def _outermost(roots: list[Node]) -> list[Node]:
    """Return the largest expressions of the time alone: the roots that are, and those that meet the state."""
    candidates = list(roots)
    for node in ancestry(roots):
        if node.varies > Varies.TIME:
            candidates += node.arguments
    return [node for node in dict.fromkeys(candidates) if node.varies == Varies.TIME]


def _inner(roots: list[Node], time: Node) -> list[Node]:
    """Return the expressions of the time alone that smooth operations take, and then their slopes that vary."""
    arguments: list[Node] = []
    for node in ancestry(roots):
        if node.arguments and OPERATIONS[node.op].shapes_pulses:
            arguments += node.arguments
    inner = [node for node in dict.fromkeys(arguments) if node.varies == Varies.TIME and node is not time]
    slopes = [derivative(node, time) for node in inner]
    return inner + [slope for slope in slopes if slope.varies]


@once_per_model
def _forcing(model: Model) -> _Forcing:
    """Sort a model's uses of the time, and compile those that must be scanned."""
    roots = [*model.rates, *model.reported]
    time = model.time
    of_time = [node for node in switches(roots) if node.varies == Varies.TIME]
    lines = [(node, derivative(node, time)) for node in of_time if _is_linear(node, time)]
    curves = [node for node in of_time if not _is_linear(node, time)]
    inner = _inner(roots, time)
    program = None
    if curves or inner:
        groups = [curves, [derivative(node, time) for node in curves], inner, _outermost(roots)]
        program = Program(model.slots, arrange(time=[time]), groups, WIDTH)
    return _Forcing(lines, ancestry(node for line in lines for node in line), program)


def _values(function: Function, times: Floats) -> Floats:
    """Evaluate a function of the time on an array of any shape, with its rows along a new first axis."""
    return call_on_points(function, times.reshape(1, -1)).reshape(function.size, *times.shape)


def _close_in(function: Function, rows: Ints, left: Floats, right: Floats) -> Floats:
    """Narrow brackets, in each of which one of the `rows` changes sign, down to neighbouring floats."""
    brackets = np.arange(len(rows))
    while np.any(right - left > _FLOAT_SPACING * right + _NEAR_ZERO):
        grid = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, _NARROWING + 1)
        grid[:, -1] = right
        is_positive = _values(function, grid)[rows, brackets] > 0
        first_changed = np.maximum(np.argmax(is_positive != is_positive[:, :1], axis=1), 1)
        left = grid[brackets, first_changed - 1]
        right = grid[brackets, first_changed]
    return right


def _zeros(function: Function, horizon: float, known: Floats) -> Floats:
    """Find where any row changes sign. The scan includes the `known` times, and is refined while that finds more."""
    if function.size == 0:
        return np.empty(0)
    intervals = _FIRST_SCAN
    last_count = -1
    while True:
        grid = np.union1d(np.linspace(_SCAN_START, 1, intervals + 1) * horizon, known)
        is_positive = _values(function, grid) > 0
        rows, places = np.nonzero(is_positive[:, 1:] != is_positive[:, :-1])
        if len(rows) < intervals / _SPARSE or len(rows) == last_count or intervals >= _FINEST_SCAN:
            return np.unique(_close_in(function, rows, grid[places], grid[places + 1]))
        last_count = len(rows)
        # The odd one keeps the new grid out of step with a period that the old one missed.
        intervals = 4 * intervals + 1


def _around_pulses(outermost: Function, centres: Floats, horizon: float) -> Floats:
    """Return times that close in geometrically on each centre where the forcing has a narrow feature."""
    offsets = horizon * np.array([-_DISTANCES, _DISTANCES])
    grid = np.clip(centres[:, None, None] + offsets, 0, horizon)
    # The axes are [row, centre, side, distance].
    values = np.nan_to_num(_values(outermost, grid), posinf=0, neginf=0)
    changes = np.abs(np.diff(values, axis=-1))
    largest_so_far = np.maximum.accumulate(changes, axis=-1)[..., :-1]
    rounding = _VALUE_ROUNDING * np.abs(values).max(axis=-1, keepdims=True)
    # From here they are [centre, distance]. A distance is needed if a feature lies at it or nearer.
    is_narrow = np.any(changes[..., 1:] > _NARROW_RATIO * largest_so_far + rounding, axis=(0, 2))
    is_needed = np.maximum.accumulate(is_narrow[:, ::-1], axis=1)[:, ::-1]
    on_both_sides = grid[..., 1:-1].transpose(0, 2, 1)
    return np.concatenate([centres[is_needed[:, 0]], on_both_sides[is_needed].ravel()])


def _zeros_of_lines(problem: Problem, forcing: _Forcing) -> list[float]:
    """Return the times, between 0 and the horizon, at which the switches that are linear in t change sign."""
    if not forcing.lines:
        return []
    at_zero = evaluate(forcing.line_steps, {**problem.values, problem.model.time: 0.0})
    zeros = [-at_zero[line] / at_zero[slope] for line, slope in forcing.lines if at_zero[slope] != 0]
    return [time for time in zeros if 0 < time < problem.scenario.horizon]


def forcing_times(problem: Problem) -> tuple[list[float], list[float]]:
    """Return the times at which the model jumps or kinks, and those that steps must end on to see a pulse."""
    forcing = _forcing(problem.model)
    horizon = problem.scenario.horizon
    sharp = _zeros_of_lines(problem, forcing)
    if forcing.program is None:
        return sharp, []
    curves, slopes, inner, outermost = load_functions(forcing.program, problem)
    centres = _zeros(inner, horizon, np.array(sharp))
    turns = _zeros(slopes, horizon, np.concatenate([sharp, centres]))
    jumps = _zeros(curves, horizon, np.concatenate([sharp, centres, turns]))
    near_pulses = _around_pulses(outermost, np.concatenate([[0.0, horizon], sharp, centres]), horizon)
    return [*sharp, *jumps], list(near_pulses)
