"""Workbooks, as rows of the text that a CSV file would hold."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Refused, suggest
from fraccore.data.extent import check_extent
from fraccore.data.table import GAP, refuse
from fraccore.scenario.studies import ReadAs

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LONGEST_COVER = 30
"""A sheet with more rows than this is no cover sheet."""


def _text(cell: Any) -> str:
    """Write a cell as text. A number such as 1.234 gets an exponent, so that it is never taken for 1,234."""
    if not isinstance(cell, float):
        return str(cell).replace(GAP, "")
    if cell.is_integer():
        return str(int(cell))
    text = repr(cell)
    if re.search(r"\.\d{3}$", text):
        return f"{text}e0"
    return text


def _default_sheets(book: CalamineWorkbook) -> list[str]:
    """Return the names of the worksheets that the user sees, or of all if none is visible."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    visible = [sheet for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    return [sheet.name for sheet in visible or sheets]


def _is_cover(sheet: CalamineSheet) -> bool:
    """Return whether a sheet is short, and has no two cells with digits in one row, or one under the other."""
    if sheet.height > _LONGEST_COVER:
        return False
    above: set[int] = set()
    for row in sheet.iter_rows():
        with_digits = {place for place, cell in enumerate(row) if re.search(r"\d", str(cell))}
        if len(with_digits) > 1 or with_digits & above:
            return False
        if any(cell != "" for cell in row):
            above = with_digits
    return True


def _choose_sheet(book: CalamineWorkbook, asked: str | None) -> CalamineSheet | None:
    """Return the sheet asked for, else the first with a table, with several rows and columns, or with any cell."""
    if asked is not None and asked not in book.sheet_names:
        refuse(FaultCode.UNKNOWN_NAME, f"There is no sheet '{asked}'. {suggest(asked, book.sheet_names)}")
    names = [asked] if asked else _default_sheets(book)
    first_cover = None
    first_filled = None
    for name in names:
        sheet = book.get_sheet_by_name(name)
        if sheet.height > 1 and sheet.width > 1:
            if not _is_cover(sheet):
                return sheet
            if first_cover is None:
                first_cover = sheet
        if sheet.height and first_filled is None:
            first_filled = sheet
    return first_filled if first_cover is None else first_cover


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Refuse a workbook whatever its readers raise. A panic in calamine is not even an `Exception`."""
    try:
        yield
    except (Refused, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        detail = f"This workbook is damaged, or is none ({error!s:.100}). Save it again as xlsx, xls, ods or CSV."
        refuse(FaultCode.NOT_A_TABLE, detail)


def _rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    with _refusing_damage():
        for row in sheet.iter_rows():
            if row.count("") < len(row):
                yield [_text(cell) for cell in row]


def read_workbook(data: bytes, options: ReadAs) -> tuple[Iterator[list[str]], dict[str, Any]]:
    """Return the rows of one sheet, and what was assumed."""
    with _refusing_damage():
        if data.startswith(b"PK"):
            check_extent(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        chosen = _choose_sheet(book, options.sheet)
    if chosen is None:
        names = ", ".join(book.sheet_names)
        refuse(FaultCode.EMPTY, f"The sheets that were read have no cells. `sheet` may name one of: {names:.200}.")
    return _rows(chosen), {"format": "workbook", "sheet": chosen.name, "sheets": book.sheet_names}
