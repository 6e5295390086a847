"""From a document to a checked study. Nothing is differentiated or compiled here."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Refused
from fraccore.core.limits import Limits
from fraccore.data.groups.tables import with_tables
from fraccore.data.selection import Tables
from fraccore.model.checking import as_written, check, expand, model_name
from fraccore.model.problem import Problem
from fraccore.scenario.reading import plain
from fraccore.scenario.results import Scalars
from fraccore.studies.study import OfProblem, Study
from fraccore.studies.sweep import Sweep, SweepHooks
from fraccore.tasks.control.decisions.space import DecisionSpace
from fraccore.tasks.fit.observations import start_of_data
from fraccore.tasks.registry import REGISTERED, TASKS, FullScenario
from fraccore.tasks.single import Single

_PLANNERS = {name: task.load_planner() for name, task in TASKS.items()}
_SCALAR_KEYS = frozenset(Scalars.__annotations__).union(*(task.scalars.__annotations__ for task in REGISTERED))
_INNER_RUNS = [key for task in REGISTERED for key in task.inner_runs]


def _checked(whole: dict[str, Any], limits: Limits, tables: Tables) -> Problem:
    """Check a scenario. If its dates need a calendar, that may come from its data."""
    try:
        return check(whole, limits, FullScenario)
    except Refused as refusal:
        if refusal.faults[0].code != FaultCode.NO_START_DATE or not isinstance(whole.get("fit"), dict):
            raise
        start = start_of_data(plain(whole["fit"]), tables)
        if start is None:
            raise
    return check(whole | {"start_date": start.isoformat()}, limits, FullScenario)


def _plan_one(whole: dict[str, Any], limits: Limits, tables: Tables) -> OfProblem:
    problem = _checked(with_tables(whole, tables), limits, tables)
    with as_written(problem.scenario.expansion):
        if problem.scenario.decisions:
            # `decisions` is a shared key, so its paths and ranges are checked under every task.
            DecisionSpace(problem)
        study = _PLANNERS[problem.scenario.task](problem, tables)
    study.model = model_name(whole)
    return study


def _make_brief(study: OfProblem) -> None:
    if isinstance(study, Single):
        study.brief = True


def _scalars_of(document: Mapping[str, Any]) -> dict[str, Any]:
    scalars = {key: value for key, value in document.items() if key in _SCALAR_KEYS}
    for key in _INNER_RUNS:
        if document.get(key):
            scalars[key] = _scalars_of(document[key])
    return scalars


def plan(document: Any, limits: Limits, tables: Tables, before_point: Callable[[], None] = lambda: None) -> Study:
    """Return the study that a scenario asks for, or raise `Refused` with every fault.

    `before_point` is called before each point of a sweep is planned, and may raise to give up.
    """

    def plan_point(whole: dict[str, Any]) -> OfProblem:
        before_point()
        return _plan_one(whole, limits, tables)

    if not isinstance(document, Mapping) or not (document.get("sweep") or document.get("variants")):
        return _plan_one(expand(document), limits, tables)
    hooks = SweepHooks(FullScenario, plan_point, _make_brief, _scalars_of, partial(with_tables, tables=tables))
    sweep = Sweep(plain(document), limits, hooks)
    sweep.model = model_name(document)
    return sweep
