"""The tables of a fit."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from fraccore.report.presentation import Section, Shown, TidyTable
from fraccore.report.summary import keyed_section, printable
from fraccore.report.tables import columns_under, series_table
from fraccore.scenario.paths import Keys, lookup


def memory_section(document: Shown) -> Iterator[Section]:
    """Yield the answer as a heading, and its reasons below, one sentence to a line."""
    if "memory" in document:
        answer, *reasons = re.split(r"(?<=\.) ", printable(document["memory"]["detail"]))
        yield Section("Is memory needed?", [answer], [[reason] for reason in reasons])


def estimate_sections(document: Shown) -> Iterator[Section]:
    keys = ("value", "low", "high")
    yield from keyed_section("Estimates, with 95% intervals", "unknown", document.get("estimates"), *keys)
    yield from keyed_section("Estimates at order 1", "unknown", lookup(document, ("integer_order", "estimates")), *keys)


def goodness_section(document: Shown) -> Iterator[Section]:
    fits = {"as fitted": document, "at order 1": document.get("integer_order", {})}
    rows = {name: fit["goodness"] for name, fit in fits.items() if "goodness" in fit}
    yield from keyed_section("Goodness of fit", "model", rows, "rmse", "holdout_rmse", "aic")
    if "today" in document:
        yield Section("Data", ["time", "is"], [['"today", the last row', str(document["today"])]])


def table(document: Shown) -> TidyTable:
    keys = ("observed", "fitted", "bands", "predictions", "varying")
    columns = [column for key in keys for column in columns_under(document, key)]
    return series_table(document, columns)


def estimates_headline(point: Shown, scenario: Mapping[str, Any]) -> Iterator[Keys]:
    for path in point.get("estimates", ()):
        yield "estimates", path, "value"
