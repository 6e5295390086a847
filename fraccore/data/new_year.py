"""Numbers of weeks or months that have no year with them, and start again at New Year."""

from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Flags, Floats
from fraccore.core.codes import WarningCode
from fraccore.core.verdict import notice
from fraccore.data import periods
from fraccore.data.clock import Clock, year_columns
from fraccore.data.table import Column, Table

_USUAL_IN_A_YEAR = {"week": 52, "month": 12}
_LONGEST_STEP = 0.25
"""A step from one row to the next plainly goes forward if it takes at most this share of a year."""


class Season(NamedTuple):
    """Numbers that run from `first` to the end of a year, and then from its start to `last`."""

    first: float
    last: float
    year_length: float

    def bounds(self, start: float | None, end: float | None) -> tuple[float | None, float | None]:
        """Return `from` and `to`, counted on if they lie after New Year."""
        if end is not None and end < self.first:
            end += self.year_length
        if start is not None and 1 <= start <= self.last:
            start += self.year_length
            if end is not None and end < start:
                end += self.year_length
        return start, end


def _find_season(numbers: Floats, period: periods.Period) -> Season | None:
    """Return the season, if the numbers first appear in its order, or in the reverse."""
    in_order = numbers[np.sort(np.unique(numbers, return_index=True)[1])]
    if len(in_order) <= 2:
        return None
    year_length = max(_USUAL_IN_A_YEAR[period], in_order.max())
    if in_order.min() == 0:
        year_length += 1
    for sequence in (in_order, in_order[::-1]):
        steps = np.diff(sequence)
        falls = steps[steps < 0]
        if len(falls) == 1 and sequence[-1] < sequence[0] and falls[0] + year_length <= _LONGEST_STEP * year_length:
            return Season(float(sequence[0]), float(sequence[-1]), float(year_length))
    return None


def _runs_past_its_end(season: Season, numbers: Floats) -> bool:
    """Return whether some rows go straight on from the season's end to its start, as those of a calendar year do."""
    crosses = np.diff(numbers >= season.first)
    return bool(np.any(crosses & (np.abs(np.diff(numbers)) <= _LONGEST_STEP * season.year_length)))


def _ignored_year(table: Table, clock: Clock, rows: Flags) -> str | None:
    """Return the name of a column of years, if the times start again from one of them to the next."""
    numbers = clock.column.values[rows]
    for name, years in year_columns(table).items():
        is_known = np.isfinite(years[rows])
        by_year = np.lexsort((numbers[is_known], years[rows][is_known]))
        if np.any(np.diff(numbers[is_known][by_year]) < 0):
            return name
    return None


def _warned(clock: Clock, message: str) -> Clock:
    return clock._replace(warnings=[*clock.warnings, notice(WarningCode.NEW_YEAR, message)])


def count_on(table: Table, clock: Clock, kept: Flags) -> tuple[Clock, Season | None]:
    """Return the clock with its weeks or months counted on past New Year, and the season if the rows show one."""
    name = clock.names[0]
    period = periods.period_named(name)
    values = clock.column.values
    rows = kept & np.isfinite(values)
    numbers = values[rows]
    if period is None or clock.column.kind != "number":
        return clock, None
    if not np.isin(numbers, np.arange(periods.MOST_IN_A_YEAR[period] + 1)).all():
        return clock, None

    year = _ignored_year(table, clock, rows)
    if year is not None:
        message = f"The rows span several years, but the time is '{name}' alone. List '{year}' with it in `time`."
        clock = _warned(clock, message)
    season = _find_season(numbers, period)
    if season is None:
        return clock, None
    if _runs_past_its_end(season, numbers):
        return _warned(clock, f"'{name}' may start again at New Year, but was read as if of one year."), None
    message = (
        f"'{name}' starts again at New Year, so it was counted on: "
        f"{period} {season.last:g} is {season.last + season.year_length:g}."
    )
    counted_on = np.where(values < season.first, values + season.year_length, values)
    return _warned(clock._replace(column=Column("number", counted_on)), message), season
