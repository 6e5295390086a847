"""Documents as JSON."""

from typing import Any

import orjson


def to_json(document: Any, *, indent: bool = False) -> bytes:
    """Return a document as JSON. Arrays become lists, and NaN becomes null."""
    options = orjson.OPT_SERIALIZE_NUMPY
    if indent:
        options |= orjson.OPT_INDENT_2
    return orjson.dumps(document, default=lambda array: array.tolist(), option=options)
