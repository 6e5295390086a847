"""The task `sensitivity`: sample the inputs, run each sample, and explain the outputs."""

import math
import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from fraccore.core.arrays import Floats
from fraccore.core.codes import FailureCode, FaultCode, WarningCode
from fraccore.core.errors import Failed, Fault, Refused
from fraccore.core.monitor import Monitor
from fraccore.core.verdict import judge, notice
from fraccore.model.problem import Problem, bind
from fraccore.model.rules import bad_numbers, broken_rules, stored_numbers
from fraccore.scenario.paths import lookup
from fraccore.scenario.results import Band, ResultDocument
from fraccore.simulation.machine import output_times
from fraccore.simulation.simulate import simulate
from fraccore.studies.study import OfProblem, Piece, Tally, error_of
from fraccore.studies.unknowns import locate_unknowns, with_values
from fraccore.tasks.analyse.analyse import analyse
from fraccore.tasks.control.decisions.decide import decide
from fraccore.tasks.sensitivity import indices
from fraccore.tasks.sensitivity.keys import SENSITIVITY_KEY
from fraccore.tasks.sensitivity.result import Index, SensitivityResult
from fraccore.tasks.sensitivity.targets import locate_targets

_ANALYSED = ("r0", "r0_sensitivity", "next_generation", "equilibria", "r_effective")
_BAND_SAMPLES = 1024
_BAND_NUMBERS = 5_000_000


class Sampling(OfProblem):
    """Runs stand in groups: of one for PRCC, and of A, B and each mixture of them for Sobol."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.asked = asked = SENSITIVITY_KEY.of(problem.scenario)
        self.group = len(asked.vary) + 2 if asked.method == "sobol" else 1
        self.size = asked.samples * self.group
        task = "control" if asked.optimise else "simulate"
        self.base = bind(problem.scenario.model_copy(update={"task": task, "sensitivity": None}), problem.limits)
        faults = problem.limits.check("max_runs", self.size, "runs", "/sensitivity/samples")
        try:
            self.targets = locate_targets(problem, asked.of, asked.optimise)
        except Refused as refusal:
            faults += refusal.faults
        faults += broken_rules(self.base.scenario)
        if asked.samples < len(asked.vary) + 4:
            faults.append(
                Fault("/sensitivity/samples", FaultCode.BAD_VALUE, "Take four more samples than inputs, at least.")
            )
        try:
            self.places = locate_unknowns(self.base, asked.vary, ("sensitivity", "vary"), ("horizon", "at", "cost"))
        except Refused as refusal:
            faults += refusal.faults
        if faults:
            raise Refused(*faults)
        self.parts = {str(keys[0]) for keys in self.targets}
        room = min(_BAND_NUMBERS, problem.limits.max_stored_numbers) // stored_numbers(self.base.scenario)
        horizon_varies = ("horizon",) in self.places or (asked.optimise and "horizon" in problem.scenario.decisions)
        self.band_samples = 0 if horizon_varies or room < 40 else min(room, _BAND_SAMPLES)

    @cached_property
    def inputs(self) -> Floats:
        """[run, input]."""
        asked, count = self.asked, len(self.places)
        if asked.method == "prcc":
            unit = scipy.stats.qmc.LatinHypercube(count, rng=asked.seed).random(asked.samples)
        else:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # A power of 2 is best, not needed.
                a, b = np.hsplit(scipy.stats.qmc.Sobol(2 * count, rng=asked.seed).random(asked.samples), 2)
            mixed = [np.where(np.arange(count) == column, b, a) for column in range(count)]
            unit = np.stack([a, b, *mixed], axis=1).reshape(self.size, count)
        low, high = np.array([(bounds.min, bounds.max) for bounds in asked.vary.values()]).T
        return np.asarray(low + unit * (high - low))

    def _result(self, index: int, traced: bool, monitor: Monitor) -> ResultDocument:
        problem, analysed = (
            with_values(self.base, self.places, self.inputs[index].tolist()),
            self.parts & set(_ANALYSED),
        )
        if faults := [*bad_numbers(problem), *broken_rules(problem.scenario)]:
            raise Refused(*faults)
        found: ResultDocument = analyse(problem, monitor, analysed) if analysed else {}
        if traced or self.parts - analysed:
            of_analysis = found.get("warnings", [])
            found.update(decide(problem, monitor)[0] if self.asked.optimise else simulate(problem, monitor))
            found["warnings"] += of_analysis
            judge(found)
        return found

    def run(self, index: int, monitor: Monitor) -> Piece:
        traced = index % self.group == 0 and index // self.group < self.band_samples
        try:
            result = self._result(index, traced, monitor)
            values = [lookup(result, keys) for keys in self.targets]
            for target, value in zip(self.asked.of, values, strict=True):
                if not isinstance(value, (int, float)) or not math.isfinite(value):
                    raise Failed(FailureCode.NO_VALUE, f"The run has no number at '{target}'.")
        except (Failed, Refused) as problem:
            return Piece({"error": error_of(problem)})
        result["convergence"].pop("history", None)
        record = {"values": values, "convergence": result["convergence"]}
        return Piece(record, {"states": result["states"], "outputs": result["outputs"]} if traced else None)

    def _indices(self, outputs: Floats) -> list[Index]:
        """Groups with a failed run are left out."""
        grouped = outputs.reshape(-1, self.group)
        kept = np.isfinite(grouped).all(axis=1)
        if self.asked.method == "prcc":
            return indices.prcc(self.inputs[kept], outputs[kept])
        return indices.sobol(grouped[kept], self.asked.seed)

    def combine(self, pieces: Iterable[Piece]) -> ResultDocument:
        tally, outputs = Tally(self.asked.method), np.full((self.size, len(self.asked.of)), np.nan)
        curves: dict[str, list[Floats]] = {}
        for row, (record, document) in zip(outputs, pieces, strict=True):
            tally.add(record)
            row[:] = record.get("values", np.nan)
            for name, series in ({**document["states"], **document["outputs"]} if document else {}).items():
                curves.setdefault(name, []).append(series)
        if np.isfinite(outputs[:, 0].reshape(-1, self.group)).all(axis=1).sum() < len(self.places) + 4:
            raise Failed(
                FailureCode.SAMPLES_FAILED, f"Too few samples have a result. The first to fail: {tally.first_error}"
            )
        remarks = [*tally.remarks("samples", self.size, WarningCode.SAMPLES_FAILED, WarningCode.SAMPLES_NOT_CONVERGED)]
        found: dict[str, Any] = {}
        for target, column in zip(self.asked.of, outputs.T, strict=True):
            if np.nanmax(column) - np.nanmin(column) <= 10 * tally.worst["tolerance"] * np.nanmax(np.abs(column)):
                message = f"'{target}' varies no more than the solver's error: it has no indices."
                remarks.append(notice(WarningCode.CONSTANT_TARGET, message))
                found[target] = {path: dict.fromkeys(("value", "low", "high")) for path in self.asked.vary}
            else:
                found[target] = dict(zip(self.asked.vary, self._indices(column), strict=True))
        if not curves:
            message = "There are no bands: the horizon varies, or there are too many output times."
            remarks.append(notice(WarningCode.NO_BANDS, message))
        result: SensitivityResult = {"time": output_times(self.base.scenario), "indices": found}
        result["bands"] = {name: _band(np.array(series)) for name, series in curves.items()}
        result["convergence"], result["warnings"] = tally.worst, remarks
        judge(result)
        return self.dated(result)


def _band(curves: Floats) -> Band:
    with np.errstate(invalid="ignore"):
        low, median, high = np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
    return {"low": low, "median": median, "high": high}
