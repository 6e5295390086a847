"""Runs the task `fit`, and puts its result together."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import WarningCode
from fraccore.core.monitor import Monitor
from fraccore.core.verdict import Notice, judge, notice
from fraccore.data.selection import Tables
from fraccore.model.problem import Problem, bind
from fraccore.scenario.paths import Keys, lookup, replaced
from fraccore.simulation.machine import output_times
from fraccore.simulation.readout import number
from fraccore.simulation.simulate import simulate
from fraccore.studies.unknowns import locate_unknowns, with_values
from fraccore.tasks.fit.bands import confidence_bands
from fraccore.tasks.fit.box import UnitBox
from fraccore.tasks.fit.estimation import Estimation, estimate
from fraccore.tasks.fit.keys import FIT_KEY
from fraccore.tasks.fit.observations import TIME_ROUNDING, ObservedColumn, read_observations
from fraccore.tasks.fit.result import FitResult
from fraccore.tasks.single import Single

_ORDER_KEYS = ("order", "orders")
_FRACTIONAL_SHARE = 0.6
"""Of the progress. The fit at order 1 has the rest: its solves are cheaper, and it has fewer unknowns."""
_CLEARLY_LIKELIER = 0.01
"""A smaller gain in log-likelihood is not worth another search."""
_NEGLIGIBLE_FALL = 1e-6
"""Relative to the largest fitted increase. A smaller negative one may be the solver's error."""


class _Estimations(NamedTuple):
    """The estimation that was asked for and, if it includes an order, the same at order 1."""

    asked: Estimation
    integer_order: Estimation | None
    timed_out: bool
    """Whether the deadline cut any of the searches short."""


def _given_value(problem: Problem, keys: Keys) -> float:
    """Return the number that the scenario gives an unknown, or NaN if it gives none."""
    value = lookup(problem.scenario.to_dict(), keys)
    if isinstance(value, float):
        return value
    if isinstance(value, str) and keys[0] == "initial":
        return problem.initial[list(problem.model.states).index(str(keys[1]))]
    if isinstance(value, str) and keys[0] == "parameters":
        return problem.values.get(problem.model.parameters[str(keys[1])], math.nan)
    return math.nan


def _result_times(asked: Floats, columns: Sequence[ObservedColumn]) -> Floats:
    """Return the data's times together with the output times, less those that differ from a row's only by rounding."""
    data_times = np.unique(np.concatenate([column.readings.times for column in columns]))
    next_rows = np.searchsorted(data_times, asked * (1 - TIME_ROUNDING))
    next_times = data_times[np.minimum(next_rows, len(data_times) - 1)]
    distinct = np.abs(next_times - asked) > TIME_ROUNDING * asked
    return np.union1d(data_times, asked[distinct])


def _observed_series(column: ObservedColumn, times: Floats) -> Floats:
    """Return a column's values at `times`, which include its own, with NaN where it has no row."""
    series = np.full(len(times), np.nan)
    series[np.searchsorted(times, column.readings.times)] = column.values
    return series


def _increase_warnings(column: ObservedColumn, fitted: Floats) -> Iterator[Notice]:
    if column.readings.since is not None and np.any(fitted < -_NEGLIGIBLE_FALL * np.nanmax(np.abs(fitted))):
        yield notice(
            WarningCode.NEGATIVE_INCREASE,
            f"The fitted increase of '{column.name}' is negative at times. "
            "Below order 1 a model's own count of people can fall.",
        )


class Fitting(Single):
    """A fit, as a study of one run."""

    def __init__(self, problem: Problem, tables: Tables) -> None:
        fit = FIT_KEY.of(problem.scenario)
        self.box = UnitBox(fit.estimate, locate_unknowns(problem, fit.estimate, ("fit", "estimate")))
        self.observations = read_observations(problem.scenario, fit, tables)
        dated = replaced(problem.scenario, ("start_date",), self.observations.start_date)
        super().__init__(bind(dated, problem.limits))

    def scenario(self) -> dict[str, Any]:
        """Return the scenario with its data written out, so that it needs no file."""
        whole = super().scenario()
        for place in self.observations.sources:
            whole = replaced(whole, place, self.observations.inline(place))
        return whole

    def result(self, monitor: Monitor) -> FitResult:
        with np.errstate(all="ignore"):  # Trial points may overflow, and then count as unsolved.
            estimations = self._estimate(monitor)
            asked = estimations.asked
            fitted = with_values(self.problem, self.box.places, asked.values.tolist())
            document = self._curves(fitted, asked, monitor)

        document["estimates"] = asked.estimates.intervals
        document["goodness"] = asked.goodness
        if estimations.integer_order is not None:
            document["integer_order"] = {
                "estimates": estimations.integer_order.estimates.intervals,
                "goodness": estimations.integer_order.goodness,
            }
        whole = fitted.scenario.to_dict()
        document["fitted_scenario"] = {key: value for key, value in whole.items() if key not in ("task", "fit")}

        convergence = document["convergence"]
        convergence["optimiser"] = "gauss-newton"
        convergence["iterations"] = len(asked.searched.history)
        convergence["optimality_gap"] = number(asked.optimality_gap)
        convergence["history"] = list(asked.searched.history)
        document["warnings"] += self._warnings(estimations, document)
        judge(document)
        return document

    def _estimate(self, monitor: Monitor) -> _Estimations:
        time_limit = self.problem.scenario.solver.time_limit
        deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        given = np.array([_given_value(self.problem, keys) for keys in self.box.places])
        if any(keys[0] in _ORDER_KEYS for keys in self.box.places):
            return self._estimate_with_and_without_memory(given, deadline, monitor)
        estimation = estimate(self.problem, self.box, self.observations.columns, given, deadline, monitor)
        return _Estimations(estimation, None, estimation.searched.timed_out)

    def _estimate_with_and_without_memory(self, given: Floats, deadline: float, monitor: Monitor) -> _Estimations:
        """Estimate all the unknowns, and then all but the orders at order 1.

        If order 1 fits better, the first search ended at a local optimum, so it is repeated from the fit at order 1.
        """
        columns = self.observations.columns
        others = np.array([keys[0] not in _ORDER_KEYS for keys in self.box.places])
        at_order_one = self.problem.scenario.model_copy(update={"order": 1.0, "orders": {}})
        memoryless = bind(at_order_one, self.problem.limits)
        with monitor.stage(0, _FRACTIONAL_SHARE):
            fractional = estimate(self.problem, self.box, columns, given, deadline, monitor)
        with monitor.stage(_FRACTIONAL_SHARE, 1):
            start = fractional.values[others]
            integer = estimate(memoryless, self.box.subset(others), columns, start, deadline, monitor)
        timed_out = fractional.searched.timed_out or integer.searched.timed_out

        if integer.negative_log_likelihood < fractional.negative_log_likelihood - _CLEARLY_LIKELIER:
            start = np.ones(len(others))
            start[others] = integer.values
            repeated = estimate(self.problem, self.box, columns, start, deadline, monitor)
            timed_out |= repeated.searched.timed_out
            if repeated.negative_log_likelihood < fractional.negative_log_likelihood:
                fractional = repeated
        return _Estimations(fractional, integer, timed_out)

    def _curves(self, fitted: Problem, estimation: Estimation, monitor: Monitor) -> FitResult:
        """Simulate the fitted problem, and add `observed`, `fitted` and `bands` to that result."""
        columns = self.observations.columns
        wanted = _result_times(output_times(fitted.scenario), columns)
        problem = bind(replaced(fitted.scenario, ("times",), wanted.tolist()), fitted.limits)
        document = cast(FitResult, simulate(problem, monitor))
        times = document["time"]
        bands = confidence_bands(self.problem, columns, estimation, times, monitor)
        document["observed"] = {column.name: _observed_series(column, times) for column in columns}
        document["fitted"] = {column.name: bands[column.name]["median"] for column in columns}
        document["bands"] = self.problem.model.without_hidden(bands)
        return document

    def _warnings(self, estimations: _Estimations, document: FitResult) -> Iterator[Notice]:
        scenario = self.problem.scenario
        asked = estimations.asked
        if estimations.timed_out:
            yield notice(
                WarningCode.TIME_LIMIT,
                f"The search stopped at the `time_limit` of {scenario.solver.time_limit:g} s. "
                "These are the best values so far, and their intervals are unsure.",
            )
        elif not asked.optimality_gap <= scenario.tolerance:  # A gap of NaN fails too.
            yield notice(
                WarningCode.NOT_OPTIMAL,
                f"The search stopped with an optimality gap of {asked.optimality_gap:.1e}, over the tolerance. "
                "Estimate fewer unknowns, or narrow their bounds.",
            )
        for column in self.observations.columns:
            yield from _increase_warnings(column, document["fitted"][column.name])
        yield from self.observations.warnings
        yield from asked.covariance.warnings
        yield from asked.estimates.warnings
