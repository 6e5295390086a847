"""The tables of a sensitivity study."""

from collections.abc import Iterator, Mapping
from typing import Any

from fraccore.report.presentation import Section, Shown, TidyTable
from fraccore.report.summary import keyed_section, show
from fraccore.scenario.paths import Keys
from fraccore.tasks.sensitivity.result import Index


def index_sections(document: Shown) -> Iterator[Section]:
    for target, indices in document.get("indices", {}).items():
        first = next(iter(indices.values()))
        keys = [key for key in ("value", "low", "high", "total") if key in first]
        yield from keyed_section(f"Sensitivity of {show(target)}", "input", indices, *keys)


def _indices(document: Shown) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    """Yield each target with each input's path and index."""
    for target, indices in document.get("indices", {}).items():
        for path, index in indices.items():
            yield target, path, index


def table(document: Shown) -> TidyTable:
    """Return one row per target and input."""
    keys = [key for key in Index.__annotations__ if any(key in index for _, _, index in _indices(document))]
    rows = ([target, path, *map(index.get, keys)] for target, path, index in _indices(document))
    return ["target", "path", *keys], rows


def indices_headline(point: Shown, scenario: Mapping[str, Any]) -> Iterator[Keys]:
    for target, path, index in _indices(point):
        if index["value"] is not None:
            yield "indices", target, path, "value"
