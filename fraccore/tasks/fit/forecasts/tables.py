"""The tables of forecasts and their scores."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.report.presentation import Section, Shown, TidyTable
from fraccore.report.summary import section
from fraccore.scenario.paths import Keys
from fraccore.tasks.fit.forecasts.result import ForecastRow, Label
from fraccore.tasks.fit.forecasts.scoring import INTERVALS, MEDIAN, QUANTILES

_DATED_HEADINGS = {"origin": "origin_date", "target_end": "target_end_date"}
_SCORE_HEADINGS = {
    "horizon": "ahead",
    "forecasts": "forecasts",
    "wis": "WIS",
    "relative_wis": "over the baseline's",
    "mae": "mean error",
    "coverage_50": "in 50% interval",
    "coverage_95": "in 95% interval",
}
_DIGITS = 3
"""Quantiles and scores come from samples, so no more digits of them mean anything."""


class Fan(NamedTuple):
    """One column's forecast from one origin."""

    origin: Label
    horizons: list[float]
    ends: list[Label]
    quantiles: Floats
    """[time ahead, quantile]"""


def fans_of(document: Shown) -> dict[str, list[Fan]]:
    """Return each column's forecasts, by rising origin. The last is the job's own."""
    grouped: dict[tuple[str, Label], list[ForecastRow]] = {}
    for row in document.get("forecast", ()):
        grouped.setdefault((row["target"], row["origin"]), []).append(row)
    fans: dict[str, list[Fan]] = {}
    for (target, origin), rows in grouped.items():
        firsts = rows[:: len(QUANTILES)]
        quantiles = np.array([row["value"] for row in rows], dtype=float).reshape(len(firsts), -1)
        fan = Fan(origin, [row["horizon"] for row in firsts], [row["target_end"] for row in firsts], quantiles)
        fans.setdefault(target, []).append(fan)
    return fans


def _rounded(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return float(f"{value:.{_DIGITS}g}") if np.isfinite(value) else None


def forecast_section(document: Shown) -> Iterator[Section]:
    latest = {target: fans[-1] for target, fans in fans_of(document).items()}
    if not latest:
        return
    rows = [
        [target, horizon, end, *map(_rounded, quantiles[[MEDIAN, *INTERVALS[95]]].tolist())]
        for target, fan in latest.items()
        for horizon, end, quantiles in zip(fan.horizons, fan.ends, fan.quantiles, strict=True)
    ]
    title = f"Forecast from {document['forecast'][-1]['origin']}, with 95% intervals"
    yield section(title, ["column", "ahead", "for", "median", "low", "high"], rows, len(rows))


def scores_section(document: Shown) -> Iterator[Section]:
    rows = [
        [target, *(_rounded(score[key]) for key in _SCORE_HEADINGS)]
        for target, scores in document.get("scores", {}).items()
        for score in scores
    ]
    if rows:
        yield section("Scores of the backtest", ["column", *_SCORE_HEADINGS.values()], rows, len(rows))


def scores_headline(point: Shown, scenario: Mapping[str, Any]) -> Iterator[Keys]:
    for target, scores in point.get("scores", {}).items():
        for place in range(len(scores)):
            yield "scores", target, place, "relative_wis"


def hub_table(document: Shown) -> TidyTable | None:
    """Return the table of `forecast.csv`, if the result has a forecast."""
    rows = document.get("forecast")
    if not rows:
        return None
    keys = list(ForecastRow.__annotations__)
    header = [_DATED_HEADINGS.get(key, key) for key in keys] if isinstance(rows[0]["origin"], str) else keys
    return header, ([row[key] for key in keys] for row in rows)
