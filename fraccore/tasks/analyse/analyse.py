"""Runs the task `analyse`."""

import math
from collections.abc import Collection
from typing import cast

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import WarningCode
from fraccore.core.errors import Failed
from fraccore.core.monitor import Monitor
from fraccore.core.verdict import Notice, judge, notice
from fraccore.model.problem import Problem
from fraccore.simulation.readout import describe, number
from fraccore.simulation.signals import signals_of
from fraccore.simulation.simulate import solve
from fraccore.tasks.analyse import checks
from fraccore.tasks.analyse.attraction import attraction
from fraccore.tasks.analyse.disease_free import DiseaseFree, disease_free
from fraccore.tasks.analyse.equilibria import MAX_LISTED, count_starts, find_equilibria
from fraccore.tasks.analyse.field import Field, varies_in_time
from fraccore.tasks.analyse.region import Region
from fraccore.tasks.analyse.reproduction import effective, elasticities, next_generation
from fraccore.tasks.analyse.result import AnalysisResult, Check
from fraccore.tasks.analyse.stability import as_matrix, describe_equilibrium

PARTS = ("r0", "next_generation", "r0_sensitivity", "r_effective", "equilibria", "checks", "formulas")
"""The keys of a result that are worked out only if wanted."""


def _threshold(field: Field, result: AnalysisResult, wanted: Collection[str]) -> DiseaseFree | None:
    """Add R0 and what goes with it, or a warning that says why there is none."""
    warnings = result["warnings"]
    if (rest := disease_free(field)) is None:
        message = "There is no R0: without infection the other states do not come to rest. Give `disease_free`."
        warnings.append(notice(WarningCode.NO_DISEASE_FREE_STATE, message))
        return None
    generation = next_generation(field, rest.state)
    names = [name for name in field.names if name in field.problem.model.infections]
    result["next_generation"] = {"infected": names, "F": as_matrix(generation.new), "V": as_matrix(generation.moves)}
    if not field.at_rest(rest.state[:, None], ~field.counters)[0]:
        message = "The state at which R0 was read is not an equilibrium. Check `disease_free` and `infections`."
        warnings.append(notice(WarningCode.NOT_AN_EQUILIBRIUM, message))
    if not math.isfinite(generation.r0):
        message = "There is no R0: V is singular, or not finite. Every state in `infections` needs a way out."
        warnings.append(notice(WarningCode.NO_R0, message))
        return rest
    if min(generation.new.min(), np.linalg.inv(generation.moves).min()) < -1e-10 * (1 + generation.r0):
        message = "F or V⁻¹ has a negative entry, so R0 may be no threshold. Check the terms in `infections`."
        warnings.append(notice(WarningCode.NOT_A_THRESHOLD, message))
    result["r0"] = generation.r0
    if "r0_sensitivity" in wanted:
        result["r0_sensitivity"] = {name: number(v) for name, v in elasticities(field, rest, generation).items()}
    return rest


def _search_note(field: Field) -> str:
    note = f"Newton's method ran from {count_starts(field)} scattered starts, and may have missed an equilibrium."
    if len(field.laws):
        note += " The conserved totals were held at the scenario's own, and stability is judged at those totals."
    if field.counters.any():
        note += f" Left out, as they only keep count: {', '.join(np.array(field.names)[field.counters])}."
    return f"{note} A line of equilibria is listed once, and at most {MAX_LISTED} are listed."


def _checks(field: Field, points: list[Floats], stable: list[Floats], monitor: Monitor) -> dict[str, Check]:
    region = Region(field, points)
    found = {check.__name__: check(field, region) for check in (checks.non_negative, checks.bounded, checks.lipschitz)}
    if field.problem.model.lyapunov:
        found["lyapunov"] = checks.lyapunov(field, region, points)
    if field.infected.any():
        found |= checks.incidence(field, region)
    return found | {"attraction": attraction(field, region, stable, monitor)}


def _trajectory(problem: Problem, monitor: Monitor) -> tuple[AnalysisResult, Floats | None]:
    """Simulate, and return the result and all states at the output times. A model that blows up has none."""
    try:
        solution = solve(problem, signals_of(problem), problem.scenario.tolerance, monitor)
        return cast(AnalysisResult, describe(problem, solution)), solution.states[:, 1:-1]
    except Failed as failure:
        return {"warnings": [notice(WarningCode.NO_TRAJECTORY, f"There is no trajectory: {failure}")]}, None


def _frozen_rates(problem: Problem) -> list[Notice]:
    message = "The rates vary in time, and were read at t = 0. Choose another time with `at`."
    return [notice(WarningCode.RATES_VARY, message)] if problem.scenario.at is None and varies_in_time(problem) else []


def analyse(problem: Problem, monitor: Monitor, wanted: Collection[str] = PARTS) -> AnalysisResult:
    """The analysis, beside the trajectory if `r_effective` is wanted."""
    scenario, traced = problem.scenario, "r_effective" in wanted
    result: AnalysisResult = {"warnings": []}
    states = None
    if traced:
        with monitor.stage(0, 0.3):
            result, states = _trajectory(problem, monitor)
    result["warnings"] += _frozen_rates(problem)
    result.update({"r0": None, "next_generation": None, "r0_sensitivity": None, "r_effective": None})
    with np.errstate(all="ignore"), monitor.stage(0.3, 0.8):
        field = Field(problem)
        rest = _threshold(field, result, wanted) if field.infected.any() else None
        if field.infected.any() and states is not None:
            result["r_effective"] = effective(field, result["time"], np.ascontiguousarray(states))
        if "equilibria" in wanted or "checks" in wanted:
            points = find_equilibria(field, rest and rest.state, monitor)
            result["equilibria"] = [describe_equilibrium(field, point) for point in points]
            result["equilibrium_search"] = _search_note(field)
        if "checks" in wanted:
            stable = [point for point, found in zip(points, result["equilibria"], strict=True) if found["stable"]]
            result["checks"] = _checks(field, points, stable, monitor)
    if "formulas" in wanted:
        from fraccore.tasks.analyse.formulas import formulas  # SymPy takes half a second to import.

        result["formulas"] = formulas(field, rest, math.nan if result["r0"] is None else result["r0"])
    result.setdefault(
        "convergence",
        {
            "converged": False,
            "error_estimate": None,
            "tolerance": scenario.tolerance,
            "method": "newton",
            "steps": 0,
        },
    )
    judge(result)
    return result
