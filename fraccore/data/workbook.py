"""Workbooks, as rows of the text that a CSV file would hold."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from fraccore.core.codes import FaultCode
from fraccore.core.errors import suggest
from fraccore.data.table import GAP, refuse
from fraccore.scenario.studies import ReadAs

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MAX_UNPACKED = 400 * 2**20
_MAX_CELLS = 10_000_000
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')


def _check_size(data: bytes) -> None:
    """A sheet is loaded as one rectangle, so a few bytes could ask for all the memory there is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
            refuse(FaultCode.LIMIT, f"The workbook unpacks to over {_MAX_UNPACKED >> 20} MB. Save the sheet as CSV.")
        for name in archive.namelist():
            rows, letters = 0, set()
            for cell in _FILLED_CELL.finditer(archive.read(name) if "worksheets/" in name else b""):
                rows = max(rows, int(cell[2]))
                letters.add(cell[1])
            widths = [sum((code - 64) * 26**place for place, code in enumerate(word[::-1])) for word in letters]
            if rows * max(widths, default=0) > _MAX_CELLS:
                refuse(
                    FaultCode.LIMIT, f"A sheet spans over {_MAX_CELLS:,} cells. Clear stray cells, or save it as CSV."
                )


def _text(cell: Any) -> str:
    """A stored fraction gets an exponent, so that 1.234 is never taken for a thousand and more."""
    if isinstance(cell, float):
        return (
            str(int(cell)) if cell.is_integer() else f"{cell!r}e0" if re.search(r"\.\d{3}$", repr(cell)) else repr(cell)
        )
    return str(cell).replace(GAP, "")


def read_workbook(data: bytes, options: ReadAs) -> tuple[Iterator[list[str]], dict[str, Any]]:
    """The rows of one sheet, and what was assumed."""
    try:
        if data.startswith(b"PK"):
            _check_size(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if options.sheet is not None and options.sheet not in book.sheet_names:
            refuse(
                FaultCode.UNKNOWN_NAME,
                f"There is no sheet '{options.sheet}'. {suggest(options.sheet, book.sheet_names)}",
            )
        chosen = None
        for name in [options.sheet] if options.sheet else book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if sheet.height > 1 and sheet.width > 1:
                chosen = sheet
                break
            chosen = sheet if sheet.height and not chosen else chosen
    except (CalamineError, zipfile.BadZipFile, OSError, EOFError, RuntimeError) as error:
        refuse(
            FaultCode.NOT_A_TABLE, f"This is not a workbook that can be opened: {error}. Send xlsx, xls, ods or CSV."
        )
    if chosen is None:
        refuse(FaultCode.EMPTY, "The workbook has no cells.")
    rows = ([_text(cell) for cell in row] for row in chosen.iter_rows())
    return rows, {"format": "workbook", "sheet": chosen.name, "sheets": book.sheet_names}
