"""Runs the task `fit`."""

import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from fraccore.core.arrays import Flags, Floats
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
from fraccore.studies.unknowns import locate_unknowns, with_values
from fraccore.tasks.fit.bands import add_curves
from fraccore.tasks.fit.curves import Box, Curves
from fraccore.tasks.fit.keys import FIT_KEY
from fraccore.tasks.fit.observations import Observations
from fraccore.tasks.fit.result import FitResult, Goodness
from fraccore.tasks.fit.search import FINE, Optimum, Search
from fraccore.tasks.fit.uncertainty import Uncertainty
from fraccore.tasks.single import Single

_ORDERS = ("order", "orders")


class _Fitted(NamedTuple):
    search: Search
    best: Optimum
    uncertainty: Uncertainty
    estimates: dict[str, Interval]
    gap: float


def _present_value(problem: Problem, keys: Keys) -> float:
    value = lookup(problem.scenario.to_dict(), keys)
    if isinstance(value, str) and keys[0] == "initial":
        return problem.initial[list(problem.model.states).index(str(keys[1]))]
    if isinstance(value, str) and keys[0] == "parameters":
        return problem.values.get(problem.model.parameters[str(keys[1])], math.nan)
    return value if isinstance(value, float) else math.nan


def _goodness(search: Search, best: Optimum) -> Goodness:
    errors = best.means - np.concatenate([column.values for column in search.columns])

    def rmse(rows: list[Flags]) -> float | None:
        chosen = errors[np.concatenate(rows)]
        return number(math.sqrt(np.mean(chosen**2))) if len(chosen) else None

    unknowns = len(best.point) + sum(loss.parameters for loss in search.losses)
    return {
        "loss": number(best.unlikelihood),
        "rmse": rmse([column.used for column in search.columns]),
        "aic": number(2 * best.unlikelihood + 2 * unknowns),
        "holdout_rmse": rmse([column.held for column in search.columns]),
    }


class Fitting(Single):
    """One run, which holds the whole search."""

    def __init__(self, problem: Problem, tables: Tables) -> None:
        self.fit = FIT_KEY.of(problem.scenario)
        self.places = locate_unknowns(problem, self.fit.estimate, ("fit", "estimate"))
        self.data = Observations(problem.scenario, self.fit, tables)
        super().__init__(bind(replaced(problem.scenario, ("start_date",), self.data.start_date), problem.limits))

    def scenario(self) -> dict[str, Any]:
        whole = super().scenario()
        for place in self.data.sources:
            whole = replaced(whole, place, self.data.inline(place))
        return whole

    def _search(self, problem: Problem, box: Box, start: Floats, deadline: float, monitor: Monitor) -> _Fitted:
        """The search stops where the data do: what comes later cannot change it."""
        last = max(float(column.times[-1]) for column in self.data.columns)
        if "horizon" not in problem.model.mentioned and 0 < last < problem.scenario.horizon:
            problem = with_values(problem, [("horizon",)], [last])
        starts = self.fit.starts or min(4 * len(self.data.columns), 16)
        budget = problem.scenario.solver.max_iterations or 400 * starts
        search = Search(Curves(problem, box, self.data.columns, monitor), self.data.columns, budget, deadline)
        best = search.run(np.nan_to_num(box.point(start), nan=0.5), starts, self.fit.seed)
        slopes = search.slopes(best.point, best.means, FINE)
        uncertainty = Uncertainty(search, best, slopes)
        return _Fitted(search, best, uncertainty, uncertainty.intervals(), search.gap(best, slopes))

    def _with_and_without_memory(
        self, box: Box, given: Floats, deadline: float, monitor: Monitor
    ) -> tuple[_Fitted, _Fitted]:
        """If order 1 fits better than the order that was found, that was a local optimum, and the search goes on."""
        others = np.array([keys[0] not in _ORDERS for keys in self.places])
        bounds = {path: item for (path, item), kept in zip(self.fit.estimate.items(), others, strict=True) if kept}
        smaller = Box(bounds, [keys for keys, kept in zip(self.places, others, strict=True) if kept])
        problem = bind(self.problem.scenario.model_copy(update={"order": 1.0, "orders": {}}), self.problem.limits)
        with monitor.stage(0, 0.6):
            found = self._search(self.problem, box, given, deadline, monitor)
        with monitor.stage(0.6, 1):
            plain = self._search(problem, smaller, box.values(found.best.point)[others], deadline, monitor)
        if plain.best.unlikelihood < found.best.unlikelihood - 0.01:
            start = np.ones(len(others))
            start[others] = smaller.values(plain.best.point)
            again = self._search(self.problem, box, start, deadline, monitor)
            found = min(found, again, key=lambda fitted: fitted.best.unlikelihood)
            found.search.timed_out |= again.search.timed_out
        found.search.timed_out |= plain.search.timed_out
        return found, plain

    def _trajectory(self, fitted: Problem, monitor: Monitor) -> FitResult:
        """At the output times and the data's. An output time that only rounding parts from a row gives way."""
        rows, asked = np.unique(np.concatenate([c.times for c in self.data.columns])), output_times(fitted.scenario)
        nearest = rows[np.minimum(np.searchsorted(rows, asked * (1 - 1e-12)), len(rows) - 1)]
        times = np.union1d(rows, asked[np.abs(nearest - asked) > 1e-12 * asked])
        problem = bind(replaced(fitted.scenario, ("times",), times.tolist()), fitted.limits)
        return cast(FitResult, simulate(problem, monitor))

    def result(self, monitor: Monitor) -> FitResult:
        deadline = time.monotonic() + (self.problem.scenario.solver.time_limit or math.inf)
        box, plain = Box(self.fit.estimate, self.places), None
        given = np.array([_present_value(self.problem, keys) for keys in self.places])
        with np.errstate(all="ignore"):
            if any(keys[0] in _ORDERS for keys in self.places):
                found, plain = self._with_and_without_memory(box, given, deadline, monitor)
            else:
                found = self._search(self.problem, box, given, deadline, monitor)
            fitted = with_values(self.problem, self.places, box.values(found.best.point).tolist())
            document = self._trajectory(fitted, monitor)
            add_curves(document, self.problem, found.uncertainty)
        document["estimates"], document["goodness"] = found.estimates, _goodness(found.search, found.best)
        if plain:
            document["integer_order"] = {"estimates": plain.estimates, "goodness": _goodness(plain.search, plain.best)}
        ready = fitted.scenario.to_dict()
        document["fitted_scenario"] = {key: value for key, value in ready.items() if key not in ("task", "fit")}
        convergence, history = document["convergence"], found.search.history
        convergence["optimiser"], convergence["iterations"] = "gauss-newton", len(history)
        convergence["optimality_gap"], convergence["history"] = number(found.gap), history
        document["warnings"] += [*self._remarks(found, document), *self.data.warnings, *found.uncertainty.warnings]
        judge(document)
        return document

    def _remarks(self, found: _Fitted, document: FitResult) -> Iterator[Notice]:
        if found.search.timed_out:
            message = f"The search stopped at the `time_limit` of {self.problem.scenario.solver.time_limit:g} s."
            yield notice(
                WarningCode.TIME_LIMIT, f"{message} These are the best values so far, and their intervals are unsure."
            )
        elif not found.gap <= self.problem.scenario.tolerance:
            message = f"The search stopped with an optimality gap of {found.gap:.1e}, over the tolerance."
            yield notice(WarningCode.NOT_OPTIMAL, f"{message} Estimate fewer unknowns, or narrow their bounds.")
        for column in self.data.columns:
            curve = document["fitted"][column.name]
            if column.since is not None and np.any(curve < -1e-6 * np.nanmax(np.abs(curve))):
                message = f"The fitted increase of '{column.name}' is negative at times."
                yield notice(
                    WarningCode.NEGATIVE_INCREASE, f"{message} Below order 1 a model's own count of people can fall."
                )
