"""Dates in their many spellings, as seconds since 1970."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime
from typing import ClassVar

import numpy as np
from dateutil import parser

from fraccore.core.arrays import Floats
from fraccore.data.numbers import is_blank
from fraccore.scenario.calendar import SECONDS, seconds_of

ORDERS = ("day-first", "month-first")
_TIME = r"(?:(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?i:([ap])m)? ?(?:Z|UTC|[-+]\d\d:?(?:\d\d)?)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/年]|\. ?)(\d\d?)(?:[-/月]|\. ?)(\d\d?)[.日]?{_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)(?:[-/]|\. ?)(\d\d?)(?:[-/]|\. ?)(\d{{4}}|\d\d){_TIME}")
_WEEK = re.compile(r"(\d{4})[-_/ ]?(?i:k?w|s)(\d\d?)(?:-([1-7]))?")
_PERIOD = re.compile(r"((?:1[89]|2[01])\d\d)[-/M](\d\d)")
_MONTHS = (
    "jan january janvier janv januar enero ene gennaio gen janeiro",
    "feb february fevrier fevr februar febrero febbraio fevereiro fev",
    "mar march mars marz mrz marzo marco",
    "apr april avril avr abril abr aprile",
    "may mai mayo maggio mag maio",
    "jun june juin juni junio giugno giu junho",
    "jul july juillet juil juli julio luglio lug julho",
    "aug august aout agosto ago",
    "sep sept september septembre septiembre settembre set setembro",
    "oct october octobre oktober okt octubre ottobre ott outubro out",
    "nov november novembre noviembre novembro",
    "dec december decembre dezember dez diciembre dic dicembre dezembro",
)
_MONTH_NAMES = frozenset(" ".join(_MONTHS).split())
_WEEK_NAME = re.compile("week|woche|semaine|semana", re.IGNORECASE)
_CENTURY_PIVOT = 69
"""As in POSIX, a two-digit year from here on is of the 1900s."""
_SUNDAY = 7
_LONGEST_DATE = 60
_FIRST_LOOK = 20
"""A column is read as dates only if this many labels at its top are dates, which spares long columns of text."""
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_LEAST_DAY_NUMBER = 20_000
_GREATEST_DAY_NUMBER = 60_000
_LEAST_COMPACT_DATE = 1800_00_00
_GREATEST_COMPACT_DATE = 2200_00_00


class _Words(parser.parserinfo):
    """Months in English, French, German, Spanish, Italian and Portuguese."""

    MONTHS: ClassVar = [tuple(names.split()) for names in _MONTHS]  # type: ignore[misc]
    JUMP: ClassVar = [*parser.parserinfo.JUMP, "de", "er"]  # type: ignore[misc]


_WORDS = _Words()


def _moment(year: int, month: int, day: int, time: Sequence[str | None]) -> float:
    """Return the seconds of a date. `time` is the groups of `_TIME`: hour, minute, second, and a or p for am or pm."""
    hour, minute, second = (int(part or 0) for part in time[:3])
    half_of_day = time[3]
    if half_of_day:
        hour %= 12
        if half_of_day in "pP":
            hour += 12
    return seconds_of(date(year, month, day)) + 3600 * hour + 60 * minute + second


def _full_year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 4:
        return year
    century = 2000 if year < _CENTURY_PIVOT else 1900
    return century + year


def _in_words(text: str) -> float:
    """Read a date with the name of its month, or return NaN."""
    if len(text) >= _LONGEST_DATE:
        return math.nan
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    has_month = not _MONTH_NAMES.isdisjoint(re.findall("[a-z]+", plain))
    if not has_month or not re.search(r"\d{4}|\d\D+\d\d", plain):
        return math.nan
    default = datetime(1, 1, 1)
    moment = parser.parse(plain.replace(".", " "), _WORDS, default=default, dayfirst=True, ignoretz=True)
    if moment.year == default.year:
        return math.nan
    return (moment - datetime(1970, 1, 1)).total_seconds()


def _read_date(text: str, order: str, weeks: bool) -> float:
    """Try each spelling in turn. A day that does not exist raises `ValueError`."""
    match = _YEAR_FIRST.fullmatch(text)
    if match:
        year, month, day, *time = match.groups()
        return _moment(int(year), int(month), int(day), time)
    match = _YEAR_LAST.fullmatch(text)
    if match:
        first, second, year, *time = match.groups()
        if order == "day-first":
            return _moment(_full_year(year), int(second), int(first), time)
        return _moment(_full_year(year), int(first), int(second), time)
    match = _WEEK.fullmatch(text)
    if match:
        year, week, weekday = match.groups()
        return seconds_of(date.fromisocalendar(int(year), int(week), int(weekday or _SUNDAY)))
    match = _PERIOD.fullmatch(text)
    if match:
        year, period = match.groups()
        if weeks:
            return seconds_of(date.fromisocalendar(int(year), int(period), _SUNDAY))
        return seconds_of(date(int(year), int(period), 1))
    return _in_words(text)


def read_date(text: str, order: str = "day-first", *, weeks: bool = False) -> float:
    """Return a date's seconds, or NaN. An ISO week is its Sunday. 2020-03 is 1 March, or week 3 if `weeks`."""
    try:
        return _read_date(text, order, weeks)
    except (ValueError, OverflowError):
        return math.nan


def is_date(text: str) -> bool:
    """Return whether any reading makes the text a date. Two tries cover both orders, and both weeks and months."""
    if not math.isnan(read_date(text, "day-first", weeks=True)):
        return True
    return not math.isnan(read_date(text, "month-first", weeks=False))


def _without_hours(seconds: Floats) -> Floats:
    """Drop the hours of daily reports, unless one day has several."""
    days = seconds // SECONDS["day"] * SECONDS["day"]
    return days if len(np.unique(days)) == len(np.unique(seconds)) else seconds


def _periods_are_weeks(labels: Sequence[str], name: str) -> bool:
    """Return whether labels such as 2020-03 count weeks: if one is past 12, or the column's name says so."""
    periods = [int(match[2]) for match in map(_PERIOD.fullmatch, labels) if match]
    if not periods:
        return False
    return max(periods) > 12 or bool(_WEEK_NAME.search(name))


def readings(labels: Sequence[str], name: str = "") -> dict[str, Floats]:
    """Return each order under which all the labels are dates or blanks, with their values.

    Where the order of day and month does not matter, the one key is "".
    """
    filled = [label for label in labels if not is_blank(label)]
    if not filled or not all(map(is_date, filled[:_FIRST_LOOK])):
        return {}
    weeks = _periods_are_weeks(filled, name)
    orders = ORDERS if any(map(_YEAR_LAST.fullmatch, filled)) else ("",)
    by_order = {}
    for order in orders:
        values = np.array([read_date(label, order, weeks=weeks) for label in labels])
        if np.isfinite(values).sum() == len(filled):
            by_order[order] = _without_hours(values)
    return by_order


def _with_dashes(compact: float) -> str:
    """Write 20200312 as 2020-3-12, and NaN as a blank."""
    if math.isnan(compact):
        return ""
    return f"{compact // 10_000:.0f}-{compact // 100 % 100:.0f}-{compact % 100:g}"


def from_numbers(values: Floats) -> Floats | None:
    """Return the dates of numbers such as 20200312, or of a spreadsheet's day numbers from 1954 to 2064."""
    low = np.nanmin(values)
    high = np.nanmax(values)
    if low > _LEAST_DAY_NUMBER and high < _GREATEST_DAY_NUMBER:
        return _without_hours(np.round(values * SECONDS["day"]) + seconds_of(_SPREADSHEET_EPOCH))
    if low < _LEAST_COMPACT_DATE or high > _GREATEST_COMPACT_DATE:
        return None
    distinct, places = np.unique(values, return_inverse=True)
    seconds = readings([_with_dashes(value) for value in distinct.tolist()]).get("")
    return None if seconds is None else seconds[places]
