"""Finds the likeliest point: rough searches from several starts, then an accurate one from the best."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import scipy

from fraccore.core.arrays import Floats
from fraccore.core.codes import FailureCode
from fraccore.core.errors import Failed
from fraccore.scenario.results import Iteration
from fraccore.tasks.fit.curves import Curves, differences
from fraccore.tasks.fit.losses import LOSSES
from fraccore.tasks.fit.observations import Observed

ROUGH, FINE = 1e-6, 1e-11
"""The solver's tolerances. With steps of 1e-4, central differences at FINE are good to about eight digits."""
RESOLUTION = 1e-6
"""A direction that moves the curves this much less than the others do cannot be told from rounding."""
_SCREENED = 4
"""Scattered points are tried for each start, and the best become the starts."""


@dataclass
class Optimum:
    point: Floats
    means: Floats
    unlikelihood: float


class _OutOfTime(Exception):
    """Ends a descent at the best point that it has reached."""

    def __init__(self, point: Floats) -> None:
        self.point = point


class Search:
    """Least squares on the losses' residuals, in turn with estimates of each column's noise."""

    def __init__(self, curves: Curves, columns: Sequence[Observed], budget: int, deadline: float) -> None:
        self.curves, self.columns, self.budget = curves, columns, budget
        self.deadline = deadline
        """When to stop, by `time.monotonic`."""
        self.timed_out = False
        """Whether the deadline cut any work short."""
        self.losses = [LOSSES[column.loss](column.values[column.used]) for column in columns]
        firsts = accumulate((len(column.times) for column in columns), initial=0)
        self.rows = [first + np.flatnonzero(column.used) for first, column in zip(firsts, columns, strict=False)]
        self.weights = np.concatenate(
            [np.full(len(rows), c.weight) for rows, c in zip(self.rows, columns, strict=True)]
        )
        self.history: list[Iteration] = []
        self.rivals: list[Optimum] = []

    def _out_of_time(self) -> bool:
        """Whether to skip the next piece of work."""
        self.timed_out = time.monotonic() >= self.deadline
        return self.timed_out

    def each(self, method: str, means: Floats) -> Floats:
        """One of the losses' methods, on every fitted row."""
        pairs = zip(self.losses, self.rows, strict=True)
        return np.hstack([getattr(loss, method)(means[rows]) for loss, rows in pairs])

    def residuals(self, means: Floats) -> Floats:
        return np.sqrt(self.weights) * self.each("residuals", means)

    def judge(self, point: Floats, means: Floats, freedom: float = 1.0) -> Optimum:
        """Adapt the losses to a point, and score it."""
        if not np.all(np.abs(means) < 1e140):
            return Optimum(point, means, np.inf)
        for loss, rows in zip(self.losses, self.rows, strict=True):
            loss.adapt(means[rows], freedom)
        return Optimum(point, means, self._cost(means))

    def steps(self, point: Floats, size: float) -> Floats:
        """Near 0 on a linear scale, an unknown may be far smaller than its range."""
        box = self.curves.box
        relative = np.abs(box.values(point)) / box.span
        return size * np.where(box.logarithmic, 1 / box.span, np.clip(relative, 1e-2, 1.0))

    def slopes(self, point: Floats, means: Floats, tolerance: float) -> Floats:
        """∂means/∂point."""
        steps, order = self.steps(point, 1e-4), 2 if tolerance == FINE else 1
        return differences(lambda moved: self.curves(moved, tolerance), point, means, steps, order)

    def jacobian(self, means: Floats, slopes: Floats) -> Floats:
        """∂residuals/∂point. Each residual depends on its own mean alone."""
        step = 1e-6 * np.abs(means) + 1e-12 * np.abs(means).max() + 1e-100
        rates = (self.residuals(means + step) - self.residuals(means - step)) / (2 * step[np.concatenate(self.rows)])
        return np.nan_to_num(rates[:, None] * slopes[np.concatenate(self.rows)])

    def _descend(self, start: Optimum, tolerance: float) -> Optimum:
        solved = {start.point.tobytes(): start.means}

        def means(point: Floats) -> Floats:
            if point.tobytes() not in solved:
                solved[point.tobytes()] = self.curves(point, tolerance)
            return solved[point.tobytes()]

        def jacobian(point: Floats) -> Floats:
            self.history.append({"cost": self._cost(means(point)), "optimality_gap": None, "steps": self.curves.steps})
            if self._out_of_time():
                raise _OutOfTime(point)
            return self.jacobian(means(point), self.slopes(point, means(point), tolerance))

        if not len(start.point) or len(self.history) >= self.budget or self._out_of_time():
            return start
        fine = tolerance == FINE
        try:
            found = scipy.optimize.least_squares(
                lambda point: self.residuals(means(point)),
                start.point,
                jacobian,
                bounds=(0, 1),
                method="dogbox" if fine else "trf",
                ftol=1e-11 if fine else 1e-4,
                xtol=1e-10 if fine else 1e-5,
                gtol=None if fine else 1e-12,
                max_nfev=min(self.budget - len(self.history), 60) + 1,
            )
        except _OutOfTime as stop:
            return self.judge(stop.point, means(stop.point))
        except (ValueError, np.linalg.LinAlgError):
            return start
        return self.judge(found.x, means(found.x))

    def _cost(self, means: Floats) -> float:
        return float(self.each("unlikelihood", means) @ [column.weight for column in self.columns])

    def settle(self, point: Floats, tolerance: float) -> Optimum:
        """Descend until the noise that was assumed is the noise that is found."""
        best = self.judge(point, self.curves(point, tolerance))
        lone_scale = len(self.columns) == 1 and self.columns[0].loss != "negative-binomial"
        for _ in range(1 if lone_scale else 30 if tolerance == FINE else 4):
            before, best = best, best if np.isinf(best.unlikelihood) else self._descend(best, tolerance)
            if not before.unlikelihood - best.unlikelihood > (1e-8 if tolerance == FINE else 0.05):
                break
        return best

    def run(self, given: Floats, starts: int, seed: int) -> Optimum:
        """The best optimum. Others that were found are left in `rivals`."""
        random, count = np.random.default_rng(seed), (starts - 1) * (16 + _SCREENED * len(given)) * bool(len(given))
        strata = random.permuted(np.tile(np.arange(count), (len(given), 1)), axis=1).T
        scattered = []
        for point in (strata + random.random(strata.shape)) / max(count, 1):
            if self._out_of_time():
                break
            scattered.append(self.judge(point, self.curves(point, 1e-4)))
        scattered.sort(key=lambda trial: trial.unlikelihood)
        found, budget = [], self.budget
        self.budget = max(1, budget * 3 // 4)
        for number, point in enumerate([given, *(trial.point for trial in scattered[: starts - 1])]):
            found.append(self.settle(point, ROUGH))
            self.curves.monitor.advance((number + 1) / (starts + 1))
            # Late as it is, the best scattered point may still beat the given one.
            if self.timed_out and number > 0:
                break
        self.budget = budget
        best, *self.rivals = sorted(found, key=lambda optimum: optimum.unlikelihood)
        best = self.settle(np.where(best.point < 1e-6, 0, np.where(best.point > 1 - 1e-6, 1, best.point)), FINE)
        if np.isinf(best.unlikelihood) and self.timed_out:
            raise Failed(FailureCode.TIME_LIMIT, "No solvable point was found within `time_limit`. Allow more time.")
        if np.isinf(best.unlikelihood):
            raise Failed(
                FailureCode.NO_SOLUTION,
                "The model could not be solved from any start. Narrow the bounds in `estimate`.",
            )
        return best

    def gap(self, best: Optimum, slopes: Floats) -> float:
        """The share of the sum of squares that one more Gauss–Newton step would remove.

        A fit closer than 1e-4 of the data's size counts as that close, or the gap would measure rounding.
        """
        residuals, jacobian = self.residuals(best.means), self.jacobian(best.means, slopes)
        gradient = jacobian.T @ residuals
        free = ~((best.point <= 1e-9) & (gradient > 0) | (best.point >= 1 - 1e-9) & (gradient < 0))
        left, sizes, _ = np.linalg.svd(jacobian[:, free], full_matrices=False)
        removed = left[:, sizes > 10 * RESOLUTION * sizes.max(initial=0.0)].T @ residuals
        floor = self.residuals(best.means * (1 + 1e-4)) - residuals
        return float(removed @ removed / (residuals @ residuals + floor @ floor + 1e-300))
