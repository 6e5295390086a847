"""Finds the times at which a model's own use of `t` could be stepped over: jumps, kinks and narrow pulses.

Two solves can agree on a wrong answer if both miss the same pulse, so these are found before solving.
A pulse is narrow because some inner expression, such as t − 200, has a zero or an extremum there, and
that inner expression is itself easy to scan.
"""

from collections.abc import Callable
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

_SCAN = 1024
_FINEST_SCAN = 2**18
_DISTANCES = 4.0 ** -np.arange(3, 22)


class _Forcing(NamedTuple):
    lines: list[tuple[Node, Node]]
    """Each switch that is linear in t, with its slope."""
    line_steps: list[Node]
    program: Program | None
    """Four functions of t: the other switches; their slopes; the inner expressions; and the outermost."""


def _is_linear(node: Node, time: Node) -> bool:
    return not derivative(node, time).varies and not switches([node])


@once_per_model
def _forcing(model: Model) -> _Forcing:
    roots, time = [*model.rates, *model.reported], model.time
    nodes = ancestry(roots)
    of_time = [node for node in switches(roots) if node.varies == Varies.TIME]
    lines = [(node, derivative(node, time)) for node in of_time if _is_linear(node, time)]
    curves = [node for node in of_time if not _is_linear(node, time)]
    users = [node for node in nodes if node.varies > Varies.TIME]
    outer = {
        node: None for node in (*roots, *(a for user in users for a in user.arguments)) if node.varies == Varies.TIME
    }
    smooth = [node for node in nodes if node.arguments and OPERATIONS[node.op].smooth]
    inner = {a: None for node in smooth for a in node.arguments if a.varies == Varies.TIME}
    inner.pop(time, None)
    slopes = [slope for node in inner if (slope := derivative(node, time)).varies]
    groups = [curves, [derivative(node, time) for node in curves], [*inner, *slopes], list(outer)]
    program = Program(model.slots, arrange(time=[time]), groups, WIDTH) if curves or inner else None
    return _Forcing(lines, ancestry(node for line in lines for node in line), program)


def _narrow(values: Callable[[Floats], Floats], rows: Ints, left: Floats, right: Floats) -> Floats:
    """Close in on where each row changes sign, sixteen-fold a pass, down to neighbouring floats."""
    index = np.arange(len(rows))
    while len(rows) and np.any(right - left > 4e-16 * right + 1e-290):
        grid = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, 17)
        grid[:, -1] = right
        above = values(grid.ravel()).reshape(-1, *grid.shape)[rows, index] > 0
        first = np.maximum(np.argmax(above != above[:, :1], axis=1), 1)
        left, right = grid[index, first - 1], grid[index, first]
    return right


def _zeros(function: Function, horizon: float, known: Floats) -> Floats:
    """Where any row changes sign. The scan is refined while that finds more."""

    def values(times: Floats) -> Floats:
        return call_on_points(function, times[None])

    if not function.size:
        return np.empty(0)
    count, found = _SCAN, -1
    while True:
        grid = np.union1d(np.linspace(1e-15, 1, count + 1) * horizon, known)
        above = values(grid) > 0
        rows, places = np.nonzero(above[:, 1:] != above[:, :-1])
        if len(rows) < count / 200 or len(rows) == found or count >= _FINEST_SCAN:
            return np.unique(_narrow(values, rows, grid[places], grid[places + 1]))
        count, found = 4 * count + 1, len(rows)


def _around_pulses(outer: Function, centres: Floats, horizon: float) -> Floats:
    """Times that close in geometrically on each centre where the forcing has a narrow feature."""
    offsets = horizon * np.array([-_DISTANCES, _DISTANCES])
    grid = np.clip(centres[:, None, None] + offsets, 0, horizon)
    values = np.nan_to_num(call_on_points(outer, grid.ravel()[None]).reshape(-1, *grid.shape), posinf=0, neginf=0)
    # Where the forcing is smooth, each step towards the centre changes it at most a quarter as much as the last.
    changes = np.abs(np.diff(values, axis=-1))
    floor = 1e-13 * np.abs(values).max(axis=-1, keepdims=True)
    narrow = np.any(changes[..., 1:] > 0.9 * np.maximum.accumulate(changes, axis=-1)[..., :-1] + floor, axis=(0, 2))
    needed = np.maximum.accumulate(narrow[:, ::-1], axis=1)[:, ::-1]
    return np.concatenate([centres[needed[:, 0]], grid[..., 1:-1].transpose(0, 2, 1)[needed].ravel()])


def forcing_times(problem: Problem) -> tuple[list[float], list[float]]:
    """The times at which the model jumps or kinks, and those that steps must end on to see a pulse."""
    forcing, horizon = _forcing(problem.model), problem.scenario.horizon
    sharp: list[float] = []
    if forcing.lines:
        values = evaluate(forcing.line_steps, {**problem.values, problem.model.time: 0.0})
        sharp = [-values[line] / values[slope] for line, slope in forcing.lines if values[slope]]
        sharp = [time for time in sharp if 0 < time < horizon]
    if not forcing.program:
        return sharp, []
    curves, slopes, inner, outer = load_functions(forcing.program, problem)
    centres = _zeros(inner, horizon, np.array(sharp))
    turns = _zeros(slopes, horizon, np.concatenate([sharp, centres]))
    jumps = _zeros(curves, horizon, np.concatenate([sharp, centres, turns]))
    near = _around_pulses(outer, np.concatenate([[0.0, horizon], sharp, centres]), horizon)
    return [*sharp, *jumps], list(near)
