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
_LABELS_SAMPLED = 2000
_MOST_ODD_SHARE = 0.25
"""If up to this share of a column's labels keeps it from being numbers or dates, they are likely mistakes."""


def as_text(column: str) -> Column:
    """Return a column as its distinct labels, and each cell's place among them."""
    places: dict[str, float] = {"": np.nan}
    parts = [
        np.array([places.setdefault(cell, len(places) - 1) for cell in part.split(GAP)], dtype=float)
        for part in numbers.slices(column)
    ]
    return Column("text", np.concatenate(parts), list(places)[1:])


def _is_sorted(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _is_grouped(column: str) -> bool:
    """Return whether a column has whole numbers with no mark, all below 1,000, as counts with grouped thousands do."""
    cells = next(numbers.slices(column)).split(GAP)
    lengths = [len(cell) for cell in cells if re.fullmatch(r"[1-9]\d*", cell)]
    return bool(lengths) and max(lengths) <= 3


class Typist:
    """Types the columns of one file, and keeps what it assumed."""

    def __init__(self, options: ReadAs, delimiter: str | None = None) -> None:
        self.options = options
        self.delimiter = delimiter
        self.assumed: dict[str, Any] = {}
        self.warnings: list[Notice] = []
        self.decimals: set[str] = set()
        """The decimal marks that some column leaves no doubt about."""
        self.orders: set[str] = set()
        """The same for the orders of day and month."""

    def columns(self, texts: Mapping[str, str]) -> dict[str, Column]:
        """Return each column as numbers if it can be, else as dates, else as text."""
        marks = {name: numbers.decimal_marks(text) for name, text in texts.items()}
        self.decimals = {possible[0] for possible in marks.values() if len(possible) == 1}
        typed = {name: as_text(text) for name, text in texts.items() if not marks[name]}
        readings = {name: dates.readings(column.labels, name) for name, column in typed.items()}
        self.orders = {next(iter(possible)) for possible in readings.values() if len(possible) == 1} - {""}
        for name, column in typed.items():
            if readings[name]:
                seconds = self.dates(name, column.labels, readings[name])
                # A blank gets the place -1, where a NaN is added.
                places = np.nan_to_num(column.values, nan=-1).astype(int)
                typed[name] = Column("date", np.append(seconds, np.nan)[places])
            else:
                self._remark_on_text(name, column)
        return {name: typed.get(name) or self._numbers(name, text, marks[name]) for name, text in texts.items()}

    def _numbers(self, name: str, text: str, marks: list[str]) -> Column:
        mark = marks[0] if len(marks) == 1 else self._decimal_mark(name, text)
        if "." in text or "," in text:
            self.assumed.setdefault("decimal", mark)
        values = numbers.to_numbers(text, mark)
        if _DATE_NAME.search(name) and np.isfinite(values).any():
            seconds = dates.from_numbers(values)
            if seconds is not None:
                self.assumed.setdefault("numbers_as_dates", []).append(name)
                return Column("date", seconds)
        return Column("number", values)

    def _decimal_mark(self, name: str, text: str) -> str:
        """Choose the decimal mark of a column in which every mark has three digits after it."""
        if self.options.decimal:
            return self.options.decimal
        example = re.search(r"\d+([.,])\d{3}", text)
        if not example:
            return "point"
        if len(self.decimals) == 1:
            return next(iter(self.decimals))
        if self.delimiter == ",":
            return "point"
        # Semicolons go with decimal commas, and a mark in grouped counts is not the decimal one.
        if example[1] == ",":
            has_decimal_comma = self.delimiter == ";" and not _is_grouped(text)
        else:
            has_decimal_comma = self.delimiter == ";" or _is_grouped(text)
        mark = "comma" if has_decimal_comma else "point"
        other = "point" if has_decimal_comma else "comma"
        value = numbers.to_numbers(example[0] + GAP, mark)[0]
        message = f"In '{name}', {example[0]} was read as {value:g}. If that is wrong, give decimal={other}."
        self.warnings.append(notice(WarningCode.AMBIGUOUS_NUMBERS, message))
        return mark

    def dates(self, name: str, labels: list[str], readings: dict[str, Floats]) -> Floats:
        """Return the values of the labels, under the one order that the evidence allows."""
        if "" in readings:
            return readings[""]
        order = self._date_order(name, labels, readings)
        self.assumed.setdefault("date_order", order)
        return readings[order]

    def _date_order(self, name: str, labels: list[str], readings: dict[str, Floats]) -> str:
        """Return the order that was asked for, or else the one that this column or another settles."""
        asked = self.options.date_order
        if asked:
            if asked not in readings:
                refuse(FaultCode.BAD_DATE, f"The dates in '{name}' cannot all be read {asked}.", "date_order")
            return asked
        orders = [order for order in readings if order in self.orders] or list(readings)
        if len(orders) == 1 or np.array_equal(readings[orders[0]], readings[orders[1]], equal_nan=True):
            return orders[0]
        return self._likelier_order(name, labels, readings)

    def _likelier_order(self, name: str, labels: list[str], readings: dict[str, Floats]) -> str:
        """Guess the order with a warning, or refuse if there is no reason to prefer one."""
        doubt = f"Every date in '{name}', such as {labels[0]}, could be day-first or month-first."
        remedy = "the query parameter date_order=day-first or date_order=month-first (`read_as` for a local file)"
        likely = [order for order, values in readings.items() if _is_sorted(values)]
        reason = "which puts the rows in order"
        if len(likely) != 1 and "." in labels[0]:
            likely = ["day-first"]
            reason = "as dotted dates are"
        if len(likely) != 1:
            refuse(FaultCode.AMBIGUOUS_DATES, f"{doubt} Say which with {remedy}.", "date_order")
        message = f"{doubt} They were read {likely[0]}, {reason}. To be sure, give {remedy}."
        self.warnings.append(notice(WarningCode.AMBIGUOUS_DATES, message))
        return likely[0]

    def _remark_on_text(self, name: str, column: Column) -> None:
        """Warn of a column that is nearly all numbers or dates."""
        sample = [label for label in column.labels[:_LABELS_SAMPLED] if not numbers.is_blank(label)]
        for kind, test in (("number", numbers.is_number), ("date", dates.is_date)):
            odd = [label for label in sample if not test(label) and not label.isdigit()]
            if odd and len(odd) <= _MOST_ODD_SHARE * len(sample):
                message = f"'{name}' is kept as text, because '{odd[0]:.60}' is not a {kind}."
                self.warnings.append(notice(WarningCode.MIXED_COLUMN, message))
            elif sample and not odd and kind == "date" and not any(map(str.isdigit, sample)):
                message = f"'{name}' is kept as text, because it mixes day-first and month-first dates."
                self.warnings.append(notice(WarningCode.MIXED_COLUMN, message))
