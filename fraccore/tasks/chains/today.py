"""The time "today" in a fit's own scenario, as in `"horizon": "today + 56"`, which then follows a growing file."""

from collections.abc import Callable
from typing import Any

from pydantic import ValidationError

from fraccore.core.errors import Fault, Refused
from fraccore.data.selection import Tables
from fraccore.model.today import declares_today, uses_of_today, with_today
from fraccore.scenario.calendar import SECONDS, calendar_of
from fraccore.scenario.document import Scenario
from fraccore.scenario.paths import lookup
from fraccore.scenario.reading import plain, shape_faults
from fraccore.scenario.studies import Bounds
from fraccore.studies.study import OfProblem
from fraccore.tasks.fit.fitting import Fitting
from fraccore.tasks.fit.keys import Fit
from fraccore.tasks.fit.observations import read_observations

_ENDLESS = 1e15
_OF_THE_ROWS = ("data", "observe", "loss")
"""The keys of `fit` that decide which rows there are."""


def _last_row_of_file(whole: dict[str, Any], tables: Tables) -> float:
    """Return the time of the last row, from a scenario that is not yet checked."""
    written = {key: value for key, value in whole["fit"].items() if key in _OF_THE_ROWS}
    try:
        fit = Fit.model_validate(plain(written) | {"estimate": {"any": Bounds(min=0, max=1).model_dump()}})
    except ValidationError as error:
        faults = shape_faults(error, Fit)
        raise Refused(*(Fault(f"/fit{fault.pointer}", fault.code, fault.detail) for fault in faults)) from None
    calendar = calendar_of(whole)
    unit = str(whole.get("time_unit"))
    clock = Scenario.model_construct(
        equations={},
        horizon=_ENDLESS,
        start_date=calendar.start if calendar else None,
        time_unit=unit if unit in SECONDS else "day",  # type: ignore[arg-type]
    )
    return read_observations(clock, fit, tables).today


def planned_with_today(whole: dict[str, Any], tables: Tables, plan: Callable[[dict[str, Any]], OfProblem]) -> OfProblem:
    """Plan a scenario. If it is a fit, "today" is first made the time of its last row."""
    is_fit = whole.get("task") == "fit" and isinstance(whole.get("fit"), dict)
    if not is_fit or declares_today(whole) or not uses_of_today(whole):
        return plan(whole)
    today = _last_row_of_file(whole, tables)
    window = lookup(whole, ("fit", "forecast", "backtest", "window"))
    if isinstance(window, (int, float)) and window > 0:
        today = min(today, window)
    study = plan(with_today(whole, today))
    if isinstance(study, Fitting) and study.observations.today != today:
        # A window moves time 0, and only planning the fit tells exactly where to.
        return plan(with_today(whole, study.observations.today))
    return study
