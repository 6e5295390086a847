"""Reads a fit's data, and puts them on the model's clock."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np
from pydantic import ValidationError

from fraccore.core.arrays import Flags, Floats
from fraccore.core.codes import FaultCode, WarningCode
from fraccore.core.errors import Fault, Refused, pointer
from fraccore.core.verdict import Notice, distinct, notice
from fraccore.data.dates import month_numbers
from fraccore.data.selection import ColumnRefused, SelectedRows, Tables, select
from fraccore.data.table import Column
from fraccore.model.problem import Problem
from fraccore.scenario.calendar import EPOCH, SECONDS, Calendar, seconds_of
from fraccore.scenario.document import Scenario
from fraccore.scenario.reading import shape_faults
from fraccore.scenario.studies import Data, ReadAs
from fraccore.tasks.fit.keys import Fit, Observation
from fraccore.tasks.fit.rows.readings import Readings as Readings
from fraccore.tasks.fit.rows.readings import in_blocks, rows_in_range, without_blanks
from fraccore.tasks.fit.rows.totals import increase_warnings, level_warnings

Place = tuple[str, ...]
"""The keys that lead to a `data` in the scenario."""

TIME_ROUNDING = 1e-12
"""Times that differ by less than this share are the same time."""


@dataclass(frozen=True)
class ObservedColumn:
    """One entry of `observe`, with one value per reading."""

    name: str
    readings: Readings
    values: Floats
    fitted: Flags
    """The rows that are neither held out nor impossible under the loss."""
    held_out: Flags
    loss: str
    weight: float
    last_row: float | None = None
    """The time of the last row with a value, even if its block is incomplete. By default, that of the last reading."""

    def on_times(self, per_reading: Floats, times: Floats) -> Floats:
        """Return one number per reading as a series at `times`, which include the column's own. The rest are NaN."""
        series = np.full(len(times), np.nan)
        series[np.searchsorted(times, self.readings.times)] = per_reading
        return series


@dataclass(frozen=True)
class Observations:
    """All the data of a fit."""

    columns: list[ObservedColumn]
    sources: dict[Place, SelectedRows]
    """The rows that each `data` selects, as they were read."""
    start_date: date | None
    warnings: list[Notice]
    block_lengths: dict[Place, float] = field(default_factory=dict)
    """The `every` of each `data` that has one."""

    @property
    def today(self) -> float:
        """The time of the last row."""
        return max(column.last_row or float(column.readings.times[-1]) for column in self.columns)

    def inline(self, place: Place) -> dict[str, Any]:
        """Return the rows of one source as a `data` that needs no file."""
        rows = self.sources[place]
        data: dict[str, Any] = {
            "time": rows.clock.cells(),
            "columns": {name: Column("number", values).cells() for name, values in rows.columns.items()},
        }
        if rows.first is not None:
            data["from"] = Column(rows.clock.kind, np.array([rows.first])).cells()[0]
        if place in self.block_lengths:
            data["every"] = self.block_lengths[place]
        return data


def _data_of(fit: Fit, name: str) -> tuple[Place, Data]:
    """Return an entry's own `data` or else the shared one, with its place."""
    own = fit.observe[name].data
    if own is not None:
        return ("fit", "observe", name, "data"), own
    if fit.data is not None:
        return ("fit", "data"), fit.data
    raise Refused(Fault("/fit/data", FaultCode.MISSING, f"'{name}' has no data. Give `data`."))


def _heading_of(fit: Fit, name: str) -> str:
    """Return the heading of the table's column that an entry observes."""
    return fit.observe[name].column or name


def _placed_faults(refusal: Refused, place: Place, names: Mapping[str, str]) -> list[Fault]:
    """Return a table's faults with pointers into the scenario. `names` has the entry that observes each heading."""
    if isinstance(refusal, ColumnRefused):
        place = ("fit", "observe", names[refusal.column])
    return [Fault(pointer(*place) + fault.pointer, fault.code, fault.detail) for fault in refusal.faults]


def _plain_increases(fit: Fit, place: Place) -> set[str]:
    """Return the headings in one `data` that are observed only as increases since the row before."""
    plain = set()
    others = set()
    for name, entry in fit.observe.items():
        if _data_of(fit, name)[0] != place:
            continue
        if entry.increase is not None and not entry.cumulative:
            plain.add(_heading_of(fit, name))
        else:
            others.add(_heading_of(fit, name))
    return plain - others


def _read_sources(fit: Fit, tables: Tables) -> dict[Place, SelectedRows]:
    """Read each `data` once, or raise `Refused` with the faults of them all."""
    data_by_place: dict[Place, Data] = {}
    names_by_place: dict[Place, dict[str, str]] = {}
    for name in fit.observe:
        place, data = _data_of(fit, name)
        if fit.observe[name].cumulative and data.count == _heading_of(fit, name):
            detail = "`count` gives the new cases at each time, not a running total. Remove `cumulative`."
            raise Refused(Fault(pointer("fit", "observe", name, "cumulative"), FaultCode.NOT_APPLICABLE, detail))
        data_by_place[place] = data
        names_by_place.setdefault(place, {})[_heading_of(fit, name)] = name

    sources = {}
    faults = []
    for place, data in data_by_place.items():
        if (
            data.dataset is not None
            and data.read_as is not None
            and data.read_as.given(*ReadAs.model_fields) != ["weeks"]
        ):
            detail = "A dataset is read when it is uploaded. Say it there."
            faults.append(Fault(pointer(*place, "read_as"), FaultCode.NO_EFFECT, detail))
        try:
            sources[place] = select(data, names_by_place[place], tables, _plain_increases(fit, place))
        except Refused as refusal:
            faults += _placed_faults(refusal, place, names_by_place[place])
    if faults:
        raise Refused(*faults)
    return sources


def _first_date(sources: Mapping[Place, SelectedRows]) -> date | None:
    """Return the earliest `from` of the dated sources, or else their earliest row."""
    dated = [rows for rows in sources.values() if rows.clock.kind == "date"]
    if not dated:
        return None
    seconds = [rows.first for rows in dated if rows.first is not None]
    if not seconds:
        seconds = [rows.clock.values[0] for rows in dated]
    return EPOCH + timedelta(days=min(seconds) // SECONDS["day"])


def start_of_data(written: Mapping[str, Any], tables: Tables) -> date | None:
    """Return the date that the data give to time 0, from a `fit` whose bounds may still be dates."""
    try:
        fit = Fit.model_validate({**written, "estimate": {"any": {"min": 0, "max": 1}}})
    except ValidationError as error:
        faults = shape_faults(error, Fit)
        raise Refused(*(Fault(f"/fit{fault.pointer}", fault.code, fault.detail) for fault in faults)) from None
    return _first_date(_read_sources(fit, tables))


def _model_times(rows: SelectedRows, start_date: date | None, time_unit: str) -> Floats:
    """Return the rows' times on the model's clock. Numbers stay as they are, unless `from` moves time 0."""
    if rows.clock.kind == "date" and start_date is not None:
        return (rows.clock.values - seconds_of(start_date)) / SECONDS[time_unit]
    if rows.first is not None:
        return rows.clock.values - rows.first
    return rows.clock.values


def _counted_from_code(rows: SelectedRows, scenario: Scenario) -> SelectedRows:
    """Count one unit of time for each week or month of codes such as 202252, where that is meant.

    It is meant if the unit is a month, as the codes are, or if their dates do not lie within the horizon.
    """
    period = rows.coded_period
    if period is None or rows.first is None:
        return rows
    unit = scenario.time_unit
    origin = rows.first if scenario.start_date is None else seconds_of(scenario.start_date)
    end = (rows.clock.values[-1] - origin) / SECONDS[unit]
    are_whole_months = period == unit == "month" and origin == rows.first
    if 0 < end <= scenario.horizon * (1 + TIME_ROUNDING) and not are_whole_months:
        if unit == period:
            return rows
        message = (
            f"Each {period} of the data lasts {SECONDS[period] / SECONDS[unit]:.3g} units of time, which are {unit}s."
        )
        return rows._replace(warnings=[*rows.warnings, notice(WarningCode.TIME_UNIT, message)])

    if period == "month":
        times = month_numbers(rows.clock.values) - month_numbers(np.array([rows.first]))
    else:
        times = (rows.clock.values - rows.first) / SECONDS["week"]
    warnings = list(rows.warnings)
    if unit != period or origin != rows.first:
        message = f"Time was counted in {period}s since `from`, because as dates the data lie outside the horizon."
        warnings.append(notice(WarningCode.TIME_UNIT, message))
    return SelectedRows(Column("number", times), rows.columns, 0.0, None, warnings)


def _observed_column(
    scenario: Scenario, fit: Fit, name: str, rows: SelectedRows, start_date: date | None
) -> tuple[ObservedColumn, list[Notice]]:
    """Return one entry's rows with the warnings about them, or raise `Refused` if they cannot be fitted."""
    entry = fit.observe[name]
    where = pointer("fit", "observe", name)
    times = _model_times(rows, start_date, scenario.time_unit)
    in_range = times >= 0
    if rows.first is not None:
        in_range &= rows.clock.values >= rows.first
    readings, values = rows_in_range(entry, times, rows.columns[_heading_of(fit, name)], in_range)
    warnings: list[Notice] = []
    if entry.increase is not None and not entry.cumulative:
        warnings += increase_warnings(name, _heading_of(fit, name), values[np.isfinite(values)])
    place, data = _data_of(fit, name)
    row_times = readings.times[np.isfinite(values)]
    if data.every is not None:
        calendar = None if start_date is None else Calendar(start_date, scenario.time_unit)
        readings, values, left_out = in_blocks(name, readings, values, data.every, pointer(*place, "every"), calendar)
        warnings += left_out
    readings, values = without_blanks(readings, values)

    count = len(values)
    if count <= fit.holdout:
        raise Refused(Fault(where, FaultCode.TOO_FEW_ROWS, f"'{name}' has {count} rows from time 0 on: none to fit."))
    last = readings.times[-1]
    if last > scenario.horizon * (1 + TIME_ROUNDING):
        detail = f"The data reach time {last:g}, past the horizon. Raise it, or set `from` and `to` in `data`."
        raise Refused(Fault("/horizon", FaultCode.PAST_HORIZON, detail))

    loss = fit.loss if entry.loss is None else entry.loss
    held_out = np.arange(count) >= count - fit.holdout
    fitted = ~held_out
    if loss != "least-squares":
        fitted &= values >= 0
    if not fitted.any():
        detail = f"'{name}' has only negative values, which {loss} cannot fit."
        raise Refused(Fault(where, FaultCode.TOO_FEW_ROWS, detail))
    column = ObservedColumn(
        name=name,
        readings=Readings(np.minimum(readings.times, scenario.horizon), readings.since),
        values=values,
        fitted=fitted,
        held_out=held_out,
        loss=loss,
        weight=1.0 if entry.weight is None else entry.weight,
        last_row=float(row_times[-1]),
    )
    return column, [*warnings, *_column_warnings(entry, column)]


def _column_warnings(entry: Observation, column: ObservedColumn) -> Iterator[Notice]:
    name = column.name
    negative_rows = int((column.values < 0).sum())
    if negative_rows and entry.cumulative:
        yield notice(WarningCode.FALLING_TOTAL, f"The cumulative count '{name}' falls in {negative_rows} rows.")
    if negative_rows and column.loss != "least-squares":
        message = f"{negative_rows} negative values of '{name}' are left out of the {column.loss} loss."
        yield notice(WarningCode.ROWS_LEFT_OUT, message)


def warnings_about_levels(fitted: Problem, fit: Fit, observations: Observations) -> Iterator[Notice]:
    """Yield the warnings about levels that look like running totals. It takes the fitted model to tell."""
    for name, entry in fit.observe.items():
        if entry.level is not None:
            rows = observations.sources[_data_of(fit, name)[0]]
            heading = _heading_of(fit, name)
            yield from level_warnings(fitted, name, heading, rows.columns[heading], rows.clock)


def read_observations(scenario: Scenario, fit: Fit, tables: Tables) -> Observations:
    """Return every observed column of a scenario, or raise `Refused`."""
    sources = {place: _counted_from_code(rows, scenario) for place, rows in _read_sources(fit, tables).items()}
    start_date = scenario.start_date
    if start_date is None:
        start_date = _first_date(sources)

    columns = []
    warnings = [warning for rows in sources.values() for warning in rows.warnings]
    for name in fit.observe:
        place, _ = _data_of(fit, name)
        column, own_warnings = _observed_column(scenario, fit, name, sources[place], start_date)
        columns.append(column)
        warnings += own_warnings

    row_count = sum(int(column.fitted.sum()) for column in columns)
    if row_count <= len(fit.estimate):
        detail = f"{row_count} rows cannot fix {len(fit.estimate)} unknowns and their errors. Give more rows."
        raise Refused(Fault("/fit/data", FaultCode.TOO_FEW_ROWS, detail))
    data_by_place = dict(_data_of(fit, name) for name in fit.observe)
    block_lengths = {place: data.every for place, data in data_by_place.items() if data.every is not None}
    return Observations(columns, sources, start_date, distinct(warnings), block_lengths)
