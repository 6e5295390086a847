"""Picks a fit's rows out of a table: `where`, the time column, and `sum`."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple, NoReturn

import numpy as np

from fraccore.core.arrays import Flags, Floats, Ints
from fraccore.core.codes import FaultCode, WarningCode
from fraccore.core.errors import Fault, Refused, pointer, suggest
from fraccore.core.verdict import Notice
from fraccore.data import dates
from fraccore.data.layout import tidy
from fraccore.data.numbers import decimal_marks, is_blank, to_numbers
from fraccore.data.reading import inline_table
from fraccore.data.series import time_columns
from fraccore.data.table import GAP, Column, Table
from fraccore.scenario.calendar import SECONDS
from fraccore.scenario.studies import Data

Tables = Callable[[Data], Table]
"""Fetches the table of a `dataset` or a `file`, or raises `Refused` with a pointer from within `data`."""
_GUESSES = (WarningCode.AMBIGUOUS_NUMBERS, WarningCode.AMBIGUOUS_DATES)
"""The warnings about a table that a fit repeats."""
_CHOICES_LISTED = 20
_DIFFERENCES_LISTED = 5


class SelectedRows(NamedTuple):
    """One row per time, in order. `first` and `last` are `from` and `to`, on the same clock."""

    clock: Column
    columns: dict[str, Floats]
    first: float | None
    last: float | None
    warnings: list[Notice]


class ColumnRefused(Refused):
    """One of the columns that were asked for is missing, or does not hold numbers."""

    def __init__(self, column: str, *faults: Fault) -> None:
        super().__init__(*faults)
        self.column = column


def _refuse(keys: tuple[str, ...], code: FaultCode, detail: str) -> NoReturn:
    raise Refused(Fault(pointer(*keys), code, detail))


def _loosely(text: str) -> str:
    """Return a form in which names and labels match whatever their case and spacing."""
    return " ".join(tidy(text).replace("_", " ").split()).casefold().rstrip(".")


def _column(table: Table, name: str, keys: tuple[str, ...]) -> Column:
    """Return the column of this name, or else the only one whose name is loosely the same."""
    if name in table.columns:
        return table.columns[name]
    alike = [other for other in table.columns if _loosely(other) == _loosely(name)]
    if len(alike) != 1:
        _refuse(keys, FaultCode.UNKNOWN_COLUMN, f"The data have no column '{name}'. {suggest(name, table.columns)}")
    return table.columns[alike[0]]


def _matches(column: Column, wanted: Any, keys: tuple[str, ...]) -> list[float]:
    """Return what the column holds wherever it has this value."""
    if column.kind != "text":
        return [_value_in(column, wanted, keys)]
    text = _loosely(str(wanted))
    places = [float(place) for place, label in enumerate(column.labels) if _loosely(label) == text]
    if not places:
        detail = f"No row has the value {wanted!r:.60}. {suggest(str(wanted), column.labels)}"
        _refuse(keys, FaultCode.UNKNOWN_VALUE, detail)
    return places


def _value_in(column: Column, wanted: Any, keys: tuple[str, ...]) -> float:
    """Return a number or a date that the user wrote, as the column would hold it."""
    text = str(wanted).strip()
    if column.kind == "number":
        try:
            return float(text)
        except ValueError:
            _refuse(keys, FaultCode.BAD_VALUE, f"The column holds numbers, but '{text:.60}' is not one.")
    readings = list(dates.readings([text]).values())
    if len({reading[0] for reading in readings}) != 1:
        _refuse(
            keys, FaultCode.BAD_DATE, f"The column holds dates. Write '{text:.60}' as year-month-day, like 2020-03-14."
        )
    return float(readings[0][0])


def _matching(table: Table, where: dict[str, Any]) -> Flags:
    """Flag the rows that have one of the wanted values in every column of `where`."""
    kept = np.ones(table.rows, dtype=bool)
    for name, wanted in where.items():
        keys = ("where", name)
        column = _column(table, name, keys)
        choices = wanted if isinstance(wanted, list) else [wanted]
        named = [choice for choice in choices if choice not in (None, "")]
        values = [value for choice in named for value in _matches(column, choice, keys)]
        matches = np.isin(column.values, values)
        wants_blanks = len(named) < len(choices)
        if wants_blanks:
            matches |= np.isnan(column.values)
        kept &= matches
    return kept


def _time_column(table: Table, data: Data) -> Column:
    """Return the times that `time` lists or names, or else the only column that could hold them."""
    if isinstance(data.time, list):
        if len(data.time) != table.rows:
            _refuse(("time",), FaultCode.BAD_VALUE, f"There are {len(data.time)} times but {table.rows} rows.")
        return inline_table({"time": data.time}, data.read_as).columns["time"]
    if data.time is not None:
        return _column(table, data.time, ("time",))
    candidates = time_columns(table.columns)
    if len(candidates) != 1:
        choices = ", ".join(candidates or list(table.columns)[:_CHOICES_LISTED])
        detail = f"It is not plain which column is the time. Name it in `time`: {choices}."
        _refuse(("time",), FaultCode.MISSING, detail)
    return table.columns[candidates[0]]


def _clock(table: Table, data: Data) -> Column:
    """Return the time column, which must hold numbers or dates."""
    clock = _time_column(table, data)
    if clock.kind == "text":
        odd = next((label for label in clock.labels if not dates.is_date(label)), clock.labels[0])
        _refuse(("time",), FaultCode.BAD_DATE, f"The times must be all numbers or all dates, but one is '{odd:.60}'.")
    return clock


def _between(clock: Column, kept: Flags, first: float | None, last: float | None) -> Ints:
    """Return the kept rows from the time just before `first` until `last`. A date lasts to the end of its day."""
    times = clock.values
    kept = kept & np.isfinite(times)
    if last is not None and clock.kind == "date":
        kept &= times < last + SECONDS["day"]
    elif last is not None:
        kept &= times <= last
    if first is not None:
        earlier = times[kept & (times < first)]
        if len(earlier):
            kept &= times >= earlier.max()
    return np.flatnonzero(kept)


def _numbers(name: str, column: Column, rows: Ints) -> Floats:
    """Return a column's numbers in these rows. It may have text in others."""
    if column.kind == "number":
        return np.asarray(column.values[rows])
    cells = [cell or "" for cell in column.cells(rows)]
    text = GAP.join(cells) + GAP
    marks = decimal_marks(text)
    if marks:
        return to_numbers(text, marks[0])
    odd = next((cell for cell in cells if not is_blank(cell) and not decimal_marks(cell + GAP)), cells[0])
    _refuse((), FaultCode.NOT_A_NUMBER, f"The column '{name}' cannot be fitted: '{odd:.60}' is not a number.")


def _refuse_shared_time(table: Table, clock: Column, rows: Ints) -> NoReturn:
    """Refuse rows of one time, and name the columns that `where` could tell them apart by."""
    differing = [name for name, column in table.columns.items() if len(np.unique(column.values[rows])) > 1]
    telling = [name for name in differing if table.columns[name].kind == "text"] or differing
    detail = f"{len(rows)} rows have the time {clock.cells(rows[:1])[0]}."
    if telling:
        detail += f" They differ in {', '.join(telling[:_DIFFERENCES_LISTED])}."
    _refuse(("where",), FaultCode.REPEATED_TIME, f'{detail} Choose one with `where`, or add them up with "sum": true.')


def _sums(values: Floats, places: Ints) -> Floats:
    """Add up the values that share a place. A sum is blank only if all of its values are."""
    is_known = np.bincount(places, np.isfinite(values)) > 0
    return np.where(is_known, np.bincount(places, np.nan_to_num(values)), np.nan)


def select(data: Data, names: Collection[str], tables: Tables) -> SelectedRows:
    """Return the rows from `from` to `to`, and those of the time just before, from which the first increase counts."""
    table = tables(data) if data.columns is None else inline_table(data.columns, data.read_as)
    clock = _clock(table, data)
    first = None if data.start is None else _value_in(clock, data.start, ("from",))
    last = None if data.to is None else _value_in(clock, data.to, ("to",))
    rows = _between(clock, _matching(table, data.where or {}), first, last)
    if not len(rows):
        _refuse((), FaultCode.NO_ROWS, "No row is left after `where`, `from` and `to`.")
    times, places, counts = np.unique(clock.values[rows], return_inverse=True, return_counts=True)
    if counts.max() > 1 and not data.sum:
        first_shared = np.argmax(counts > 1)
        _refuse_shared_time(table, clock, rows[places == first_shared])
    columns = {}
    for name in names:
        try:
            values = _numbers(name, _column(table, name, ()), rows)
        except Refused as refusal:
            raise ColumnRefused(name, *refusal.faults) from None
        columns[name] = _sums(values, places)
    doubts = [warning for warning in table.warnings if warning["code"] in _GUESSES]
    return SelectedRows(Column(clock.kind, times), columns, first, last, doubts)
