"""Finds the likeliest point in three stages: screen scattered points, explore from the best, and polish the winner."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import FailureCode
from fraccore.core.errors import Failed
from fraccore.scenario.results import Iteration
from fraccore.tasks.fit.box import ON_A_BOUND
from fraccore.tasks.fit.curves import ModelCurves
from fraccore.tasks.fit.descent import EXPLORE, POLISH, Allowance, LocalOptimum, find_local_optimum
from fraccore.tasks.fit.likelihood import Candidate, Likelihood, score

_SCREENED_PER_START = 16
_SCREENED_PER_START_AND_UNKNOWN = 4
"""With the number above, how many scattered points compete for each start. Each costs one loose solve."""
_SCREENING_TOLERANCE = 1e-4
"""The solver's. It has only to tell a promising point from a hopeless one."""
_EXPLORING_SHARE = 0.75
"""The share of the iterations that the starts may use. The rest is kept for polishing."""

_by_likelihood = attrgetter("negative_log_likelihood")


@dataclass(frozen=True)
class SearchResult:
    best: Candidate
    rivals: tuple[Candidate, ...]
    """Where the other starts ended."""
    history: tuple[Iteration, ...]
    timed_out: bool
    """Whether the deadline cut any work short."""


def scattered_points(unknowns: int, starts: int, seed: int) -> Floats:
    """Return a Latin hypercube as [point, unknown], large enough to choose `starts` of its points from."""
    if unknowns == 0 or starts == 0:
        return np.empty((0, unknowns))
    count = starts * (_SCREENED_PER_START + _SCREENED_PER_START_AND_UNKNOWN * unknowns)
    random = np.random.default_rng(seed)
    strata = random.permuted(np.tile(np.arange(count), (unknowns, 1)), axis=1).T
    return (strata + random.random(strata.shape)) / count


def _screen(curves: ModelCurves, likelihood: Likelihood, points: Floats, allowance: Allowance) -> list[Candidate]:
    """Score as many of the points as there is time for, and return them with the likeliest first."""
    candidates = []
    for point in points:
        if allowance.out_of_time():
            break
        candidates.append(score(likelihood, point, curves.means(point, _SCREENING_TOLERANCE)))
    return sorted(candidates, key=_by_likelihood)


def _explore(
    curves: ModelCurves, likelihood: Likelihood, starts: Sequence[Floats], allowance: Allowance
) -> list[LocalOptimum]:
    """Find the optimum near each start in turn, on one allowance.

    The first two starts are scored however late it is, since the best scattered point may beat the given one.
    """
    optima: list[LocalOptimum] = []
    for start in starts:
        optimum = find_local_optimum(curves, likelihood, start, EXPLORE, allowance)
        optima.append(optimum)
        allowance = allowance.less(len(optimum.history))
        curves.monitor.advance(len(optima) / (len(starts) + 1))
        if len(optima) >= 2 and any(own.timed_out for own in optima):
            break
    return optima


def _snapped_to_bounds(point: Floats) -> Floats:
    snapped = point.copy()
    snapped[point < ON_A_BOUND] = 0
    snapped[point > 1 - ON_A_BOUND] = 1
    return snapped


def _failure(timed_out: bool) -> Failed:
    if timed_out:
        return Failed(FailureCode.TIME_LIMIT, "No solvable point was found within `time_limit`. Allow more time.")
    detail = "The model could not be solved from any start. Narrow the bounds in `estimate`."
    return Failed(FailureCode.NO_SOLUTION, detail)


def search(
    curves: ModelCurves, likelihood: Likelihood, given: Floats, start_count: int, seed: int, allowance: Allowance
) -> SearchResult:
    """Return the best optimum from `start_count` starts, or raise `Failed`. The point `given` is the first start."""
    points = scattered_points(len(given), start_count - 1, seed)
    screened = _screen(curves, likelihood, points, allowance)
    timed_out = len(screened) < len(points)
    # Once the time is up, only the best scattered point is worth another solve.
    chosen = screened[:1] if timed_out else screened[: start_count - 1]
    starts = [given, *(candidate.point for candidate in chosen)]

    exploring = Allowance(max(1, int(_EXPLORING_SHARE * allowance.iterations)), allowance.deadline)
    optima = _explore(curves, likelihood, starts, exploring)
    history = tuple(iteration for optimum in optima for iteration in optimum.history)
    timed_out |= any(optimum.timed_out for optimum in optima)
    winner, *rivals = sorted((optimum.candidate for optimum in optima), key=_by_likelihood)

    start = _snapped_to_bounds(winner.point)
    polished = find_local_optimum(curves, likelihood, start, POLISH, allowance.less(len(history)))
    timed_out |= polished.timed_out
    if not polished.candidate.solved:
        raise _failure(timed_out)
    return SearchResult(polished.candidate, tuple(rivals), history + polished.history, timed_out)
