"""Turns the dates in a scenario into model times, before anything else reads it.

2020-03-14 is also a subtraction, so it is a date only in a time's place. That is a key of `TIME_KEYS`, a side of a
comparison or a sum that has a time in it, or the value of a name that is used in such a place.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, pointer
from fraccore.core.limits import Limits
from fraccore.model import syntax
from fraccore.model.syntax import Call, Chain, Name, Number, Prefix, Tree
from fraccore.scenario.calendar import Calendar, calendar_of
from fraccore.scenario.paths import Keys, lookup
from fraccore.scenario.reading import plain

_ANY = None
_RANGES = (("decisions",), ("fit", "estimate"), ("sensitivity", "vary"))
TIME_KEYS = (
    ("horizon",),
    ("at",),
    ("cost", "from"),
    *(("controls", _ANY, end) for end in ("from", "until")),
    ("events", _ANY, "at"),
    *(("events", _ANY, "at", end) for end in ("from", "until")),
    ("phases", _ANY, "from"),
    *((*keys, _ANY, end) for keys in _RANGES for end in ("min", "max")),
)
"""The keys that hold a time or a list of times. So does any key `times`, which a schedule has too."""

_NOT_EXPRESSIONS = frozenset({"name", "description", "labels", "groups", "start_date", "sweep", "variants"})
_NAMED_VALUES = ("parameters", "definitions", "outputs")
_DATE = re.compile(r"(?<![\w.])[12]\d{3}-[01]?\d-[0-3]?\d(T\d\d:\d\d(:\d\d)?)?(?![\w.])", re.ASCII)
_PADDED = re.compile(r"\d{4}-\d\d-\d\d")


def _texts(document: Mapping[str, Any]) -> Iterator[tuple[Keys, str]]:
    """Yield each text that may be an expression or a time, with its keys. The cells of a fit's data are neither."""
    pending: list[tuple[Keys, Any]] = [((key,), item) for key, item in document.items() if key not in _NOT_EXPRESSIONS]
    for keys, value in pending:
        if isinstance(value, str):
            yield keys, value
        elif isinstance(value, (dict, list, tuple)) and (keys[0], keys[-1]) != ("fit", "data"):
            items = value.items() if isinstance(value, dict) else enumerate(value)
            pending += [((*keys, key), item) for key, item in items if isinstance(item, (str, dict, list, tuple))]


def _is_time_key(keys: Keys) -> bool:
    if isinstance(keys[-1], int):
        keys = keys[:-1]
        if keys[-1] == "times" and len(keys) != 2:
            return True
    if keys[0] in ("controls", "events"):
        # An indexed one may have a list at any level, with an entry for each group.
        keys = tuple(key for key in keys if isinstance(key, str))
    patterns = (pattern for pattern in TIME_KEYS if len(pattern) == len(keys))
    return any(all(wanted in (_ANY, key) for wanted, key in zip(pattern, keys, strict=True)) for pattern in patterns)


def _name_defined(keys: Keys) -> str | None:
    """Return the name, without its indices, to which the text at these keys gives a value."""
    if keys[0] in _NAMED_VALUES and len(keys) > 1:
        return str(keys[1]).partition("[")[0]
    return None


def _terms(tree: Tree) -> Iterator[Name]:
    """Yield the names that are times if the whole expression is one."""
    parts: tuple[Tree, ...] = ()
    match tree:
        case Name():
            yield tree
        case Prefix("-", operand):
            parts = (operand,)
        case Call("min" | "max", arguments):
            parts = arguments
        case Call("if", arguments):
            parts = arguments[1:]
        case Chain(_, operands) if syntax.precedence(tree) == syntax.SUM:
            parts = operands
        case Chain(_, (first, *factors)) if syntax.precedence(tree) == syntax.PRODUCT:
            if all(isinstance(factor, Number) for factor in factors):
                parts = (first,)
    for part in parts:
        yield from _terms(part)


def _alike(tree: Tree) -> Iterator[list[Name]]:
    """Yield the lists of names that an expression adds up or compares. If one of a list is a time, all are."""
    for part in syntax.walk(tree):
        if isinstance(part, Chain) and syntax.precedence(part) == syntax.COMPARISON:
            yield [name for side in part.operands for name in _terms(side)]
        elif not isinstance(part, Name):
            yield list(_terms(part))


def _dates_in_time_places(texts: Mapping[Keys, str], limits: Limits) -> set[tuple[Keys, int]]:
    """Return the keys and the position of each date that stands for a time."""
    lists: list[set[Any]] = []
    for keys, text in texts.items():
        if len(text) > limits.max_expression_length:
            continue
        starts = {match.start() for match in _DATE.finditer(text)}
        # A date is parsed as a name of the same length. What cannot be parsed is refused later.
        with suppress(syntax.ExpressionError):
            tree = syntax.parse(_DATE.sub(lambda match: "_" * len(match[0]), text), limits.max_expression_depth)
            owner = "t" if _is_time_key(keys) else _name_defined(keys)
            whole = [*_terms(tree), Name(owner, -1)] if owner else []
            for names in (whole, *_alike(tree)):
                lists.append({(keys, name.position) if name.position in starts else name.name for name in names})
    times: set[Any] = {"t", "horizon"}
    while joined := [members for members in lists if not times.isdisjoint(members)]:
        lists = [members for members in lists if times.isdisjoint(members)]
        times.update(*joined)
    return {member for member in times if isinstance(member, tuple)}


def _time_of(date: re.Match[str], keys: Keys, calendar: Calendar | None) -> float:
    where = pointer(*keys)
    if calendar is None:
        detail = f"{date[0]} is a date, but time 0 has none. Give `start_date`. To subtract, put spaces around each -."
        raise Refused(Fault(where, FaultCode.NO_START_DATE, detail, date.start()))
    try:
        time = calendar.time_of(date[0])
    except ValueError:
        detail = f"There is no date {date[0]}. Write year-month-day, like 2020-03-14."
        raise Refused(Fault(where, FaultCode.BAD_DATE, detail, date.start())) from None
    if time < 0 and _is_time_key(keys) and keys[-1] not in ("min", "max"):
        detail = f"{date[0]} is before time 0, which is {calendar.start}."
        raise Refused(Fault(where, FaultCode.BAD_VALUE, detail, date.start()))
    return time


def _with_times(dates: list[re.Match[str]], keys: Keys, calendar: Calendar | None) -> float | str:
    """Return a text with these of its dates as numbers, or a number if it is only a date."""
    text = dates[0].string
    for date in reversed(dates):
        time = _time_of(date, keys, calendar)
        if date[0] == text.strip():
            return time
        number = syntax.number_text(time)
        text = text[: date.start()] + (f"({number})" if time < 0 else number) + text[date.end() :]
    return text


def without_dates(document: dict[str, Any], limits: Limits) -> dict[str, Any]:
    """Return the scenario with a number for each date in a time's place, or raise `Refused`."""
    texts = dict(_texts(document))
    if not _DATE.search(" ".join(texts.values())):
        return document
    document = plain(document)
    calendar = calendar_of(document)
    places = _dates_in_time_places(texts, limits)
    faults: list[Fault] = []
    for keys, text in texts.items():
        dates = [date for date in _DATE.finditer(text) if (keys, date.start()) in places]
        if calendar is None:
            dates = [date for date in dates if _PADDED.match(date[0])]
        try:
            if dates:
                lookup(document, keys[:-1])[keys[-1]] = _with_times(dates, keys, calendar)
        except Refused as refusal:
            faults += refusal.faults
    if faults:
        raise Refused(*faults)
    return document
