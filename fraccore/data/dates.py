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


class _Words(parser.parserinfo):
    """Months in English, French, German, Spanish, Italian and Portuguese."""

    MONTHS: ClassVar = [tuple(names.split()) for names in _MONTHS]  # type: ignore[misc]
    JUMP: ClassVar = [*parser.parserinfo.JUMP, "de", "er"]  # type: ignore[misc]


_WORDS = _Words()


def _moment(year: int, month: int, day: int, time: Sequence[str | None]) -> float:
    hour, minute, second = (int(part or 0) for part in time[:3])
    hour = hour % 12 + 12 * (time[3] in "pP") if time[3] else hour
    return seconds_of(date(year, month, day)) + 3600 * hour + 60 * minute + second


def _in_words(text: str) -> float:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    if not (_MONTH_NAMES.intersection(re.findall("[a-z]+", plain)) and re.search(r"\d{4}|\d\D+\d\d", plain)):
        return math.nan
    found = parser.parse(plain.replace(".", " "), _WORDS, default=datetime(1, 1, 1), dayfirst=True, ignoretz=True)
    return (found - datetime(1970, 1, 1)).total_seconds() if found.year > 1 else math.nan


def read_date(text: str, order: str = "day-first", *, weeks: bool = False) -> float:
    """NaN if it is no date. An ISO week is its Sunday; 2020-03 is 1 March, or week 3 if `weeks`."""
    try:
        if found := _YEAR_FIRST.fullmatch(text):
            return _moment(int(found[1]), int(found[2]), int(found[3]), found.groups()[3:])
        if found := _YEAR_LAST.fullmatch(text):
            day, month = (found[1], found[2]) if order == "day-first" else (found[2], found[1])
            year = int(found[3]) + (0 if len(found[3]) == 4 else 2000 if int(found[3]) < 69 else 1900)
            return _moment(year, int(month), int(day), found.groups()[3:])
        if found := _WEEK.fullmatch(text):
            return seconds_of(date.fromisocalendar(int(found[1]), int(found[2]), int(found[3] or 7)))
        if found := _PERIOD.fullmatch(text):
            year, part = int(found[1]), int(found[2])
            return seconds_of(date.fromisocalendar(year, part, 7) if weeks else date(year, part, 1))
        return _in_words(text) if len(text) < 60 else math.nan
    except (ValueError, OverflowError):
        return math.nan


def is_date(text: str) -> bool:
    return any(not math.isnan(read_date(text, order, weeks=order == ORDERS[0])) for order in ORDERS)


def _without_hours(seconds: Floats) -> Floats:
    """The hour of a daily report is no part of the data, unless one day has several."""
    days = seconds // SECONDS["day"] * SECONDS["day"]
    return days if len(np.unique(days)) == len(np.unique(seconds)) else seconds


def readings(labels: Sequence[str], name: str = "") -> dict[str, Floats]:
    """Each order under which all the labels are dates or blanks, with their values. Just "" if order is no matter."""
    filled = [label for label in labels if not is_blank(label)]
    if not filled or not all(map(is_date, filled[:20])):
        return {}
    periods = [int(found[2]) for label in filled if (found := _PERIOD.fullmatch(label))]
    weeks = bool(periods) and (max(periods) > 12 or bool(re.search("week|woche|semaine|semana", name, re.IGNORECASE)))
    found_by_order = {}
    for order in ORDERS if any(map(_YEAR_LAST.fullmatch, filled)) else ("",):
        values = np.array([read_date(label, order, weeks=weeks) for label in labels])
        if np.isfinite(values).sum() == len(filled):
            found_by_order[order] = _without_hours(values)
    return found_by_order


def from_numbers(values: Floats) -> Floats | None:
    """The dates of numbers such as 20200312, or of a spreadsheet's day numbers from 1954 to 2064."""
    low, high = np.nanmin(values), np.nanmax(values)
    if low > 20_000 and high < 60_000:
        return _without_hours(np.round(values * SECONDS["day"]) + seconds_of(date(1899, 12, 30)))
    if low < 1800e4 or high > 2200e4:
        return None
    distinct, places = np.unique(values, return_inverse=True)
    texts = [f"{v // 10_000:.0f}-{v // 100 % 100:.0f}-{v % 100:g}" if v == v else "" for v in distinct.tolist()]
    found = readings(texts).get("")
    return None if found is None else found[places]
