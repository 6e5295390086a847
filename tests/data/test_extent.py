"""Small files that stand for huge tables."""

import io
import zipfile

import pytest

from fraccore import Refused
from tests.data.test_reading import read, workbook


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def ods(*sheets):
    tables = "".join(f'<table:table table:name="s{place}">{rows}</table:table>' for place, rows in enumerate(sheets))
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{tables}</office:document-content>",
        }
    )


def row(*cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'


def cell(text=None, times=1):
    start = f'<table:table-cell table:number-columns-repeated="{times}"'
    if text is None:
        return f"{start}/>"
    return f'{start} office:value-type="string"><text:p>{text}</text:p></table:table-cell>'


def xlsx(rows):
    with zipfile.ZipFile(io.BytesIO(workbook())) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return zipped(members | {"xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>"})


TOP = row(cell("t"), cell("n"))
FIRST = '<row r="1"><c r="A1"><v>1</v></c></row>'
HUGE = {
    "a far cell": ods(TOP + row(cell(), times=60_000) + row(cell(times=1000), cell(1))),
    "many sheets": ods(*[TOP + row(cell(), times=9000) + row(cell(times=1000), cell(1))] * 5),
    "repeated rows": ods(TOP + row(cell(1), cell(2), times=1_000_000)),
    "repeated cells": ods(TOP + row(cell(1, times=10**12))),
    "repeated text": ods(TOP + row(cell("x" * 10_000), times=100_000)),
    "repeated spaces": ods(TOP + row(cell('a<text:s text:c="2000000000"/>'))),
    "another spelling": xlsx(FIRST + "<row><c\nr='xfd1048576'><v>1</v></c></row>"),
    "a far row": xlsx(FIRST + f'<row r="1048576">{"<c/>" * 1000}<c><v>1</v></c></row>'),
    "a long row": "t,n\n" + "1,2\n" * 30_000 + "1," * 15_000 + "\n" + "1,2\n" * 50,
    "a long header": ",".join(f"c{place}" for place in range(10_000)) + "\n" + "1," * 9999 + "1\n" + "1,2\n" * 30_000,
}


@pytest.mark.parametrize("name", HUGE)
def test_a_small_file_cannot_ask_for_a_huge_table(name):
    with pytest.raises(Refused) as refusal:
        read(HUGE[name])
    assert refusal.value.faults[0].code == "limit"


def test_the_padding_that_spreadsheets_write_costs_nothing():
    rows = TOP + row(cell(1, times=2), cell(times=16_382), times=2) + row(cell(times=16_384), times=1_048_573)
    assert read(ods(rows)) == {"t": [1, 1], "n": [1, 1]}
    assert read("t,n\n" + "1,2\n" * 30_000 + "3,4" + "," * 30_000) == {"t": [1] * 30_000 + [3], "n": [2] * 30_000 + [4]}


def test_one_very_long_number_is_read():
    assert read("t,n\n1,2\n" + "1" * 120_000 + ",3\n") == {"t": [1, None], "n": [2, 3]}
