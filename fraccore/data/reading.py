"""From a file's bytes, or from columns written out, to a table."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.core.codes import FaultCode, WarningCode
from fraccore.core.verdict import Notice, notice
from fraccore.data import dates
from fraccore.data.columns import Typist
from fraccore.data.delimited import read_delimited
from fraccore.data.layout import find_table
from fraccore.data.numbers import is_blank
from fraccore.data.table import GAP, Column, Table, refuse
from fraccore.data.workbook import SIGNATURES, read_workbook
from fraccore.scenario.studies import ReadAs

_TIME_NAME = re.compile(r"(t|times?|days?|weeks?|months?|years?|jours?|tag|woche|d[ií]a|giorno)(\W.*|_.*)?", re.I)
_TOTAL_NAME = re.compile("[ck]um", re.IGNORECASE)
_MAX_CELLS = 30_000_000


def _names(header: list[str] | None, count: int) -> list[str]:
    """A column without a name is called by its place; a name that comes twice gets its place added."""
    names: dict[str, None] = {}
    for place in range(count):
        name = " ".join(header[place].split()) if header and place < len(header) else ""
        name = name or str(place + 1)
        while name in names:
            name += f"_{place + 1}"
        names[name] = None
    return list(names)


def _lengthen(texts: dict[str, str], days: list[str], typist: Typist) -> dict[str, Column]:
    """One column a date becomes one row a date."""
    seconds = typist.dates("the header", days, dates.readings(days))
    others = {f"{name}_1" if name in ("date", "value") else name: texts[name] for name in texts if name not in days}
    rows = texts[days[0]].count(GAP)
    if rows * len(days) * (len(others) + 2) > _MAX_CELLS:
        refuse(FaultCode.LIMIT, f"With a row for each date, this table would have over {_MAX_CELLS:,} cells.")
    columns = typist.columns({**others, "value": "".join(texts[day] for day in days)})
    value = columns.pop("value")
    value.values = value.values.reshape(len(days), rows).T.ravel()
    for column in columns.values():
        column.values = np.repeat(column.values, len(days))
    return {**columns, "date": Column("date", np.tile(seconds, rows)), "value": value}


def time_columns(columns: Mapping[str, Column]) -> list[str]:
    """The columns that could be the time. It is plain which one only if there is just one."""
    if found := [name for name, column in columns.items() if column.kind == "date"]:
        plain = [name for name in found if name.lower() == "date"]
        return plain or found
    numeric = [name for name, column in columns.items() if column.kind == "number"]
    if found := [name for name in numeric if _TIME_NAME.fullmatch(name)]:
        return found
    steps = np.diff(columns[numeric[0]].values) if numeric[:1] == list(columns)[:1] and len(numeric) > 1 else None
    return numeric[:1] if steps is not None and (np.all(steps > 0) or np.all(steps < 0)) else []


def _falls(name: str, values: Floats, times: Floats) -> Ints:
    """The rows at which a column falls, if it otherwise rises as a running total does."""
    rows = np.flatnonzero(np.isfinite(values))
    forward = np.sign(np.diff(times[rows]))
    direction = 1 if forward.sum() >= 0 else -1
    changes = np.diff(values[rows]) * direction * (forward == direction)
    falls, rises = np.flatnonzero(changes < 0), changes[changes > 0]
    named = bool(_TOTAL_NAME.search(name)) and len(falls) <= len(rises)
    steady = len(rises) >= max(5, 7 * len(falls), len(rows) / 10) and np.mean(forward == direction) > 0.8
    steady = steady and -changes[falls].sum() < 0.2 * rises.sum()
    return rows[falls + (direction > 0)] if named or steady else rows[:0]


def _falling_totals(columns: dict[str, Column]) -> Iterator[Notice]:
    clocks = time_columns(columns)
    clock = columns[clocks[0]] if clocks else None
    for name, column in columns.items():
        if column.kind == "number" and column is not clock:
            rows = _falls(name, column.values, clock.values if clock else np.arange(len(column.values), dtype=float))
            if len(rows):
                places = clock.cells(rows[:5]) if clock else [f"row {row + 1}" for row in rows[:5]]
                where = ", ".join(map(str, places)) + (f" and {len(rows) - 5} more" if len(rows) > 5 else "")
                yield notice(
                    WarningCode.FALLING_TOTAL, f"'{name}' looks like a cumulative count, but it falls at {where}."
                )


def read_table(data: bytes, options: ReadAs | None = None) -> Table:
    """Read CSV, TSV or a workbook, or raise `Refused`."""
    options = options or ReadAs()
    rows, read_as = (read_workbook if data.startswith(SIGNATURES) else read_delimited)(data, options)
    header, cells, skipped, warnings = find_table(rows, options)
    named = zip(_names(header, len(cells)), cells, [*(header or ()), *[""] * len(cells)], strict=False)
    texts = {name: text for name, text, title in named if title or text.strip(GAP)}
    typist = Typist(options, read_as.get("delimiter"))
    days = [name for name in texts if not is_blank(name) and dates.is_date(name)]
    wide = len(days) > 1 and bool(dates.readings(days))
    columns = _lengthen(texts, days, typist) if wide else typist.columns(texts)
    read_as |= {"skip": skipped, "header": header is not None, "layout": "wide" if wide else "long", **typist.assumed}
    read_as["types"] = {name: column.kind for name, column in columns.items()}
    return Table(columns, read_as, [*warnings, *typist.warnings, *_falling_totals(columns)])


def inline_table(columns: Mapping[str, list[Any]], options: ReadAs | None = None) -> Table:
    """A table from JSON lists."""
    lengths = {len(cells) for cells in columns.values()}
    if len(lengths) != 1 or 0 in lengths:
        refuse(FaultCode.BAD_VALUE, f"The columns and `time` must have one length above 0, not {sorted(lengths)}.")
    typist = Typist(options or ReadAs(), ",")
    texts = {
        name: "".join(("" if cell is None else str(cell).strip().replace(GAP, "")) + GAP for cell in cells)
        for name, cells in columns.items()
        if not all(cell is None or type(cell) in (int, float) for cell in cells)
    }
    typed = typist.columns(texts)
    found = {name: typed.get(name) or Column("number", np.array(cells, dtype=float)) for name, cells in columns.items()}
    return Table(found, typist.assumed, typist.warnings)
