"""The time "today": that of a fit's last row of data. It is made a number before anything else reads the scenario."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from fraccore.core.errors import pointer
from fraccore.model import syntax
from fraccore.model.dates import expression_texts
from fraccore.scenario.paths import Keys, replaced

_WORD = re.compile(r"(?<![\w.'\"\[])today(?![\w'\"\[\]])")
_SHIFTED = re.compile(r"\s*today\s*(?:([+-])\s*(\d{1,15}(?:\.\d{1,15})?)\s*)?")
"""Such as "today + 28", which is also allowed where a time must be a number."""
_DECLARING = ("parameters", "definitions", "equations", "controls", "outputs")


def _texts(document: Mapping[str, Any]) -> Iterator[tuple[Keys, str]]:
    """Yield each text that may be a time or an expression, in a scenario, its variants and its sweep's values."""
    yield from expression_texts(document)
    variants = document.get("variants")
    for name, patch in variants.items() if isinstance(variants, Mapping) else ():
        if isinstance(patch, Mapping):
            yield from ((("variants", name, *keys), text) for keys, text in expression_texts(patch))
    yield from ((("sweep", *keys[1:]), text) for keys, text in expression_texts({"axes": document.get("sweep")}))


def uses_of_today(document: Mapping[str, Any]) -> list[str]:
    """Return a pointer to each text that has the word."""
    return [pointer(*keys) for keys, text in _texts(document) if _WORD.search(text)]


def declares_today(document: Mapping[str, Any]) -> bool:
    """Return whether a scenario has a name of its own that is spelt so."""
    return any(isinstance(document.get(key), Mapping) and "today" in document[key] for key in _DECLARING)


def _with_number(text: str, today: float) -> float | str:
    shifted = _SHIFTED.fullmatch(text)
    if shifted is None:
        return _WORD.sub(syntax.number_text(today), text)
    return today + float(shifted[1] + shifted[2]) if shifted[1] else today


def with_today(document: dict[str, Any], today: float) -> dict[str, Any]:
    """Return a scenario, or a patch, with a number in the place of the word."""
    for keys, text in list(_texts(document)):
        if _WORD.search(text):
            document = replaced(document, keys, _with_number(text, today))
    return document
