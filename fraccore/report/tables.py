"""A result as one tidy table, and that table as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from fraccore.scenario.writing import to_json

Row = list[Any]
_SCALARS = (
    "r0",
    "cost",
    "summary",
    "baseline",
    "constraints",
    "estimates",
    "goodness",
    "indices",
    "r0_sensitivity",
    "decisions",
    "relaxed_cost",
)
_LEADING = ("index", "variant", "status", "error", "converged", "error_estimate")


def flatten(tree: Any, path: str) -> Iterator[tuple[str, Any]]:
    """The leaves of nested objects, each under its dotted path."""
    if isinstance(tree, Mapping):
        for key, value in tree.items():
            yield from flatten(value, f"{path}.{key}")
    elif tree is not None:
        yield path, tree


def _point_row(point: Mapping[str, Any]) -> dict[str, Any]:
    row, convergence = {"index": point["index"], "variant": point["variant"]}, point.get("convergence", {})
    for path, value in point["values"].items():
        shown = to_json(value).decode() if isinstance(value, (dict, list)) else value
        row[f"values.{path}" if path in (*_LEADING, "r0") else path] = shown
    row |= {"status": point["status"], "error": point["error"] and point["error"]["detail"]}
    row |= {"converged": convergence.get("converged", False), "error_estimate": convergence.get("error_estimate")}
    for key in _SCALARS:
        row.update(flatten(point.get(key), key))
    return row


def _series_table(document: Mapping[str, Any]) -> tuple[list[str], Iterator[Row]]:
    columns = [("time", document.get("time", []))]
    columns += [("date", document["dates"])] if "dates" in document else []
    columns += [item for key in ("states", "outputs", "controls") for item in document.get(key, {}).items()]
    columns += flatten(document.get("r_effective"), "r_effective")
    columns += [
        item for key in ("states", "outputs") for item in flatten((document.get("baseline") or {}).get(key), "baseline")
    ]
    columns += [item for key in ("costates", "observed", "fitted", "bands") for item in flatten(document.get(key), key)]
    columns += flatten(document.get("caps"), "caps")
    columns += flatten((document.get("baseline") or {}).get("caps"), "baseline.caps")
    for place, alternative in enumerate(document.get("alternatives", ())):
        for key in ("states", "outputs", "controls"):
            columns += flatten(alternative.get(key), f"alternatives.{place}")

    def rows() -> Iterator[Row]:
        for start in range(0, len(columns[0][1]), 1000):
            parts = [series[start : start + 1000] for _, series in columns]
            yield from map(list, zip(*(p if isinstance(p, list) else p.tolist() for p in parts), strict=True))

    return [name for name, _ in columns], rows()


def table_of(document: Mapping[str, Any]) -> tuple[list[str], Iterator[Row]]:
    """A row a point, a row an index, or else a row an output time. Points are read twice, and never held."""
    if "points" in document:
        names = list({name: None for point in document["points"] for name in _point_row(point)})
        return names, ([*map(_point_row(point).get, names)] for point in document["points"])
    if "indices" in document:
        found = [(t, path, dict(index)) for t, paths in document["indices"].items() for path, index in paths.items()]
        keys = [
            key
            for key in ("value", "low", "high", "total", "total_low", "total_high")
            if any(key in index for *_, index in found)
        ]
        return ["target", "path", *keys], ([target, path, *map(index.get, keys)] for target, path, index in found)
    return _series_table(document)


def _cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str):
        return (
            f"'{value}"
            if value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(tuple("=+-@＝＋－＠"))
            else value
        )
    if isinstance(value, bool):
        return str(value).lower()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_of(header: list[str], rows: Iterable[Row]) -> Iterator[bytes]:
    """CSV in UTF-8, a thousand rows at a time. Text is quoted, so that no `;` in it can start a cell."""
    batch, remaining = [header], iter(rows)
    while batch:
        text = io.StringIO()
        plain = csv.writer(text)
        quoted = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        for row in batch:
            risky = any(isinstance(value, str) and (";" in value or "\t" in value) for value in row)
            (quoted if risky else plain).writerow(map(_cell, row))
        yield text.getvalue().encode()
        batch = list(islice(remaining, 1000))
