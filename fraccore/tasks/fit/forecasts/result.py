"""What forecasts add to the result of `fit`, as types."""

from typing import Literal

from typing_extensions import TypedDict

from fraccore.core.verdict import Notice
from fraccore.scenario.results import Error, Number

Label = str | float
"""A date, or a time if the data have no dates."""


class ForecastRow(TypedDict):
    """One quantile of a new observation, in the forecast hubs' format."""

    origin: Label
    target: str
    horizon: float
    target_end: Label
    output_type: Literal["quantile"]
    output_type_id: float
    value: float


class HorizonScore(TypedDict):
    """How good one column's forecasts were, at one horizon. Lower is better for `wis` and `mae`."""

    horizon: float
    forecasts: int
    wis: Number
    relative_wis: Number
    mae: Number
    coverage_50: Number
    coverage_95: Number


class OriginReport(TypedDict):
    """How the fit at one origin ended. `warnings` are those that withhold `converged`."""

    origin: Label
    converged: bool
    warnings: list[Notice]
    error: Error | None


class ObservedRows(TypedDict):
    time: list[Label]
    value: list[float]


class BacktestReport(TypedDict):
    """`observed` has all the rows of each column, also those before the last window."""

    origins: list[OriginReport]
    observed: dict[str, ObservedRows]
