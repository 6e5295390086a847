"""Text files: the encoding, the delimiter, and then rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from fraccore.core.codes import FaultCode, WarningCode
from fraccore.core.verdict import Notice, notice
from fraccore.data.encodings import guess_code_page
from fraccore.data.table import refuse
from fraccore.scenario.studies import ReadAs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = {"tab": "\t", ";": ";", "|": "|", ",": ",", "space": " "}
"""In order of preference: where two split every row alike, the later one is part of the cells."""
_OTHER_FORMATS = {b"%PDF": "a PDF", b"\x1f\x8b": "compressed with gzip", b"PAR1": "Parquet", b"\x89PNG": "a picture"}
_MARKUP = re.compile(r"\s*(<[!?a-zA-Z]|\{\s*\"|\[\s*[\[{])")
_DECLARED_DELIMITER = re.compile(r'"?sep=([,;|\t])"?[\r\n]+')
"""The first line by which Excel is told the delimiter."""
_SPACED_NUMBERS = re.compile(r"[-+.,\d/eENA:T]+( +[-+.,\d/eENA:T]+)+")

_BYTES_FOR_UTF16 = 2000
_CHARACTERS_FOR_DELIMITER = 100_000
_ROWS_FOR_DELIMITER = 200
"""How much of a file each guess looks at."""
_LEAST_REGULARITY = 0.25
_NEARLY_THE_BEST = 0.9
"""A delimiter within this share of the most regular one competes with it by preference."""
_MOST_LINES_IN_A_CELL = 20
"""A cell with more line breaks has most likely swallowed the rows after an open quote."""


def _wide_encoding(data: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 that a byte order mark names, or that many zero bytes betray."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:_BYTES_FOR_UTF16]
    if head.count(0) <= len(head) / 4:
        return None
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def decode(data: bytes, encoding: str | None) -> tuple[str, str]:
    """Return the text, and the encoding that gave it."""
    for mark, name in _OTHER_FORMATS.items():
        if data.startswith(mark):
            refuse(FaultCode.NOT_A_TABLE, f"This file is {name}. Send CSV, TSV or a workbook.")
    encoding = encoding or _wide_encoding(data)
    if encoding is None:
        try:
            return data.decode("utf-8"), "utf-8"
        except UnicodeDecodeError:
            encoding = guess_code_page(data)
    try:
        return data.decode(encoding), encoding
    except (LookupError, ValueError):
        refuse(FaultCode.BAD_ENCODING, f"The file cannot be read as {encoding}. Name its `encoding`.", "encoding")


def encoding_warnings(read_as: dict[str, Any], options: ReadAs) -> list[Notice]:
    """Warn of a code page that was guessed."""
    encoding = read_as.get("encoding", "utf-8")
    if options.encoding or encoding.startswith("utf"):
        return []
    message = f"The file is not UTF-8, and was read as {encoding}. If names look wrong, give its `encoding`."
    return [notice(WarningCode.GUESSED_ENCODING, message)]


def _has_runaway_cell(row: list[str]) -> bool:
    return any(cell.count("\n") > _MOST_LINES_IN_A_CELL for cell in row if len(cell) > 2 * _MOST_LINES_IN_A_CELL)


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")
    source = (line.strip().replace("\t", " ") for line in lines) if delimiter == "space" else lines
    reader = csv.reader(source, delimiter=_DELIMITERS[delimiter], skipinitialspace=delimiter != "tab")
    try:
        for row in reader:
            if reader.line_num > _MOST_LINES_IN_A_CELL and _has_runaway_cell(row):
                raise csv.Error
            yield row
    except csv.Error:
        refuse(
            FaultCode.OPEN_QUOTE, f"A cell that ends near line {reader.line_num:,} is too long. Is a quote left open?"
        )


def _regularity(sample: str, delimiter: str) -> float:
    """Return the share of rows that the delimiter cuts into the usual number of cells, if that is more than one."""
    lines = [line.strip(" ") for line in sample.splitlines() if line.strip() and not line.startswith("#")]
    rows = list(islice(csv.reader(lines, delimiter=_DELIMITERS[delimiter], skipinitialspace=True), _ROWS_FOR_DELIMITER))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    usual_rows = max(widths.values())
    # A row that is cut into some other number of cells counts half.
    share = (usual_rows + widths.total()) / 2 / len(rows)
    if delimiter != "space":
        return share
    # Spaces cut prose too, so they count half, and only where the last line is all numbers.
    return share / 2 if _SPACED_NUMBERS.fullmatch(lines[-1]) else 0.0


def _guess_delimiter(text: str) -> str:
    """Return the preferred one of the most regular delimiters. A single column gets ";", which spares its commas."""
    sample = text[:_CHARACTERS_FOR_DELIMITER]
    if len(sample) == _CHARACTERS_FOR_DELIMITER:
        whole_lines = sample.rpartition("\n")[0]
        sample = whole_lines or sample
    scores = {name: _regularity(sample, name) for name in _DELIMITERS}
    enough = max(_LEAST_REGULARITY, _NEARLY_THE_BEST * max(scores.values()))
    return next((name for name, score in scores.items() if score >= enough), ";")


def read_delimited(data: bytes, options: ReadAs) -> tuple[Iterator[list[str]], dict[str, Any]]:
    """Return the rows, and what was assumed."""
    text, encoding = decode(data, options.encoding)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        refuse(FaultCode.NOT_A_TABLE, "This is not text. Send CSV, TSV or a workbook, or name the `encoding`.")
    if _MARKUP.match(text):
        refuse(FaultCode.NOT_A_TABLE, "This is a web page, XML or JSON. Send CSV, TSV or a workbook.")
    delimiter: str | None = options.delimiter
    declared = _DECLARED_DELIMITER.match(text)
    if declared:
        text = text[declared.end() :]
        delimiter = delimiter or declared[1].replace("\t", "tab")
    if delimiter is None:
        delimiter = _guess_delimiter(text)
    return _split(text, delimiter), {"format": "text", "encoding": encoding, "delimiter": delimiter}
