"""Finds the table among a file's rows: past the title, under the header, and above the notes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, pairwise, zip_longest
from typing import NamedTuple

from fraccore.core.codes import FaultCode, WarningCode
from fraccore.core.verdict import Notice, notice
from fraccore.data.dates import is_date
from fraccore.data.numbers import is_blank, is_number
from fraccore.data.table import GAP, refuse
from fraccore.scenario.studies import ReadAs

Row = list[str]
_HEAD = 100
_FOOT = 30
_MAX_COLUMNS = 20_000
_TOTAL = re.compile(r"(grand )?(totale?s?|sum|summe|gesamt|insgesamt)\W*", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|%|#|units?|counts?|number|persons|people|days|per .*|[ymd]+([-/.][ymd]+){2}", re.IGNORECASE
)
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0xA0: 0x20, 0x3000: 0x20}


class Layout(NamedTuple):
    """Each column is one string, in which every cell ends in `GAP`."""

    header: Row | None
    columns: list[str]
    skipped: int
    warnings: list[Notice]


def tidy(text: str) -> str:
    """With one spelling for each accent, plain spaces, and plain forms for full-width characters."""
    return unicodedata.normalize("NFC", text).translate(_PLAIN).strip()


def _is_units(row: Row) -> bool:
    return all(is_blank(cell) or _UNIT.fullmatch(cell) for cell in row)


def _kind(cell: str) -> str:
    return "" if is_blank(cell) else "number" if is_number(cell) else "date" if is_date(cell) else "text"


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _usual_kinds(rows: list[Row]) -> list[str]:
    """What each column mostly holds, in the later half of the rows that hold any number or date."""
    kinds = [[_kind(cell) for cell in row[:60]] for row in rows]
    kinds = [row for row in kinds if "number" in row or "date" in row] or kinds
    counts = [Counter(filter(None, column)) for column in zip_longest(*kinds[len(kinds) // 2 :], fillvalue="")]
    return [max(("date", "number", "text"), key=count.__getitem__) if count else "" for count in counts]


def _is_data(row: Row, usual: list[str]) -> bool:
    """Whether a row has numbers and dates where the rows below have them."""
    pairs = [(_kind(cell), kind) for cell, kind in zip(row, usual, strict=False) if kind in ("number", "date")]
    agreed = [mine == kind for mine, kind in pairs if mine]
    years = [int(cell) for cell in row if re.fullmatch(r"(19|20)\d\d", cell)]
    if len(years) > 2 and all(b - a == 1 for a, b in pairwise(years)):
        return False
    if ("date", "date") in pairs:
        return True
    return ("text", "date") not in pairs and 2 * sum(agreed) >= max(len(agreed), 1)


def _find_start(head: list[Row], usual: list[str], options: ReadAs) -> tuple[int | None, int]:
    """The places of the header and of the first row of data."""
    skip = options.skip or 0
    first = next((place for place in range(skip, len(head)) if _is_data(head[place], usual)), None)
    if options.skip is not None:
        has_header = first != skip if options.header is None else options.header
        return (skip, skip + 1) if has_header else (None, skip)
    if first is None:
        first = max(range(len(head)), key=lambda place: _filled(head[place])) + 1
    if options.header is False or (first == 0 and not options.header):
        return None, first
    if first > 1 and _is_units(head[first - 1]) and _filled(head[first - 2]) > 1:
        return first - 2, first
    header = max(reversed(range(max(first, 1))), key=lambda place: _filled(head[place]))
    if 2 * _filled(head[header]) < _filled(head[min(first, len(head) - 1)]) or (
        _filled(head[header]) == 1 < len(usual) and head[header][0] and not options.header
    ):
        return None, first
    return header, header + 1


def _is_footer(rows: list[Row], usual: list[str]) -> bool:
    """Whether the last row is a note or a total. "Total" is a label like any other if an earlier row has it too."""
    row = rows[-1]
    first = next(filter(None, row))
    if len(usual) > 1 and all(_kind(cell) in ("", "text") for cell in row) and _filled(row) < len(usual):
        return _filled(row) == 1 or usual[row.index(first)] != "text"
    return bool(_TOTAL.fullmatch(first)) and not any(first in other for other in rows[:-1])


def _gather(rows: Iterator[Row], header: Row | None, usual: list[str]) -> tuple[list[str], list[Notice]]:
    parts: list[list[str]] = []
    footers: list[str] = []
    count, size = 0, max(2 * _FOOT, 200_000 // max(len(header or usual), 1))
    chunk = list(islice(rows, size))
    while chunk:
        following = list(islice(rows, size))
        if len(following) < size:
            chunk, following = chunk + following, []
            while len(chunk) > 1 and len(footers) < _FOOT and _is_footer(chunk, usual):
                footers.append(" ".join(filter(None, chunk.pop())))
        width = max(map(len, chunk))
        if width > _MAX_COLUMNS:
            refuse(FaultCode.LIMIT, f"A row has {width:,} cells, over the limit of {_MAX_COLUMNS:,}.")
        parts += [[GAP * count] for _ in range(len(parts), width)]
        for part, cells in zip_longest(parts, zip_longest(*chunk, fillvalue="")):
            part.append(GAP.join(cells) + GAP if cells else GAP * len(chunk))
        count, chunk = count + len(chunk), following
    message = f"Left out {len(footers)} rows below the table, as totals or notes: {' / '.join(footers[::-1]):.200}"
    return ["".join(part) for part in parts], [notice(WarningCode.FOOTER, message)] if footers else []


def find_table(source: Iterator[Row], options: ReadAs) -> Layout:
    """Empty rows are dropped, cells are trimmed, and short rows are filled with blanks."""
    rows = filter(any, ([cell.strip() if cell.isascii() else tidy(cell) for cell in row] for row in source))
    head = list(islice(rows, _HEAD + (options.skip or 0)))
    if len(head) <= (options.skip or 0):
        refuse(FaultCode.EMPTY, "The file has no rows.")
    usual = _usual_kinds(head[options.skip or 0 :])
    place, first = _find_start(head, usual, options)
    header = None if place is None else head[place]
    body = (row for row in chain(head[first:], rows) if row != header and not row[0].startswith("# "))
    columns, warnings = _gather(body, header, usual)
    if not columns or (header is None and len(head) == 1 and usual.count("date") > 2):
        refuse(FaultCode.EMPTY, "The file has a header but no rows under it.")
    if header and all(len(row) == len(header) + 1 and row[-1] for row in head[first:]):
        header = ["", *header]  # R writes no name over its row numbers.
    if header and (extra := [column for column in columns[len(header) :] if column.strip(GAP)]):
        row = len(extra[0]) - len(extra[0].lstrip(GAP)) + 1
        message = f"Row {row:,} has more cells than the header has names. Is there a delimiter inside a cell?"
        warnings.append(notice(WarningCode.LONG_ROW, message))
    columns += [GAP * columns[0].count(GAP)] * (len(header or ()) - len(columns))
    return Layout(header, columns, first if place is None else place, warnings)
