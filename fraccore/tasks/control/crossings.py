"""Finds whether a solution meets a threshold at which an equation, the cost or a constraint jumps.

A control moves the time of such a crossing, and the adjoint does not see what that gains. So a policy with no
gradient left may still not be the best.
"""

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.model.compiled import once_per_model, switches
from fraccore.model.graph import Node, Varies, ancestry
from fraccore.model.hamiltonian import rows
from fraccore.model.mixing import Mixer
from fraccore.model.model import Model
from fraccore.model.problem import Problem
from fraccore.model.thresholds import comparisons_in, gap_of
from fraccore.simulation.diagnosis import step_starts
from fraccore.simulation.machine import function_of
from fraccore.solvers.adaptive import LENGTH
from fraccore.solvers.dense import Trajectory
from fraccore.solvers.legendre import NODES
from fraccore.solvers.system import Function
from fraccore.tasks.control.observing import observe_path

THRESHOLD_ADVICE = "Write the threshold as a constraint, such as S >= 0, or smooth it with tanh."
_BISECTIONS = 40
_SMALLEST_JUMP = 1e-6
"""Of an expression's largest size. Below this, its two cases meet, as in if(I > c, I − c, 0)."""
_MAX_CROSSINGS = 20
"""Of one threshold, only the first are looked at."""


def _group_of_floor(floor: Node, roots: list[Node]) -> list[Node]:
    """Return a floor's switch, and each expression as it is just above and just below the nearest whole number."""
    graph = floor.graph
    nearest = graph.apply("floor", floor.arguments[0] + 0.5)
    group = switches([floor])[-1:]
    for value in (nearest, nearest - 1):
        changed = {floor: value}
        for node in ancestry(roots):
            if any(argument in changed for argument in node.arguments):
                changed[node] = graph.apply(node.op, *(changed.get(argument, argument) for argument in node.arguments))
        group += [changed.get(root, root) for root in roots]
    return group


@once_per_model
def _groups(model: Model) -> list[list[Node]]:
    """Return a group for each condition on the state: its gap, and each expression where it holds and where not."""
    roots = [*model.rates, *rows(model).along]
    groups = []
    for comparison in comparisons_in(roots):
        mixer = Mixer([(comparison, 0, True)], [model.graph.one])
        cases = [mixer.case(root, 0, is_above=is_above) for is_above in (True, False) for root in roots]
        groups.append([gap_of(comparison), *cases])
    floors = [node for node in ancestry(roots) if node.op == "floor" and node.varies & Varies.STATE]
    return groups + [_group_of_floor(node, roots) for node in floors]


def _first_jump(group: Function, path: Trajectory, times: Floats) -> float | None:
    """Return the first of these times, nearly, at which a group's gap changes sign and its two cases differ."""

    def read(at: Floats) -> Floats:
        return observe_path(group, path, at)

    values = read(times)
    is_above = values[0] > 0
    changes = np.flatnonzero(is_above[1:] != is_above[:-1])[:_MAX_CROSSINGS]
    if len(changes) == 0:
        return None
    before = times[changes]
    after = times[changes + 1]
    for _ in range(_BISECTIONS):
        middle = (before + after) / 2
        has_crossed = (read(middle)[0] > 0) != is_above[changes]
        before = np.where(has_crossed, before, middle)
        after = np.where(has_crossed, middle, after)
    sizes = np.fmax(*np.split(np.fmax.reduce(np.abs(values[1:]), axis=1), 2))
    holding, failing = np.split(read(after)[1:], 2)
    jumps = (np.abs(holding - failing) > _SMALLEST_JUMP * sizes[:, None]).any(axis=0)
    return float(after[np.argmax(jumps)]) if jumps.any() else None


def may_jump(problem: Problem) -> bool:
    """Return whether there is a condition on the state, and a control that only its gradient can choose."""
    scenario = problem.scenario
    return bool(_groups(problem.model)) and scenario.level_controls != scenario.free_controls


def first_jump_time(problem: Problem, path: Trajectory) -> float | None:
    """Return when a solution first meets such a threshold, once a control is free, or None if it never does."""
    if not may_jump(problem):
        return None
    scenario = problem.scenario
    times = np.sort((step_starts(path.mesh, path.signals)[:, None] + path.mesh[:, [LENGTH]] * NODES).ravel())
    times = times[times > min(scenario.controls[name].start or 0.0 for name in scenario.free_controls)]
    firsts = [_first_jump(function_of(problem, group), path, times) for group in _groups(problem.model)]
    return min((time for time in firsts if time is not None), default=None)
