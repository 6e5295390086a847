"""From a document to a checked study. Nothing is differentiated or compiled here."""

from collections.abc import Mapping
from typing import Any

from fraccore.core.limits import Limits
from fraccore.data.selection import Tables
from fraccore.model.checking import check, expand
from fraccore.scenario.reading import plain
from fraccore.studies.study import OfProblem, Study
from fraccore.tasks.control.decisions.space import DecisionSpace
from fraccore.tasks.control.strategies import Comparison
from fraccore.tasks.fit.fitting import Fitting
from fraccore.tasks.sensitivity.sampling import Sensitivity
from fraccore.tasks.single import Single
from fraccore.tasks.sweep import Sweep


def _plan_one(whole: dict[str, Any], limits: Limits, tables: Tables) -> OfProblem:
    problem = check(whole, limits)
    if problem.scenario.decisions:
        DecisionSpace(problem)
    study: OfProblem
    if problem.scenario.fit:
        study = Fitting(problem, tables)
    elif problem.scenario.sensitivity:
        study = Sensitivity(problem)
    else:
        study = Comparison(problem) if problem.scenario.compare else Single(problem)
    study.model = whole.get("model")
    return study


def plan(document: Any, limits: Limits, tables: Tables) -> Study:
    """The study that a scenario asks for, or `Refused` with every fault."""
    if not isinstance(document, Mapping) or not (document.get("sweep") or document.get("variants")):
        return _plan_one(expand(document), limits, tables)
    sweep = Sweep(plain(document), limits, lambda whole: _plan_one(whole, limits, tables))
    sweep.model = document.get("model")
    return sweep
