"""Picks a fit's rows out of a table: `where`, the time column, and `sum`."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple, NoReturn

import numpy as np

from fraccore.core.arrays import Flags, Floats
from fraccore.core.codes import FaultCode, WarningCode
from fraccore.core.errors import Fault, Refused, pointer, suggest
from fraccore.core.verdict import Notice
from fraccore.data import dates
from fraccore.data.layout import tidy
from fraccore.data.numbers import decimal_marks, is_blank, to_numbers
from fraccore.data.reading import inline_table, time_columns
from fraccore.data.table import GAP, Column, Table
from fraccore.scenario.calendar import SECONDS
from fraccore.scenario.studies import Data

Tables = Callable[[Data], Table]
"""Fetches the table of a `dataset` or a `file`, or raises `Refused` with a pointer from within `data`."""
_GUESSES = (WarningCode.AMBIGUOUS_NUMBERS, WarningCode.AMBIGUOUS_DATES)
"""The warnings about a table that a fit repeats."""


class Rows(NamedTuple):
    """One row a time, in order. `first` and `last` are `from` and `to`, on the same clock."""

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
    """Names and labels match whatever their case and spacing."""
    return " ".join(tidy(text).replace("_", " ").split()).casefold().rstrip(".")


def _column(table: Table, name: str, keys: tuple[str, ...]) -> Column:
    alike = [name] if name in table.columns else [other for other in table.columns if _loosely(other) == _loosely(name)]
    if len(alike) != 1:
        _refuse(keys, FaultCode.UNKNOWN_COLUMN, f"The data have no column '{name}'. {suggest(name, table.columns)}")
    return table.columns[alike[0]]


def _matches(column: Column, wanted: Any, keys: tuple[str, ...]) -> list[float]:
    """What the column holds wherever it has this value."""
    if column.kind != "text":
        return [_value_in(column, wanted, keys)]
    text = _loosely(str(wanted))
    if not (places := [float(place) for place, label in enumerate(column.labels) if _loosely(label) == text]):
        _refuse(
            keys, FaultCode.UNKNOWN_VALUE, f"No row has the value {wanted!r:.60}. {suggest(str(wanted), column.labels)}"
        )
    return places


def _value_in(column: Column, wanted: Any, keys: tuple[str, ...]) -> float:
    """A number or a date that the user wrote, as the column would hold it."""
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


def _kept(table: Table, where: dict[str, Any]) -> Flags:
    kept = np.ones(table.rows, dtype=bool)
    for name, wanted in where.items():
        column, choices = _column(table, name, ("where", name)), wanted if isinstance(wanted, list) else [wanted]
        named = [choice for choice in choices if choice not in (None, "")]
        values = [value for choice in named for value in _matches(column, choice, ("where", name))]
        kept &= np.isin(column.values, values) | (np.isnan(column.values) & (len(named) < len(choices)))
    return kept


def _clock(table: Table, data: Data) -> Column:
    if isinstance(data.time, list):
        if len(data.time) != table.rows:
            _refuse(("time",), FaultCode.BAD_VALUE, f"There are {len(data.time)} times but {table.rows} rows.")
        clock = inline_table({"time": data.time}, data.read_as).columns["time"]
    elif data.time is not None:
        clock = _column(table, data.time, ("time",))
    elif len(found := time_columns(table.columns)) == 1:
        clock = table.columns[found[0]]
    else:
        choices = ", ".join(found or list(table.columns)[:20])
        _refuse(
            ("time",), FaultCode.MISSING, f"It is not plain which column is the time. Name it in `time`: {choices}."
        )
    if clock.kind == "text":
        odd = next((label for label in clock.labels if not dates.is_date(label)), clock.labels[0])
        _refuse(("time",), FaultCode.BAD_DATE, f"The times must be all numbers or all dates, but one is '{odd:.60}'.")
    return clock


def _numbers(name: str, column: Column, rows: Any) -> Floats:
    """A column with text in other rows may still have only numbers in these."""
    if column.kind == "number":
        return np.asarray(column.values[rows])
    cells = [cell or "" for cell in column.cells(rows)]
    if marks := decimal_marks(text := GAP.join(cells) + GAP):
        return to_numbers(text, marks[0])
    odd = next((cell for cell in cells if not is_blank(cell) and not decimal_marks(cell + GAP)), cells[0])
    _refuse((), FaultCode.NOT_A_NUMBER, f"The column '{name}' cannot be fitted: '{odd:.60}' is not a number.")


def _shared_time(table: Table, clock: Column, rows: Any) -> NoReturn:
    differing = [name for name, c in table.columns.items() if len(np.unique(c.values[rows])) > 1]
    texts = [name for name in differing if table.columns[name].kind == "text"] or differing
    hint = f" They differ in {', '.join(texts[:5])}." if texts else ""
    detail = f"{len(rows)} rows have the time {clock.cells(rows[:1])[0]}.{hint}"
    _refuse(("where",), FaultCode.REPEATED_TIME, f'{detail} Choose one with `where`, or add them up with "sum": true.')


def select(data: Data, names: Collection[str], tables: Tables) -> Rows:
    """The rows from `from` to `to`, and those of the time just before, from which the first increase counts."""
    table = tables(data) if data.columns is None else inline_table(data.columns, data.read_as)
    clock = _clock(table, data)
    first, last = (
        None if given is None else _value_in(clock, given, (key,))
        for key, given in (("from", data.start), ("to", data.to))
    )
    kept = _kept(table, data.where or {}) & np.isfinite(clock.values)
    if last is not None:
        kept &= clock.values < last + SECONDS["day"] if clock.kind == "date" else clock.values <= last
    if first is not None and (earlier := kept & (clock.values < first)).any():
        kept &= clock.values >= clock.values[earlier].max()
    rows = np.flatnonzero(kept)
    if not len(rows):
        _refuse((), FaultCode.NO_ROWS, "No row is left after `where`, `from` and `to`.")
    times, places, counts = np.unique(clock.values[rows], return_inverse=True, return_counts=True)
    if counts.max() > 1 and not data.sum:
        _shared_time(table, clock, rows[places == np.argmax(counts > 1)])
    columns = {}
    for name in names:
        try:
            values = _numbers(name, _column(table, name, ()), rows)
        except Refused as refusal:
            raise ColumnRefused(name, *refusal.faults) from None
        known = np.bincount(places, np.isfinite(values)) > 0
        columns[name] = np.where(known, np.bincount(places, np.nan_to_num(values)), np.nan)
    doubts = [warning for warning in table.warnings if warning["code"] in _GUESSES]
    return Rows(Column(clock.kind, times), columns, first, last, doubts)
