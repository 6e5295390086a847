"""Text files: the encoding, the delimiter, and then rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import charset_normalizer

from fraccore.core.codes import FaultCode
from fraccore.data.table import refuse
from fraccore.scenario.studies import ReadAs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1256", "cp932", "gb18030", "cp949"]
_DELIMITERS = {"tab": "\t", ";": ";", "|": "|", ",": ",", "space": " "}
"""In order of preference: where two split every row alike, the later one is part of the cells."""
_OTHER_FORMATS = {b"%PDF": "a PDF", b"\x1f\x8b": "compressed with gzip", b"PAR1": "Parquet", b"\x89PNG": "a picture"}
_SAMPLE = 200


def _legacy_encoding(data: bytes) -> str:
    """Short texts fit many code pages. Western European is the likeliest of those that fit as well as any."""
    words = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]*", data[:1_000_000])))
    if not re.search(rb"[\x80-\xff]{3}", words) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    best = charset_normalizer.from_bytes(words, cp_isolation=_LEGACY).best()
    return best.encoding if best else "latin-1"


def decode(data: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and the encoding that gave it."""
    for mark, name in _OTHER_FORMATS.items():
        if data.startswith(mark):
            refuse(FaultCode.NOT_A_TABLE, f"This file is {name}. Send CSV, TSV or a workbook.")
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2000].count(0) > len(data[:2000]) / 4:
        encoding = "utf-16-le" if data[1:2000:2].count(0) > data[:2000:2].count(0) else "utf-16-be"
    try:
        try:
            return data.decode(encoding or "utf-8"), encoding or "utf-8"
        except UnicodeDecodeError:
            encoding = encoding or _legacy_encoding(data)
            return data.decode(encoding), encoding
    except (LookupError, ValueError):
        refuse(FaultCode.BAD_ENCODING, f"The file cannot be read as {encoding}. Name its `encoding`.", "encoding")


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")
    source = (line.strip().replace("\t", " ") for line in lines) if delimiter == "space" else lines
    reader = csv.reader(source, delimiter=_DELIMITERS[delimiter], skipinitialspace=delimiter != "tab")
    try:
        for row in reader:
            if reader.line_num > 20 and any(cell.count("\n") > 20 for cell in row if len(cell) > 40):
                raise csv.Error
            yield row
    except csv.Error:
        refuse(
            FaultCode.OPEN_QUOTE, f"A cell that ends near line {reader.line_num:,} is too long. Is a quote left open?"
        )


def _regularity(sample: str, delimiter: str) -> float:
    """The share of rows that the delimiter cuts into the usual number of cells, if that is more than one."""
    lines = [line.strip(" ") for line in sample.splitlines() if line.strip() and not line.startswith("#")]
    rows = list(islice(csv.reader(lines, delimiter=_DELIMITERS[delimiter], skipinitialspace=True), _SAMPLE))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths or (delimiter == "space" and not re.fullmatch(r"[-+.,\d/eENA:T]+( +[-+.,\d/eENA:T]+)+", lines[-1])):
        return 0.0
    share = (widths.most_common(1)[0][1] + widths.total()) / 2 / len(rows)
    return share if delimiter != "space" else share / 2


def read_delimited(data: bytes, options: ReadAs) -> tuple[Iterator[list[str]], dict[str, Any]]:
    """The rows, and what was assumed."""
    text, encoding = decode(data, options.encoding)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        refuse(FaultCode.NOT_A_TABLE, "This is not text. Send CSV, TSV or a workbook, or name the `encoding`.")
    if re.match(r"\s*(<[!?a-zA-Z]|\{\s*\"|\[\s*[\[{])", text):
        refuse(FaultCode.NOT_A_TABLE, "This is a web page, XML or JSON. Send CSV, TSV or a workbook.")
    delimiter: str | None = options.delimiter
    if declared := re.match(r'"?sep=([,;|\t])"?[\r\n]+', text):
        text, delimiter = text[declared.end() :], delimiter or declared[1].replace("\t", "tab")
    if delimiter is None:
        sample = text if len(text) < 100_000 else text[:100_000].rpartition("\n")[0] or text[:100_000]
        scores = {name: _regularity(sample, name) for name in _DELIMITERS}
        good = [name for name, score in scores.items() if score >= max(0.25, 0.9 * max(scores.values()))]
        delimiter = good[0] if good else ";"
    return _split(text, delimiter), {"format": "text", "encoding": encoding, "delimiter": delimiter}
