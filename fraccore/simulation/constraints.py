"""How far a solution is from keeping each constraint."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.model.graph import Node
from fraccore.model.model import ConstraintNodes, Model
from fraccore.model.problem import Problem
from fraccore.scenario.results import Cap
from fraccore.simulation.solution import Solution
from fraccore.solvers.dense import INTEGRAL, MASS, MINIMUM, PEAK


class Measured(NamedTuple):
    """A constraint `holds` if its `violation` is within the tolerance times its `size`."""

    violation: float
    """At least 0, and infinite where a side has no value."""
    size: float
    """The larger of the two sides' magnitudes, or 1 where both are 0."""
    holds: bool


class ConstraintRows(NamedTuple):
    """Where a constraint stands among the rows of a solution."""

    left: int
    right: int
    difference: int


def constraint_nodes(model: Model) -> list[Node]:
    """Return the expressions that measuring needs. They must be the last rows of a solution."""
    nodes = []
    for item in model.constraints.values():
        nodes += [item.left, item.right, item.left - item.right]
    return nodes


def constraint_rows(model: Model) -> Iterator[tuple[str, ConstraintNodes, ConstraintRows]]:
    """Yield each constraint with its rows, counted from the end."""
    width = len(ConstraintRows._fields)
    first = -width * len(model.constraints)
    for name, item in model.constraints.items():
        yield name, item, ConstraintRows(*range(first, first + width))
        first += width


def _extremes(summary: Floats) -> list[float]:
    return [float(summary[MINIMUM]), float(summary[PEAK])]


def _differences(kind: str, rows: ConstraintRows, solution: Solution) -> list[float]:
    """Return the left side less the right: the one value that counts, or the two extremes along a path."""
    if kind == "final":
        return [float(solution.rows[rows.difference, -1])]
    if kind == "integral":
        return [float(solution.summary[rows.left, INTEGRAL]) - float(solution.rows[rows.right, -1])]
    # The extremes pass over NaN, which the integral keeps.
    if math.isnan(solution.summary[rows.difference, INTEGRAL]):
        return [math.nan]
    return _extremes(solution.summary[rows.difference])


def _size(kind: str, rows: ConstraintRows, solution: Solution) -> float:
    """Return the magnitude against which a violation is measured."""
    bound = solution.rows[rows.right, -1]
    if kind == "path":
        sides = _extremes(solution.summary[rows.left]) + _extremes(solution.summary[rows.right])
    elif kind == "integral":
        sides = [solution.summary[rows.left, MASS], bound]
    elif bound == 0:
        sides = _extremes(solution.summary[rows.left])
    else:
        sides = [solution.rows[rows.left, -1], bound]
    size = max((abs(float(side)) for side in sides if math.isfinite(side)), default=0.0)
    return size if size > 0 else 1.0


def signed_excess(item: ConstraintNodes, rows: ConstraintRows, solution: Solution) -> float:
    """Return by how much a constraint is broken, or if negative, its room. It is NaN where a side has no value.

    For an equality that is not a path, it is the left side less the right.
    """
    differences = np.array(_differences(item.kind, rows, solution))
    if item.equal and item.kind == "path":
        return float(np.abs(differences).max())
    return float((item.sign * differences).max())


def measure_constraints(problem: Problem, solution: Solution, tolerance: float) -> dict[str, Measured]:
    """Measure each constraint on the continuous solution, so between the output times too."""
    measured = {}
    for name, item, rows in constraint_rows(problem.model):
        excess = signed_excess(item, rows, solution)
        if math.isnan(excess):
            violation = math.inf
        elif item.equal:
            violation = abs(excess)
        else:
            violation = max(0.0, excess)
        size = _size(item.kind, rows, solution)
        measured[name] = Measured(violation, size, violation <= tolerance * size)
    return measured


def caps_of(model: Model, solution: Solution) -> dict[str, Cap]:
    """Return the two sides of each path constraint, at the output times."""
    return {
        name: {"value": solution.rows[rows.left, 1:-1], "bound": solution.rows[rows.right, 1:-1]}
        for name, item, rows in constraint_rows(model)
        if item.kind == "path"
    }
