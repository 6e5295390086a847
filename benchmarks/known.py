"""What the trust benchmark knows of a problem, and how it works that out from an exact solution."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from fraccore.core.arrays import Floats

TIMES = 21
CLOSED_FORM_DOUBT = 5e-14
SCIPY_DOUBT = 1e-11
"""The relative errors of the known answers, by how they are found."""

Curves = Callable[[Floats], Floats]
"""A function from times to an array of [series, time]."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_PANEL_EDGES = np.concatenate([[0], 3.0 ** np.arange(-28, 0) / 48, np.arange(1, 49) / 48])
"""Panels shrink towards the start of a piece, where a solution with memory is singular."""
_EARLY_SHARES = np.geomspace(1e-300, 1e-15, 150)
"""At a low order, much can happen before the first panel ends."""
_ZOOMS = 5
_ZOOM_POINTS = 33


class Truth(NamedTuple):
    """A series at the output times, its largest magnitude, and those numbers of its summary that are known."""

    values: Floats
    size: float
    summary: dict[str, float]


class Known(NamedTuple):
    """A scenario with its true states and outputs, or its least cost. `doubt` is their own relative error."""

    scenario: dict[str, Any]
    series: dict[str, Truth]
    doubt: float = CLOSED_FORM_DOUBT
    least_cost: float | None = None
    is_ill_posed: bool = False


def between(random: Generator, low: float, high: float) -> float:
    """Draw evenly on a log scale."""
    return float(math.exp(random.uniform(math.log(low), math.log(high))))


def draw_frame(random: Generator, order: float, horizon: float, doubt: float) -> dict[str, Any]:
    """Return the keys that all scenarios share, with a tolerance that is at least ten times the doubt."""
    tolerance = between(random, max(10 * doubt, 1e-12), 1e-3)
    return {"order": order, "horizon": horizon, "times": TIMES, "solver": {"tolerance": tolerance}}


def integral_form(operator: str, order: float) -> tuple[float, float, float]:
    """Return a, b and the order of the integral, in y = y₀ + a·f + b·I f."""
    if operator == "caputo":
        return 0.0, 1.0, order
    if operator == "atangana-baleanu":
        normalisation = 1 - order + order / math.gamma(order)
        return (1 - order) / normalisation, order / normalisation, order
    return 1 - order, order, 1.0


def _quadrature(edges: list[float]) -> tuple[Floats, Floats]:
    """Return the nodes and weights of a Gauss rule for a function that is smooth between the edges."""
    panels = np.concatenate([start + (end - start) * _PANEL_EDGES[:-1] for start, end in pairwise(edges)])
    halves = np.diff(panels, append=edges[-1])[:, None] / 2
    return (panels[:, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()


def _peaks(curves: Curves, times: Floats, values: Floats) -> Floats:
    """Return the peak of each curve, by zooming in on the highest of its `values` at the sorted `times`."""
    rows = np.arange(len(values))
    grids = np.tile(times, (len(rows), 1))
    peaks = values.max(axis=1)
    for _ in range(_ZOOMS):
        best = values.argmax(axis=1)
        before = grids[rows, np.maximum(best - 1, 0)]
        after = grids[rows, np.minimum(best + 1, grids.shape[1] - 1)]
        grids = np.linspace(before, after, _ZOOM_POINTS, axis=1)
        values = curves(grids.ravel()).reshape(len(rows), len(rows), _ZOOM_POINTS)[rows, rows]
        peaks = np.maximum(peaks, values.max(axis=1))
    return peaks


def truths(names: Iterable[str], curves: Curves, horizon: float, kinks: Sequence[float] = ()) -> dict[str, Truth]:
    """Return the values and the whole summary of each curve. The curves must be smooth between the kinks."""
    edges = sorted({0.0, horizon, *(kink for kink in kinks if kink < horizon)})
    nodes, weights = _quadrature(edges)
    times = np.unique(np.concatenate([nodes, edges, horizon * _EARLY_SHARES]))
    scanned = curves(times)
    integrals = scanned[:, np.searchsorted(times, nodes)] @ weights
    peaks = _peaks(curves, times, scanned)
    minima = -_peaks(lambda at: -curves(at), times, -scanned)
    sampled = curves(np.linspace(0, horizon, TIMES))
    series = {}
    for name, values, peak, minimum, integral in zip(names, sampled, peaks, minima, integrals, strict=True):
        summary = {"peak": peak, "minimum": minimum, "final": values[-1], "integral": integral}
        series[name] = Truth(values, max(peak, -minimum), summary)
    return series
