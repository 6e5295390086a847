"""A result as it is stored: JSON text in which each series is a tab, its length and a tab; and the series' bytes.

Compact JSON holds no tab of its own. The series follow each other as little-endian doubles, cut into chunks.
"""

import json
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import orjson

from fraccore.core.arrays import Floats
from fraccore.scenario.writing import to_json

CHUNK = 2**20


class Packed(NamedTuple):
    text: str
    arrays: list[Floats]

    def chunks(self) -> Iterator[bytes]:
        pending = bytearray()
        for array in self.arrays:
            pending += array.astype("<f8").tobytes()
            while len(pending) >= CHUNK:
                yield bytes(pending[:CHUNK])
                del pending[:CHUNK]
        if pending:
            yield bytes(pending)


def pack(document: Any) -> Packed:
    arrays = []

    def place(value: Any) -> Any:
        if np.ndim(value) != 1:
            return value.tolist()
        arrays.append(value)
        return orjson.Fragment(f"\t{len(value)}\t")

    return Packed(orjson.dumps(document, default=place).decode(), arrays)


def _arrays(lengths: Iterable[str], chunks: Iterable[bytes]) -> Iterator[Floats]:
    pending, source = bytearray(), iter(chunks)
    for size in (8 * int(length) for length in lengths):
        while len(pending) < size:
            pending += next(source)
        yield np.frombuffer(pending[:size], "<f8")
        del pending[:size]


def as_json(text: str, chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The document as JSON, one series at a time."""
    pieces = text.split("\t")
    yield pieces[0].encode()
    for array, following in zip(_arrays(pieces[1::2], chunks), pieces[2::2], strict=True):
        yield to_json(array) + following.encode()


def unpack(text: str, chunks: Iterable[bytes]) -> Any:
    """The document with its arrays. NaN, which stored JSON never holds, marks where each goes."""
    pieces = text.split("\t")
    arrays = _arrays(pieces[1::2], chunks)
    return json.loads("NaN".join(pieces[::2]), parse_constant=lambda _: next(arrays))
