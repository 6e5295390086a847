"""The fitted curves out to the horizon, with 95% bands by the delta method."""

from dataclasses import replace

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.model.problem import Problem
from fraccore.scenario.results import Band
from fraccore.tasks.fit.curves import Curves, differences
from fraccore.tasks.fit.observations import Observed
from fraccore.tasks.fit.result import FitResult
from fraccore.tasks.fit.search import FINE
from fraccore.tasks.fit.uncertainty import Uncertainty


def _everywhere(column: Observed, times: Floats) -> Observed:
    """A column as if it had a row at every time. An increase then spans as long as the next row's does."""
    if column.since is None:
        return replace(column, times=times)
    rows = np.minimum(np.searchsorted(column.times, times), len(column.times) - 1)
    since = np.where(times == column.times[rows], column.since[rows], times - (column.times - column.since)[rows])
    return replace(column, times=times, since=since)


def add_curves(document: FitResult, problem: Problem, uncertainty: Uncertainty) -> None:
    """Add `observed`, `fitted` and `bands`. The document's times include those of the data."""
    times, search, point, model = document["time"], uncertainty.search, uncertainty.best.point, problem.model
    columns = [_everywhere(column, times) for column in search.columns]
    early = [np.zeros(len(times), bool) if column.since is None else column.since < 0 for column in columns]
    columns = [c if c.since is None else replace(c, since=np.maximum(c.since, 0)) for c in columns]
    names = [*(column.name for column in columns), *model.states, *model.outputs]
    levels = [replace(columns[0], since=None)] * (len(names) - len(columns))
    curves = Curves(problem, search.curves.box, columns + levels, search.curves.monitor, whole=True)
    middle = curves(point, FINE)
    slopes = differences(lambda moved: curves(moved, FINE), point, middle, search.steps(point, 1e-5), 1)
    bands: dict[str, Band] = {}
    shape = len(names), len(times)
    for row, (name, median, margin) in enumerate(
        zip(names, middle.reshape(shape), uncertainty.margins(slopes).reshape(shape), strict=True)
    ):
        floor = 0.0 if np.all(median >= 0) else -np.inf
        if row < len(columns):
            median[early[row]] = np.nan
        bands.setdefault(name, {"low": np.maximum(median - margin, floor), "median": median, "high": median + margin})
    document["observed"] = {column.name: np.full(len(times), np.nan) for column in columns}
    for column in search.columns:
        document["observed"][column.name][np.searchsorted(times, column.times)] = column.values
    document["fitted"] = {column.name: bands[column.name]["median"] for column in columns}
    document["bands"] = model.without_hidden(bands)
