"""Documents as JSON."""

from typing import Any

import orjson


def to_json(document: Any, *, indent: bool = False) -> bytes:
    """Arrays become lists, and NaN becomes null."""
    options = orjson.OPT_SERIALIZE_NUMPY | (orjson.OPT_INDENT_2 if indent else 0)
    return orjson.dumps(document, default=lambda array: array.tolist(), option=options)
