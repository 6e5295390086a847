"""Draws a figure, and renders it. Matplotlib's settings are global, so one thread draws at a time."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from fraccore.report.figures.style import SETTINGS
from fraccore.report.presentation import Plot, Shown

_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_LOCK = threading.RLock()


@contextmanager
def _styled() -> Iterator[None]:
    """Apply the project's style. A missing glyph or an empty axis makes a plainer figure, and needs no warning."""
    quiet = warnings.catch_warnings(action="ignore", category=UserWarning)
    with _LOCK, matplotlib.rc_context(SETTINGS), quiet, np.errstate(all="ignore"):
        yield


def draw_plot(plot: Plot, document: Shown) -> Figure:
    with _styled():
        return plot.draw(document)


def render(figure: Figure, suffix: str) -> bytes:
    """Return a figure as svg, png or pdf. The same result gives the same bytes."""
    buffer = io.BytesIO()
    with _styled():
        figure.savefig(buffer, format=suffix, metadata=_UNDATED[suffix])
    return buffer.getvalue()
