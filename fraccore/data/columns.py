"""Gives each column of text its type. What one column cannot settle, the others in the file may."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import FaultCode, WarningCode
from fraccore.core.verdict import Notice, notice
from fraccore.data import dates, numbers
from fraccore.data.table import GAP, Column, refuse
from fraccore.scenario.studies import ReadAs

_DATE_NAME = re.compile(r"^(.*[\W_])?(date|dates|data|day|fecha|jour|tag)(rep)?$|^date[\W_]|datum$", re.IGNORECASE)


def as_text(column: str) -> Column:
    places: dict[str, float] = {"": np.nan}
    parts = [
        np.array([places.setdefault(cell, len(places) - 1) for cell in part.split(GAP)], dtype=float)
        for part in numbers.slices(column)
    ]
    return Column("text", np.concatenate(parts), list(places)[1:])


def _is_sorted(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


class Typist:
    """Types the columns of one file, and keeps what it assumed."""

    def __init__(self, options: ReadAs, delimiter: str | None = None) -> None:
        self.options, self.delimiter = options, delimiter
        self.assumed: dict[str, Any] = {}
        self.warnings: list[Notice] = []
        self.decimals: set[str] = set()
        self.orders: set[str] = set()

    def columns(self, texts: Mapping[str, str]) -> dict[str, Column]:
        marks = {name: numbers.decimal_marks(text) for name, text in texts.items()}
        self.decimals = {found[0] for found in marks.values() if len(found) == 1}
        typed = {name: as_text(text) for name, text in texts.items() if not marks[name]}
        readings = {name: dates.readings(column.labels, name) for name, column in typed.items()}
        self.orders = {next(iter(found)) for found in readings.values() if len(found) == 1} - {""}
        for name, column in typed.items():
            if readings[name]:
                values = np.append(self.dates(name, column.labels, readings[name]), np.nan)
                typed[name] = Column("date", values[np.nan_to_num(column.values, nan=-1).astype(int)])
            else:
                self._remark_on_text(name, column)
        return {name: typed.get(name) or self._numbers(name, text, marks[name]) for name, text in texts.items()}

    def _numbers(self, name: str, text: str, marks: list[str]) -> Column:
        mark = marks[0] if len(marks) == 1 else self._decimal_mark(name, text)
        if "." in text or "," in text:
            self.assumed.setdefault("decimal", mark)
        values = numbers.to_numbers(text, mark)
        seconds = dates.from_numbers(values) if np.isfinite(values).any() and _DATE_NAME.search(name) else None
        if seconds is not None:
            self.assumed.setdefault("numbers_as_dates", []).append(name)
            return Column("date", seconds)
        return Column("number", values)

    def _decimal_mark(self, name: str, text: str) -> str:
        """Every mark in this column has three digits after it, so it could part thousands or decimals."""
        example = re.search(r"\d+([.,])\d{3}", text)
        if self.options.decimal or not example:
            return self.options.decimal or "point"
        if len(self.decimals) == 1:
            return next(iter(self.decimals))
        cells = next(numbers.slices(text)).split(GAP)
        bare = [cell for cell in cells if re.fullmatch(r"[1-9]\d*", cell)]
        if example[1] == ",":
            mark = "comma" if self.delimiter == ";" and not (bare and max(map(len, bare)) < 4) else "point"
        else:
            counts = self.delimiter != "," and bare and max(map(len, bare)) < 4
            mark = "comma" if self.delimiter == ";" or counts else "point"
        if self.delimiter != ",":
            value = numbers.to_numbers(example[0] + GAP, mark)[0]
            other = "comma" if mark == "point" else "point"
            message = f"In '{name}', {example[0]} was read as {value:g}. If that is wrong, give decimal={other}."
            self.warnings.append(notice(WarningCode.AMBIGUOUS_NUMBERS, message))
        return mark

    def dates(self, name: str, labels: list[str], readings: dict[str, Floats]) -> Floats:
        """The values of the labels, under the one order that the evidence allows."""
        if "" in readings:
            return readings[""]
        asked = self.options.date_order
        if asked and asked not in readings:
            refuse(FaultCode.BAD_DATE, f"The dates in '{name}' cannot all be read {asked}.", "date_order")
        orders = [asked] if asked else [order for order in readings if order in self.orders] or list(readings)
        if len(orders) > 1 and not np.array_equal(readings[orders[0]], readings[orders[1]], equal_nan=True):
            orders = [self._likelier_order(name, labels, readings)]
        self.assumed.setdefault("date_order", orders[0])
        return readings[orders[0]]

    def _likelier_order(self, name: str, labels: list[str], readings: dict[str, Floats]) -> str:
        doubt = f"Every date in '{name}', such as {labels[0]}, could be day-first or month-first."
        remedy = "the query parameter date_order=day-first or date_order=month-first (`read_as` for a local file)"
        likely = [order for order, values in readings.items() if _is_sorted(values)]
        reason = "which puts the rows in order"
        if len(likely) != 1 and "." in labels[0]:
            likely, reason = ["day-first"], "as dotted dates are"
        if len(likely) != 1:
            refuse(FaultCode.AMBIGUOUS_DATES, f"{doubt} Say which with {remedy}.", "date_order")
        message = f"{doubt} They were read {likely[0]}, {reason}. To be sure, give {remedy}."
        self.warnings.append(notice(WarningCode.AMBIGUOUS_DATES, message))
        return likely[0]

    def _remark_on_text(self, name: str, column: Column) -> None:
        sample = [label for label in column.labels[:2000] if not numbers.is_blank(label)]
        for kind, test in (("number", numbers.is_number), ("date", dates.is_date)):
            odd = [label for label in sample if not test(label) and not label.isdigit()]
            if odd and len(odd) <= 0.25 * len(sample):
                message = f"'{name}' is kept as text, because '{odd[0]:.60}' is not a {kind}."
                self.warnings.append(notice(WarningCode.MIXED_COLUMN, message))
            elif sample and not odd and kind == "date" and not any(map(str.isdigit, sample)):
                message = f"'{name}' is kept as text, because it mixes day-first and month-first dates."
                self.warnings.append(notice(WarningCode.MIXED_COLUMN, message))
