"""Finds the likeliest point in three stages: screen scattered points, explore from the best, and polish the winner."""

import math
import statistics
import time
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import FailureCode
from fraccore.core.errors import Failed
from fraccore.scenario.results import Iteration
from fraccore.simulation.readout import number
from fraccore.tasks.fit.objective.box import ON_A_BOUND
from fraccore.tasks.fit.objective.curves import ModelCurves
from fraccore.tasks.fit.objective.likelihood import Likelihood, score
from fraccore.tasks.fit.searching.descent import EXPLORE, POLISH, Allowance, DescentSettings, Report, find_local_optimum
from fraccore.tasks.fit.searching.findings import Ending, Findings, Screening, WorthSpreading, start_name

_SCREENED_PER_START = 16
_SCREENED_PER_START_AND_UNKNOWN = 4
"""With the number above, how many scattered points compete for each start. Each costs one loose solve."""
_SCREENING_TOLERANCE = 1e-4
"""The solver's. It has only to tell a promising point from a hopeless one."""
_EXPLORING_SHARE = 0.75
"""The share of the iterations that the starts may use. The rest is kept for polishing."""
_SCREENING_SECONDS_TO_SPREAD = 0.5
"""The starts take a few times as long as the screening. Quicker ones gain less than handing them out costs."""


class Optimum(NamedTuple):
    point: Floats
    negative_log_likelihood: float


@dataclass(frozen=True)
class SearchResult:
    best: Optimum
    rivals: tuple[Optimum, ...]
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


def _exploring_iterations(iterations: int) -> int:
    return max(1, int(_EXPLORING_SHARE * iterations))


def starts_are_independent(start_count: int, iterations: int) -> bool:
    """Return whether there are so many iterations that no start can take any from another."""
    return _exploring_iterations(iterations) >= start_count * EXPLORE.most_iterations


def _optimum_of(ending: Ending) -> Optimum:
    return Optimum(np.array(ending["point"]), math.inf if ending["loss"] is None else ending["loss"])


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


@dataclass(frozen=True)
class Search:
    """One of a fit's searches. Its `name` keeps its findings apart from those of the others."""

    name: str
    curves: ModelCurves
    likelihood: Likelihood
    start_count: int
    seed: int
    allowance: Allowance
    findings: Findings
    report: Report

    def run(self, given: Floats) -> SearchResult:
        """Return the best optimum, or raise `Failed` or `WorthSpreading`. The point `given` is the first start."""
        screening = self.findings.once(self._screening_name, partial(self._screen, given))
        if screening["best_loss"] is not None:
            self.report(np.array(screening["starts"][1]), screening["best_loss"])
        if self._is_worth_spreading(screening):
            raise WorthSpreading(self.name, len(screening["starts"]))

        endings = self._explore_all(len(screening["starts"]))
        history = [iteration for ending in endings for iteration in ending["history"]]
        winner, *rivals = sorted(map(_optimum_of, endings), key=lambda optimum: optimum.negative_log_likelihood)

        self.curves.latest_steps = endings[-1]["latest_steps"]
        polish = partial(self._descend, _snapped_to_bounds(winner.point), POLISH, self.allowance.less(len(history)))
        polished = self.findings.once(f"{self.name}: polish", polish)
        self.curves.latest_steps = polished["latest_steps"]
        timed_out = screening["timed_out"] or any(ending["timed_out"] for ending in (*endings, polished))
        if polished["loss"] is None:
            raise _failure(timed_out)
        best = _optimum_of(polished)
        self.report(*best)
        return SearchResult(best, tuple(rivals), (*history, *polished["history"]), timed_out)

    def explore(self, index: int, iterations_used: int = 0) -> Ending:
        """Find the optimum near one of the screened starts."""
        screening: Screening = self.findings.known[self._screening_name]
        self.curves.latest_steps = screening["latest_steps"]
        iterations = _exploring_iterations(self.allowance.iterations) - iterations_used
        allowance = self.allowance._replace(iterations=iterations)
        return self._descend(np.array(screening["starts"][index]), EXPLORE, allowance)

    @property
    def _screening_name(self) -> str:
        return f"{self.name}: screening"

    def _is_worth_spreading(self, screening: Screening) -> bool:
        if not self.findings.may_spread or start_name(self.name, 0) in self.findings.known:
            return False
        return len(screening["starts"]) > 1 and screening["seconds"] >= _SCREENING_SECONDS_TO_SPREAD

    def _loss_and_seconds(self, point: Floats) -> tuple[float, float]:
        began = time.perf_counter()
        candidate = score(self.likelihood, point, self.curves.means(point, _SCREENING_TOLERANCE))
        return candidate.negative_log_likelihood, time.perf_counter() - began

    def _screen(self, given: Floats) -> Screening:
        """Score as many scattered points as there is time for, and choose the likeliest."""
        points = scattered_points(len(given), self.start_count - 1, self.seed)
        losses = []
        durations = []
        for point in points:
            if self.allowance.out_of_time():
                break
            loss, seconds = self.curves.step("scattered", partial(self._loss_and_seconds, point))
            self.report(point, loss)
            losses.append(loss)
            durations.append(seconds)
        timed_out = len(losses) < len(points)
        ranking = sorted(range(len(losses)), key=losses.__getitem__)
        # Once the time is up, only the best scattered point is worth another solve.
        chosen = ranking[:1] if timed_out else ranking[: self.start_count - 1]
        return {
            "starts": [given.tolist(), *points[chosen].tolist()],
            "best_loss": number(losses[chosen[0]]) if chosen else None,
            "timed_out": timed_out,
            "latest_steps": self.curves.latest_steps,
            "seconds": len(durations) * statistics.median(durations or [0.0]),
        }

    def _explore_all(self, count: int) -> list[Ending]:
        """Explore from each start in turn, on one allowance.

        The first two starts are scored however late it is, since the best scattered point may beat the given one.
        """
        endings: list[Ending] = []
        iterations_used = 0
        for index in range(count):
            ending = self.findings.once(start_name(self.name, index), partial(self.explore, index, iterations_used))
            self.report(*_optimum_of(ending))
            endings.append(ending)
            iterations_used += len(ending["history"])
            self.curves.monitor.advance(len(endings) / (count + 1))
            if len(endings) >= 2 and any(own["timed_out"] for own in endings):
                break
        return endings

    def _descend(self, start: Floats, settings: DescentSettings, allowance: Allowance) -> Ending:
        optimum = find_local_optimum(self.curves, self.likelihood, start, settings, allowance, self.report)
        return {
            "point": optimum.candidate.point.tolist(),
            "loss": number(optimum.candidate.negative_log_likelihood),
            "history": list(optimum.history),
            "timed_out": optimum.timed_out,
            "latest_steps": self.curves.latest_steps,
        }
