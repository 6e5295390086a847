"""Dates in their many spellings, as seconds since 1970."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime
from itertools import islice, pairwise
from typing import ClassVar, NamedTuple

import numpy as np
from dateutil import parser

from fraccore.core.arrays import Floats
from fraccore.data import periods
from fraccore.data.numbers import is_blank, of_labels
from fraccore.data.periods import Period
from fraccore.data.words import MONTH_NUMBERS, MONTHS, WEEKDAY_NUMBERS, unaccented
from fraccore.scenario.calendar import SECONDS, seconds_of

ORDERS = ("day-first", "month-first")
_TIME = r"(?:(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?i:([ap])m)? ?(?:Z|UTC|[-+]\d\d:?(?:\d\d)?)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/年]|\. ?)(\d\d?)(?:[-/月]|\. ?)(\d\d?)[.日]?{_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)(?:[-/]|\. ?)(\d\d?)(?:[-/]|\. ?)(\d{{4}}|\d\d){_TIME}")
_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_WEEK_WORD = r"(?i:k?w|wk|s|se|ew|cw|(?:epi ?)?week|woche|semaine|semana)\.?[-_ ]?"
_WEEK_AND_DAY = re.compile(r"(\d{4})-?[Ww](\d\d)-?([1-7])")
_WEEKS = (
    re.compile(rf"{_YEAR}[-_/, ]{{0,3}}{_WEEK_WORD}(?P<number>\d\d?)"),
    re.compile(rf"{_WEEK_WORD}(?P<number>\d\d?)[-_/, ]{{1,3}}{_YEAR}"),
)
_WEEKS_OR_MONTHS = (
    re.compile(rf"{_YEAR}[-/_M](?P<number>\d\d?)"),
    re.compile(rf"(?P<number>\d\d?)[-/]{_YEAR}"),
)
_MONTH_AND_YEAR = re.compile(r"([^\W\d_]{3,10})\.?[-/ ]?['’]?(\d\d|\d{4})")
_WEEKDAY_FIRST = re.compile(r"(?P<weekday>[^\W\d_]{2,10}(?:-feira)?)\.?,? +(?:den |le )?(?P<date>.+)")
_WEEKDAY_LAST = re.compile(r"(?P<date>.+\d)[, ]*\(?(?P<weekday>[^\W\d_]{2,10})\.?\)?")
_TWO_DIGITS = re.compile(r"\d\d")
_THURSDAY = 3
"""The weekday of 1 January 1970."""
_YEARS_AHEAD = 1
"""A two-digit year is at most this far in the future, unless it continues a series."""
_LONGEST_PAUSE = 5
"""Years that are no further apart belong to one series."""
_LONGEST_DATE = 60
_FIRST_LOOK = 20
"""A column is read as dates only if some of this many labels at its top are dates, which spares long texts."""
_FURTHEST_DAY_NUMBER = 10 * SECONDS["year"]
"""A number among dates is a spreadsheet's day number only if that puts it this near to one of them."""
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_LEAST_DAY_NUMBER = 20_000
_GREATEST_DAY_NUMBER = 60_000
_LEAST_COMPACT_DATE = 1800_00_00
_GREATEST_COMPACT_DATE = 2200_00_00


class _Style(NamedTuple):
    """What a whole column settles about each of its dates."""

    order: str = "day-first"
    weeks: bool = False
    """Whether 2020-03 is a week, and not a month."""
    calendar: str = "iso"
    latest_year: int | None = None
    """The end of the hundred years in which two-digit years lie, if it is not the usual one."""


class _Words(parser.parserinfo):
    """Months in English, French, German, Spanish, Italian and Portuguese."""

    MONTHS: ClassVar = [tuple(names.split()) for names in MONTHS]  # type: ignore[misc]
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


def _full_year(year: int, latest: int | None = None) -> int:
    """Return the last year up to `latest` that ends in these two digits. A longer year stays as it is."""
    if year >= 100:
        return year
    if latest is None:
        latest = date.today().year + _YEARS_AHEAD
    return latest - (latest - year) % 100


def _latest_year(years: Floats) -> int:
    """Return the end of the hundred years in which to put two-digit years, so that no series is cut in two."""
    usual = date.today().year + _YEARS_AHEAD
    placed = np.unique(usual - (usual - years[np.isfinite(years)]) % 100)
    if not len(placed):
        return usual
    pauses = np.diff(placed, append=placed[0] + 100)
    if pauses[-1] > _LONGEST_PAUSE or pauses[-1] == pauses.max():
        return usual
    end = int(placed[pauses.argmax()])
    return _full_year(end % 100, usual + _LONGEST_PAUSE)


def full_years(years: Floats) -> Floats:
    """Return a column of years with the century added to those of two digits."""
    is_short = (years >= 0) & (years < 100)
    latest = _latest_year(years[is_short])
    return np.where(is_short, latest - (latest - years) % 100, years)


def month_numbers(seconds: Floats) -> Floats:
    """Return the months since January 1970 in which dates lie."""
    months = seconds.astype("datetime64[s]").astype("datetime64[M]").astype(float)
    return np.where(np.isfinite(seconds), months, np.nan)


def _names_a_month(text: str) -> bool:
    return not MONTH_NUMBERS.keys().isdisjoint(re.findall("[a-z]+", unaccented(text)))


def _split_weekday(text: str) -> tuple[str, int | None]:
    """Return a date without the name of its weekday, and that weekday's number."""
    match = _WEEKDAY_FIRST.fullmatch(text) or _WEEKDAY_LAST.fullmatch(text)
    if not match or unaccented(match["weekday"]) not in WEEKDAY_NUMBERS:
        return text, None
    rest = match["date"]
    # "mar" is a Tuesday only if the rest is a date without it.
    if _YEAR_FIRST.fullmatch(rest) or _YEAR_LAST.fullmatch(rest) or _names_a_month(rest):
        return rest, WEEKDAY_NUMBERS[unaccented(match["weekday"])]
    return text, None


def _in_words(text: str, latest_year: int | None) -> float:
    """Read a date with the name of its month, or return NaN."""
    if not re.search(r"\d{4}|\d\D+\d\d", text) or not _names_a_month(text):
        return math.nan
    default = datetime(1, 1, 1)
    moment = parser.parse(unaccented(text).replace(".", " "), _WORDS, default=default, dayfirst=True, ignoretz=True)
    if moment.year == default.year:
        return math.nan
    if str(moment.year) not in text:
        moment = moment.replace(year=_full_year(moment.year % 100, latest_year))
    return (moment - datetime(1970, 1, 1)).total_seconds()


def _period_in(text: str, style: _Style) -> tuple[Period, int, int] | None:
    """Return the kind, the year and the number of a week or a month."""
    for pattern in (*_WEEKS, *_WEEKS_OR_MONTHS):
        match = pattern.fullmatch(text)
        if match:
            period: Period = "week" if style.weeks or pattern in _WEEKS else "month"
            return period, int(match["year"]), int(match["number"])
    match = _MONTH_AND_YEAR.fullmatch(text)
    if match and unaccented(match[1]) in MONTH_NUMBERS:
        return "month", _full_year(int(match[2]), style.latest_year), MONTH_NUMBERS[unaccented(match[1])]
    return None


def _try_spellings(text: str, style: _Style) -> float:
    """Try each spelling in turn. A day that does not exist raises `ValueError`."""
    match = _YEAR_FIRST.fullmatch(text)
    if match:
        year, month, day, *time = match.groups()
        return _moment(int(year), int(month), int(day), time)
    match = _YEAR_LAST.fullmatch(text)
    if match:
        first, second, year, *time = match.groups()
        full_year = _full_year(int(year), style.latest_year)
        if style.order == "day-first":
            return _moment(full_year, int(second), int(first), time)
        return _moment(full_year, int(first), int(second), time)
    match = _WEEK_AND_DAY.fullmatch(text)
    if match:
        return seconds_of(date.fromisocalendar(*map(int, match.groups())))
    period = _period_in(text, style)
    if period:
        return periods.date_of(*period, style.calendar)
    rest, weekday = _split_weekday(text)
    if weekday is not None:
        return _try_spellings(rest, style)
    return _in_words(text, style.latest_year)


def _read_date(text: str, style: _Style) -> float:
    """Return a date's seconds, or NaN."""
    if len(text) >= _LONGEST_DATE or not _TWO_DIGITS.search(text):
        return math.nan
    try:
        return _try_spellings(text, style)
    except (ValueError, OverflowError):
        return math.nan


_STYLES = (_Style("day-first", weeks=True), _Style("month-first", weeks=True, calendar="cdc"))
"""Between them they cover both orders and both calendars. Any month's number is a week's too."""


def is_date(text: str) -> bool:
    """Return whether any reading makes the text a date."""
    return any(not math.isnan(_read_date(text, style)) for style in _STYLES)


def starts_with_dates(labels: Sequence[str]) -> bool:
    """Return whether a column is worth reading as dates. Day numbers may stand for most of them."""
    words = (label for label in labels if not is_blank(label) and not label.isdigit())
    return any(map(is_date, islice(words, _FIRST_LOOK)))


def _without_hours(seconds: Floats) -> Floats:
    """Drop the hours of daily reports, unless one day has several."""
    days = seconds // SECONDS["day"] * SECONDS["day"]
    return days if len(np.unique(days)) == len(np.unique(seconds)) else seconds


def _periods_are_weeks(labels: Sequence[str], name: str) -> bool:
    """Return whether labels such as 2020-03 count weeks: if one is past 12, or the column's name says so."""
    matches = (pattern.fullmatch(label) for label in labels for pattern in _WEEKS_OR_MONTHS)
    highest = max((int(match["number"]) for match in matches if match), default=0)
    return highest > periods.MOST_IN_A_YEAR["month"] or periods.period_named(name) == "week"


def _lack_years(labels: Sequence[str]) -> bool:
    """Return whether labels such as Mar-20 are days of a month, as they are if most share it with the one before."""
    matches = [match for match in map(_MONTH_AND_YEAR.fullmatch, labels) if match]
    if len(matches) < 2 or not all(1 <= int(match[2]) <= 31 for match in matches):
        return False
    repeats = sum(earlier[1] == later[1] for earlier, later in pairwise(matches))
    return 2 * repeats >= len(matches)


def _read_column(labels: Sequence[str], style: _Style) -> Floats:
    """Return the seconds of each label, with all two-digit years in the same hundred years."""
    seconds = np.array([_read_date(label, style) for label in labels])
    is_short = np.array([not re.search(r"\d{4}", label) for label in labels])
    years = 1970 + month_numbers(seconds[is_short]) // 12
    latest = _latest_year(years)
    if np.all((years <= latest) & (years > latest - 100), where=np.isfinite(years)):
        return seconds
    return np.array([_read_date(label, style._replace(latest_year=latest)) for label in labels])


def period_codes(labels: Sequence[str], name: str) -> tuple[Period, Floats] | None:
    """Return the kind and the codes, such as 202252, of weeks or months, if the labels have no other date."""
    if not starts_with_dates(labels):
        return None
    style = _Style(weeks=_periods_are_weeks(labels, name))
    kinds = set()
    codes = np.full(len(labels), np.nan)
    for place, label in enumerate(labels):
        parts = _period_in(label, style)
        if parts:
            kinds.add(parts[0])
            codes[place] = 100 * parts[1] + parts[2]
        elif label.isdigit() or is_date(label):
            return None
    if len(kinds) != 1 or _lack_years(labels):
        return None
    is_short = np.array([not re.search(r"\d{4}", label) for label in labels])
    codes[is_short] = 100 * full_years(codes[is_short] // 100 % 100) + codes[is_short] % 100
    return kinds.pop(), codes


def _with_day_numbers(seconds: Floats, labels: Sequence[str]) -> Floats:
    """Fill in the labels that are numbers such as 43902 or 20200312, where they lie near the dates."""
    unread = np.flatnonzero(np.isnan(seconds)).tolist()
    if len(unread) in (0, len(labels)):
        return seconds
    earliest = np.nanmin(seconds) - _FURTHEST_DAY_NUMBER
    latest = np.nanmax(seconds) + _FURTHEST_DAY_NUMBER
    filled = seconds.copy()
    for place, value in zip(unread, of_labels([labels[place] for place in unread]), strict=True):
        if value >= _LEAST_COMPACT_DATE:
            moment = _read_date(_with_dashes(value), _Style())
        else:
            moment = np.round(value * SECONDS["day"]) + seconds_of(_SPREADSHEET_EPOCH)
        if earliest <= moment <= latest:
            filled[place] = moment
    return filled


def _fit_their_weekdays(labels: Sequence[str], seconds: Floats) -> bool:
    named = (_split_weekday(label)[1] for label in labels)
    actual = (seconds // SECONDS["day"] + _THURSDAY) % 7
    return all(weekday is None or weekday == own for weekday, own in zip(named, actual, strict=True))


def partial_readings(labels: Sequence[str], name: str = "", calendar: str = "iso") -> dict[str, Floats]:
    """Return each order that reads every date among the labels, with their values. Other labels get NaN.

    Where the order of day and month does not matter, the one key is "".
    """
    if not starts_with_dates(labels) or _lack_years(labels):
        return {}
    weeks = _periods_are_weeks(labels, name)
    has_order = any(_YEAR_LAST.fullmatch(_split_weekday(label)[0]) for label in labels)
    orders = ORDERS if has_order else ("",)
    by_order = {order: _read_column(labels, _Style(order, weeks, calendar)) for order in orders}
    is_dated = np.isfinite(list(by_order.values())).any(axis=0)
    whole = {order: seconds for order, seconds in by_order.items() if np.isfinite(seconds[is_dated]).all()}
    if len(whole) > 1:
        whole = {order: seconds for order, seconds in whole.items() if _fit_their_weekdays(labels, seconds)} or whole
    return {order: _without_hours(_with_day_numbers(seconds, labels)) for order, seconds in whole.items()}


def readings(labels: Sequence[str], name: str = "", calendar: str = "iso") -> dict[str, Floats]:
    """Return each order under which all the labels are dates or blanks, with their values."""
    filled = sum(not is_blank(label) for label in labels)
    by_order = partial_readings(labels, name, calendar)
    return {order: seconds for order, seconds in by_order.items() if np.isfinite(seconds).sum() == filled}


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
