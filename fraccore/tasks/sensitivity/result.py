"""The result of `sensitivity`, as types."""

from typing import NotRequired

from typing_extensions import TypedDict

from fraccore.scenario.results import Interval, Number, ResultDocument


class Index(Interval):
    """A PRCC, or a first-order Sobol index with the total one beside it."""

    total: NotRequired[Number]
    total_low: NotRequired[Number]
    total_high: NotRequired[Number]


class SensitivityScalars(TypedDict, total=False):
    indices: dict[str, dict[str, Index]]


class SensitivityResult(ResultDocument, SensitivityScalars, total=False):
    """Its `bands` are those of the samples."""
