"""The figures of a sensitivity study."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fraccore.report.figures.charts import draw_band, ranked_bars
from fraccore.report.figures.runs import DIAGRAM
from fraccore.report.figures.style import legend, panels, time_label
from fraccore.report.presentation import Plot, Shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_INDEX_NAMES = {"prcc": "PRCC", "sobol": "Sobol index"}


def _indices(document: Shown) -> Figure:
    return ranked_bars(document["indices"], _INDEX_NAMES[document["convergence"]["method"]])


def _bands(document: Shown) -> Figure:
    figure, axes_of = panels(list(document["bands"]), time_label(document))
    for name, axes in axes_of.items():
        draw_band(axes, document["time"], document["bands"][name], "median", "middle 95% of samples")
    legend(figure)
    return figure


PLOTS = (
    Plot("sensitivity", "Sensitivity", lambda document: document.get("indices"), _indices),
    Plot(
        "bands",
        "The median trajectory, and the middle 95% of the samples",
        lambda document: document.get("bands"),
        _bands,
    ),
    DIAGRAM,
)
