"""A simulation's constraints as a vector that is smooth in the decisions: each entry must be at most 0, or be 0.

A path constraint has an entry for each of several windows of time. Its largest value over all time has a kink
wherever two waves are equally high, and that is where the best lockdown usually lies.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Flags, Floats, Ints
from fraccore.model.problem import Problem
from fraccore.simulation.constraints import constraint_rows, measure_constraints, signed_excess
from fraccore.simulation.machine import function_of
from fraccore.simulation.readout import readout
from fraccore.simulation.solution import Solution
from fraccore.solvers.adaptive import LENGTH
from fraccore.solvers.dense import MINIMUM, PEAK, Trajectory, summarise

_WINDOWS = 32
"""Enough to part the waves of an epidemic over two years. Each costs the solver a step."""
_FOCUSED = 3
_SUBDIVISIONS = 8
"""Where a descent is slow, the few windows in which a cap presses hardest are each cut into this many."""


class Residuals(NamedTuple):
    """One entry for each constraint, or for each window of a path constraint."""

    values: Floats
    sizes: Floats
    equal: Flags
    owners: Ints
    """The place of each entry's constraint in `constraints`."""
    places: Floats
    """The middle of each entry's window, as a share of the horizon. NaN for an integral or final constraint."""


def _has_path(problem: Problem) -> bool:
    return any(item.kind == "path" for item in problem.model.constraints.values())


def even_cuts(problem: Problem, dimension: int) -> tuple[float, ...]:
    """Return the edges between the windows, as shares of the horizon.

    One decision has no kink to follow, and gets one window.
    """
    if dimension == 1 or not _has_path(problem):
        return ()
    return tuple(index / _WINDOWS for index in range(1, _WINDOWS))


def focused_cuts(residuals: Residuals) -> tuple[float, ...]:
    """Return the even cuts, with more of them where the residuals are highest."""
    places = residuals.places[np.argsort(-residuals.values / residuals.sizes)]
    highest_first = [int(place * _WINDOWS) for place in places if np.isfinite(place)]
    windows = list(dict.fromkeys(highest_first))[:_FOCUSED]
    count = _WINDOWS * _SUBDIVISIONS
    kept = [index for index in range(1, count) if index % _SUBDIVISIONS == 0 or index // _SUBDIVISIONS in windows]
    return tuple(index / count for index in kept)


def _window_summaries(problem: Problem, trajectory: Trajectory, edges: list[float], tolerance: float) -> Floats:
    """Summarise each window, as [window, row, column]. The value at time 0, which lasts an instant, is left out."""
    lengths = trajectory.mesh[:, LENGTH]
    middles = np.cumsum(lengths) - lengths / 2
    cuts = [0, *np.searchsorted(middles, edges).tolist(), len(lengths)]
    function = function_of(problem, readout(problem.model).nodes)
    no_start = np.full(function.size, np.nan)
    summaries = []
    for first, stop in pairwise(cuts):
        window = trajectory._replace(mesh=trajectory.mesh[first:stop], coefficients=trajectory.coefficients[first:stop])
        summaries.append(summarise(window, function, no_start, tolerance))
    return np.array(summaries)


def residuals_of(
    problem: Problem, solution: Solution, trajectory: Trajectory, edges: list[float], tolerance: float
) -> Residuals | None:
    """Return the residuals of a simulation that stopped at the windows' `edges`, or None if one has no value."""
    windows = _window_summaries(problem, trajectory, edges, tolerance) if _has_path(problem) else np.empty(0)
    ends = np.array([0, *edges, problem.scenario.horizon]) / problem.scenario.horizon
    middles = (ends[:-1] + ends[1:]) / 2
    places: list[float] = []
    values: list[float] = []
    equal: list[bool] = []
    owners: list[int] = []
    for index, (_, item, rows) in enumerate(constraint_rows(problem.model)):
        entries: list[float] = []
        if item.kind == "path":
            if item.sign > 0:
                entries.extend(windows[:, rows.difference, PEAK])
            if item.sign < 0 or item.equal:
                entries.extend(-windows[:, rows.difference, MINIMUM])
            places.extend(np.resize(middles, len(entries)))
            equal += [False] * len(entries)
        else:
            entries.append(signed_excess(item, rows, solution))
            places.append(np.nan)
            equal.append(item.equal)
        values += entries
        owners += [index] * len(entries)
    if not np.isfinite(values).all():
        return None
    sizes = np.array([item.size for item in measure_constraints(problem, solution, tolerance).values()])
    return Residuals(
        np.array(values), sizes[owners], np.array(equal, dtype=bool), np.array(owners, dtype=np.int64), np.array(places)
    )
