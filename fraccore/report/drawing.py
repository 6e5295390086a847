"""Draws a named figure, and renders it. Matplotlib's settings are global, so one thread draws at a time."""

import io
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from fraccore.core.errors import suggest
from fraccore.report.catalogue import figure_names
from fraccore.report.figures import diagram, points, policy, scalars, series
from fraccore.report.figures.style import SETTINGS

_FIGURES: dict[str, Callable[[Mapping[str, Any]], Figure]] = {
    "fit": series.fit,
    "sweep": points.sweep,
    "strategies": scalars.strategies,
    "trajectories": policy.trajectories,
    "controls": policy.controls,
    "constraints": policy.constraints,
    "sensitivity": scalars.sensitivity,
    "bands": series.bands,
    "r-effective": series.r_effective,
    "eigenvalues": scalars.eigenvalues,
    "costates": series.costates,
    "convergence": scalars.convergence,
    "phase": series.phase,
    "diagram": diagram.diagram,
}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_LOCK = threading.RLock()


@contextmanager
def _styled() -> Iterator[None]:
    """A missing glyph or an empty axis makes a plainer figure, and is no cause for a warning."""
    quiet = warnings.catch_warnings(action="ignore", category=UserWarning)
    with _LOCK, matplotlib.rc_context(SETTINGS), quiet, np.errstate(all="ignore"):
        yield


def draw(document: Mapping[str, Any], name: str, whole_point: Callable[[int], Any] | None) -> Figure:
    """`whole_point` fetches a point of a sweep, with its series."""
    if name not in (names := figure_names(document)):
        raise LookupError(f"This result has no figure '{name}'. {suggest(name, names)}")
    with _styled():
        if name == "curves":
            assert whole_point is not None
            return points.curves(document, whole_point)
        return _FIGURES[name](document)


def render(figure: Figure, suffix: str) -> bytes:
    """As svg, png or pdf. The same result gives the same bytes."""
    with _styled():
        figure.savefig(buffer := io.BytesIO(), format=suffix, metadata=_UNDATED[suffix])
    return buffer.getvalue()
