"""Runs the task `fit`, and puts its result together."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import compress
from typing import Any, NamedTuple, cast

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import WarningCode
from fraccore.core.monitor import Monitor
from fraccore.core.verdict import Notice, judge, notice
from fraccore.data.selection import Tables
from fraccore.model.problem import Problem, bind
from fraccore.scenario.paths import Keys, lookup, replaced
from fraccore.scenario.results import Interval
from fraccore.simulation.machine import output_times
from fraccore.simulation.readout import number
from fraccore.simulation.simulate import simulate
from fraccore.studies.stages import Piece, StagePlan, StudyStage
from fraccore.studies.study import Staged
from fraccore.studies.unknowns import with_values
from fraccore.tasks.fit.estimation import (
    Estimation,
    curves_of,
    estimation_of,
    last_fitted_time,
    search_from,
    search_of,
    starts_and_iterations,
)
from fraccore.tasks.fit.forecasts.ahead import targets_of
from fraccore.tasks.fit.forecasts.result import ForecastRow
from fraccore.tasks.fit.inference.bands import confidence_bands, varying_bands
from fraccore.tasks.fit.inference.draws import draws_by_path, joint_draws
from fraccore.tasks.fit.inference.memory import memory_verdict
from fraccore.tasks.fit.inference.predictions import prediction_bands
from fraccore.tasks.fit.inference.profile import with_profiles
from fraccore.tasks.fit.keys import FIT_KEY
from fraccore.tasks.fit.observations import TIME_ROUNDING, ObservedColumn, read_observations, warnings_about_levels
from fraccore.tasks.fit.result import FitResult
from fraccore.tasks.fit.searching.best import BestSoFar, fitted_scenario
from fraccore.tasks.fit.searching.findings import Findings, WorthSpreading, start_name
from fraccore.tasks.fit.searching.search import Search, starts_are_independent
from fraccore.tasks.fit.varying import unknowns_of

_ORDER_KEYS = ("order", "orders")
_ASKED = "asked"
_AT_ORDER_ONE = "at order 1"
_REPEATED = "repeated"
"""With the two above, the names of a fit's searches."""
_SCREENING_SHARE = 0.1
_STARTS_SHARE = 0.6
_POLISHING_SHARE = 0.3
"""With the two above, the shares of the progress where the starts are spread."""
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
    value = lookup(problem.scenario.to_flat_dict(), keys)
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


def _increase_warnings(column: ObservedColumn, fitted: Floats) -> Iterator[Notice]:
    if column.readings.since is not None and np.any(fitted < -_NEGLIGIBLE_FALL * np.nanmax(np.abs(fitted))):
        yield notice(
            WarningCode.NEGATIVE_INCREASE,
            f"The fitted increase of '{column.name}' is negative at times. "
            "Below order 1 a model's own count of people can fall.",
        )


class Fitting(Staged):
    """A fit. On a server its first run goes on to the result, unless it comes to starts that are worth spreading.

    Those are then a stage of their own, and one more run goes on from what they found. No number depends on this.
    """

    def __init__(self, problem: Problem, tables: Tables, origin: float | None = None) -> None:
        """`origin` is the time that forecasts count from. By default it is that of the last row."""
        fit = FIT_KEY.of(problem.scenario)
        problem, self.box = unknowns_of(problem, fit)
        self._is_order = np.array([keys[0] in _ORDER_KEYS for keys in self.box.places])
        self.observations = read_observations(problem.scenario, fit, tables)
        dated = replaced(problem.scenario, ("start_date",), self.observations.start_date)
        super().__init__(bind(dated, problem.limits))
        self._targets = targets_of(dated, self.observations.columns, origin)

    def scenario(self) -> dict[str, Any]:
        """Return the scenario with its data written out, so that it needs no file."""
        whole = self.problem.scenario.to_flat_dict()
        for place in self.observations.sources:
            whole = replaced(whole, place, self.observations.inline(place))
        return self.problem.scenario.folded(whole)

    @property
    def runs(self) -> int:
        """A fit counts as one run, wherever its starts are made."""
        return 1

    def run(self, index: int, monitor: Monitor) -> Piece:
        return Piece({}, self._result(Findings(monitor, {}, may_spread=False)))

    def forecast(self, monitor: Monitor) -> tuple[list[ForecastRow], list[Notice]]:
        """Return only the forecast, and the warnings of the search."""
        assert self._targets is not None
        fit = FIT_KEY.of(self.problem.scenario)
        with np.errstate(all="ignore"):
            estimations = self._estimate(Findings(monitor, {}, may_spread=False))
            draws = joint_draws(estimations.asked, fit.draws, fit.seed)
            rows = self._targets.forecast(self.problem, estimations.asked, draws, monitor)
        return rows, list(self._warnings(estimations))

    def stages(self) -> StagePlan:
        searches = 2 if self._is_order.any() else 1
        first_share = _SCREENING_SHARE if self._may_spread else 1.0
        (piece,) = yield StudyStage(1, partial(self._go_on, {}), first_share)
        while piece.document is None:
            name = piece.record["search"]
            known = piece.record["known"]
            explore = partial(self._explore, name, known)
            starts = yield StudyStage(piece.record["starts"], explore, _STARTS_SHARE / searches)
            endings = {start_name(name, index): start.record for index, start in enumerate(starts)}
            (piece,) = yield StudyStage(1, partial(self._go_on, known | endings), _POLISHING_SHARE / searches)
        return piece.document

    def is_result(self, piece: Piece) -> bool:
        return piece.document is not None

    @property
    def _may_spread(self) -> bool:
        """Starts that compete for time or for iterations have to go in turn."""
        start_count, iterations = starts_and_iterations(self.problem, self.observations.columns)
        has_deadline = self.problem.scenario.solver.time_limit is not None
        return start_count > 1 and not has_deadline and starts_are_independent(start_count, iterations)

    def _go_on(self, known: dict[str, Any], index: int, monitor: Monitor) -> Piece:
        """Go on from what is known, to the result or to the next starts that are worth spreading."""
        findings = Findings(monitor, known, may_spread=self._may_spread)
        try:
            return Piece({}, self._result(findings))
        except WorthSpreading as stop:
            monitor.publish_best()
            return Piece({"search": stop.search, "starts": stop.starts, "known": findings.known})

    def _explore(self, name: str, known: dict[str, Any], index: int, monitor: Monitor) -> Piece:
        findings = Findings(monitor, known, may_spread=False)
        with np.errstate(all="ignore"):
            ending = self._search(name, math.inf, findings, self._best_so_far(monitor)).explore(index)
        monitor.publish_best()
        return Piece(dict(ending))

    def _best_so_far(self, monitor: Monitor) -> BestSoFar:
        return BestSoFar(self.problem, self.box, self.observations, monitor)

    def _search(self, name: str, deadline: float, findings: Findings, best: BestSoFar) -> Search:
        columns = self.observations.columns
        if name != _AT_ORDER_ONE:
            curves = curves_of(self.problem, self.box, columns, findings.monitor)
            return search_of(name, curves, columns, deadline, findings, partial(best.consider, curves))
        at_order_one = self.problem.scenario.model_copy(update={"order": 1.0, "orders": {}})
        memoryless = bind(at_order_one, self.problem.limits)
        curves = curves_of(memoryless, self.box.subset(~self._is_order), columns, findings.monitor)
        return search_of(name, curves, columns, deadline, findings, report=lambda point, loss: None)

    def _result(self, findings: Findings) -> FitResult:
        monitor = findings.monitor
        with np.errstate(all="ignore"):  # Trial points may overflow, and then count as unsolved.
            estimations = self._estimate(findings)
            asked = estimations.asked
            fitted = with_values(self.problem, self.box.places, asked.values.tolist())
            document = self._curves(fitted, asked, monitor)
            self._add_draws(document, asked, monitor)

        document["estimates"] = self._intervals(asked)
        if self.box.is_knot.any():
            document["varying"] = varying_bands(asked, document["time"])
        document["goodness"] = asked.goodness
        if estimations.integer_order is not None:
            document["memory"] = memory_verdict(asked, estimations.integer_order, self._is_order)
            document["integer_order"] = {
                "estimates": self._intervals(estimations.integer_order),
                "goodness": estimations.integer_order.goodness,
            }
        document["fitted_scenario"] = fitted_scenario(fitted)

        convergence = document["convergence"]
        convergence["optimiser"] = "gauss-newton"
        convergence["iterations"] = len(asked.searched.history)
        convergence["optimality_gap"] = number(asked.optimality_gap)
        convergence["history"] = list(asked.searched.history)
        for column in self.observations.columns:
            document["warnings"] += _increase_warnings(column, document["fitted"][column.name])
        document["warnings"] += warnings_about_levels(fitted, FIT_KEY.of(fitted.scenario), self.observations)
        document["warnings"] += self._warnings(estimations)
        judge(document)
        return document

    def _intervals(self, estimation: Estimation) -> dict[str, Interval]:
        """Return the estimates, without the knots that lie past the data."""
        unseen = estimation.box.past(last_fitted_time(self.observations.columns))
        return dict(compress(estimation.estimates.intervals.items(), ~unseen))

    def _estimate(self, findings: Findings) -> _Estimations:
        monitor = findings.monitor
        time_limit = self.problem.scenario.solver.time_limit
        deadline = math.inf if time_limit is None else monitor.journal.clock() + time_limit
        search_named = partial(self._search, deadline=deadline, findings=findings, best=self._best_so_far(monitor))
        given = np.array([_given_value(self.problem, keys) for keys in self.box.places])
        if self._is_order.any():
            return self._estimate_with_and_without_memory(given, search_named, monitor)
        search = search_named(_ASKED)
        searched = search_from(search, given)
        asked = with_profiles(estimation_of(search, searched, self.observations.columns))
        return _Estimations(asked, None, searched.timed_out)

    def _estimate_with_and_without_memory(
        self, given: Floats, search_named: Callable[[str], Search], monitor: Monitor
    ) -> _Estimations:
        """Estimate all the unknowns, and then all but the orders at order 1.

        If order 1 fits better, the first search ended at a local optimum, so it is repeated from the fit at order 1.
        """
        others = ~self._is_order
        search = search_named(_ASKED)
        integer_search = search_named(_AT_ORDER_ONE)
        with monitor.stage(0, _FRACTIONAL_SHARE):
            fractional = search_from(search, given)
        with monitor.stage(_FRACTIONAL_SHARE, 1):
            integer = search_from(integer_search, self.box.values(fractional.best.point)[others])
        timed_out = fractional.timed_out or integer.timed_out

        if integer.best.negative_log_likelihood < fractional.best.negative_log_likelihood - _CLEARLY_LIKELIER:
            start = np.ones(len(others))
            start[others] = integer_search.curves.box.values(integer.best.point)
            second_search = search_named(_REPEATED)
            repeated = search_from(second_search, start)
            timed_out |= repeated.timed_out
            if repeated.best.negative_log_likelihood < fractional.best.negative_log_likelihood:
                search = second_search
                fractional = repeated
        columns = self.observations.columns
        asked = with_profiles(estimation_of(search, fractional, columns))
        return _Estimations(asked, with_profiles(estimation_of(integer_search, integer, columns)), timed_out)

    def _curves(self, fitted: Problem, estimation: Estimation, monitor: Monitor) -> FitResult:
        """Simulate the fitted problem, and add `observed`, `fitted` and `bands` to that result."""
        columns = self.observations.columns
        wanted = _result_times(output_times(fitted.scenario), columns)
        problem = bind(replaced(fitted.scenario, ("times",), wanted.tolist()), fitted.limits)
        document = cast(FitResult, simulate(problem, monitor))
        times = document["time"]
        bands = confidence_bands(self.problem, columns, estimation, times, monitor)
        document["observed"] = {column.name: column.on_times(column.values, times) for column in columns}
        document["fitted"] = {column.name: bands[column.name]["median"] for column in columns}
        document["bands"] = bands
        return document

    def _add_draws(self, document: FitResult, estimation: Estimation, monitor: Monitor) -> None:
        """Add `draws`, `correlations` and `predictions` to a result that has its curves."""
        fit = FIT_KEY.of(self.problem.scenario)
        draws = joint_draws(estimation, fit.draws, fit.seed)
        if self._targets is not None:
            document["forecast"] = self._targets.forecast(self.problem, estimation, draws, monitor)
        document["draws"] = draws_by_path(estimation, draws)
        paths = estimation.box.paths
        rows = zip(paths, estimation.covariance.correlations.tolist(), strict=True)
        document["correlations"] = {path: dict(zip(paths, row, strict=True)) for path, row in rows}
        document["predictions"] = prediction_bands(
            self.problem, self.observations.columns, estimation, draws, document["time"], document["fitted"], monitor
        )

    def _warnings(self, estimations: _Estimations) -> Iterator[Notice]:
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
        if asked.searched.is_lone and not estimations.timed_out:
            yield notice(
                WarningCode.LONE_OPTIMUM,
                "Only one descent found these values, and the others ended at worse optima. A better one may exist, "
                "outside the intervals. Raise `starts`, or narrow the bounds.",
            )
        yield from self.observations.warnings
        yield from asked.covariance.warnings
        yield from asked.estimates.warnings
