"""The parts from which studies build their keys: a sweep's axes, an unknown's bounds, and a source of data."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from fraccore.scenario.base import OR_DATE, Document, Positive

Scale = Literal["linear", "log"]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class Range(Document):
    """`count` values from `from` to `to`, both included."""

    start: float = Field(alias="from")
    to: float
    count: int = Field(ge=1)
    scale: Scale = "linear"

    @model_validator(mode="after")
    def _positive_on_a_log_scale(self) -> Self:
        if self.scale == "log" and min(self.start, self.to) <= 0:
            raise ValueError("A log scale needs `from` and `to` above 0.")
        return self


class DateRange(Document):
    """`count` evenly spaced dates from `from` to `to`, both included."""

    start: date = Field(alias="from", strict=False)
    to: date = Field(strict=False)
    count: int = Field(ge=1)


def _kind_of_axis(value: Any) -> str:
    if isinstance(value, dict):
        return "<dates>" if all(isinstance(value.get(end), str) for end in ("from", "to")) else "<range>"
    if isinstance(value, DateRange):
        return "<dates>"
    return "<range>" if isinstance(value, Range) else "<list>"


Axis = Annotated[
    Annotated[list[Any], Field(min_length=1), Tag("<list>")]
    | Annotated[Range, Tag("<range>")]
    | Annotated[DateRange, Tag("<dates>")],
    Discriminator(_kind_of_axis),
]


class Bounds(Document):
    """The range of an unknown."""

    min: Annotated[float, OR_DATE]
    max: Annotated[float, OR_DATE]

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"min = {self.min:g} must be below max = {self.max:g}.")
        return self


class ReadAs(Document):
    """How to read a table. What is left out is worked out from the file."""

    encoding: str | None = Field(None, max_length=40, description="Such as utf-8 or cp1252.")
    delimiter: Literal[",", ";", "|", "tab", "space"] | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    weeks: Literal["iso", "cdc"] | None = Field(None, description="ISO's weeks end on Sunday, and CDC's on Saturday.")
    skip: int | None = Field(None, ge=0, le=1000, description="Non-empty rows to pass over, above the table.")
    header: bool | None = Field(None, description="Whether the table's first row names the columns.")
    sheet: str | None = Field(
        None, max_length=100, description="Of a workbook. The first visible one with a table, by default."
    )


class Data(Document):
    """Rows to fit: an uploaded `dataset`, a local `file`, or `columns` written out."""

    dataset: str | None = None
    file: str | None = Field(None, description="Read by the library or the client; never by the service.")
    columns: dict[str, list[Any]] | None = None
    time: str | list[Any] | None = Field(
        None, description="The time column, the columns of a date's parts, or the times."
    )
    where: dict[str, Any] | None = Field(None, description="Column → the value, or values, to keep.")
    start: Any = Field(None, alias="from", description="The first date or time to keep.")
    to: Any = Field(None, description="The last date or time to keep.")
    sum: bool | None = Field(None, description="Add up rows that share a date.")
    count: str | None = Field(None, min_length=1, description="Count the rows at each time into a column of this name.")
    every: Positive | None = Field(None, description="Sum increases, and sample levels, over blocks this long.")
    read_as: ReadAs | None = Field(None, description="How to read an ambiguous `file`.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        return self.exactly_one("dataset", "file", "columns")
