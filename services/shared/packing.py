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

VERSION = 1
"""Stored beside each document. A new form gets the next number, and the readers of the earlier ones stay."""
CHUNK_BYTES = 2**20
_DOUBLE = np.dtype("<f8")


class UnknownPacking(Exception):
    """A document was stored in a form that this version of fraccore cannot read."""


def require_known(version: int) -> None:
    if version != VERSION:
        raise UnknownPacking(
            f"The result is stored in packing version {version}, and this fraccore reads only version {VERSION}. "
            "Upgrade fraccore."
        )


class Packed(NamedTuple):
    text: str
    arrays: list[Floats]

    @property
    def size(self) -> int:
        """About the bytes that it takes to store."""
        return len(self.text) + _DOUBLE.itemsize * sum(len(array) for array in self.arrays)

    def chunks(self) -> Iterator[bytes]:
        pending = bytearray()
        for array in self.arrays:
            pending += array.astype(_DOUBLE).tobytes()
            while len(pending) >= CHUNK_BYTES:
                yield bytes(pending[:CHUNK_BYTES])
                del pending[:CHUNK_BYTES]
        if pending:
            yield bytes(pending)


def pack(document: Any) -> Packed:
    """Split a document into its text and its series."""
    arrays = []

    def set_aside(value: Any) -> Any:
        if np.ndim(value) != 1:
            return value.tolist()
        arrays.append(value)
        return orjson.Fragment(f"\t{len(value)}\t")

    return Packed(orjson.dumps(document, default=set_aside).decode(), arrays)


def _split(text: str) -> tuple[list[str], list[int]]:
    """Return the JSON around the series, and the series' lengths."""
    fields = text.split("\t")
    return fields[::2], [int(length) for length in fields[1::2]]


def _arrays(lengths: Iterable[int], chunks: Iterable[bytes]) -> Iterator[Floats]:
    pending = bytearray()
    source = iter(chunks)
    for length in lengths:
        size = length * _DOUBLE.itemsize
        while len(pending) < size:
            pending += next(source)
        yield np.frombuffer(pending[:size], _DOUBLE)
        del pending[:size]


def as_json(text: str, chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the document as JSON, one series at a time."""
    fragments, lengths = _split(text)
    yield fragments[0].encode()
    for array, following in zip(_arrays(lengths, chunks), fragments[1:], strict=True):
        yield to_json(array) + following.encode()


def unpack(text: str, chunks: Iterable[bytes]) -> Any:
    """Return the document with its arrays. NaN, which stored JSON never holds, marks where each goes."""
    fragments, lengths = _split(text)
    arrays = _arrays(lengths, chunks)
    return json.loads("NaN".join(fragments), parse_constant=lambda _: next(arrays))
