"""What all figures share."""

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fraccore.report.summary import show

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
"""Okabe and Ito's, which readers with any common colour blindness can tell apart."""
DASHES = ("-", "--", "-.", ":")
BLUE, RED, GREY = COLOURS[0], COLOURS[1], "#666666"
MAX_PANELS = 16
STABILITY = {True: "stable", False: "unstable", None: "undecided"}
SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.7,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "svg.hashsalt": "fraccore",
    "pdf.fonttype": 42,
}


class ShownFigure(Figure):
    """A notebook shows this without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def label(value: Any, longest: int = 40) -> str:
    """A user's text, short, and never read as mathematics or as a hidden label."""
    text = f"{value:.4g}" if isinstance(value, float) else show(value)
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def panels(names: Sequence[str], across: str, size: tuple[float, float] = (3.1, 2.3)) -> tuple[Figure, dict[str, Axes]]:
    """A panel a name, with labelled axes."""
    shown = list(names)[:MAX_PANELS]
    columns = len(shown) if len(shown) < 4 else 2 if len(shown) == 4 else 3 if len(shown) < 10 else 4
    rows, scale = math.ceil(len(shown) / columns), 1.6 if len(shown) == 1 else 1.2 if columns == 2 else 1
    figure = ShownFigure((scale * size[0] * columns, scale * size[1] * rows + 0.3), layout="constrained")
    found = {name: figure.add_subplot(rows, columns, place) for place, name in enumerate(shown, 1)}
    for name, axes in found.items():
        axes.set(xlabel=across, ylabel=label(name))
    if len(names) > len(shown):
        figure.supxlabel(f"The first {len(shown)} of {len(names)}", fontsize=9, color=GREY)
    return figure, found


def time_label(document: Mapping[str, Any]) -> str:
    scenario = document["provenance"]["scenario"]
    start = f" from {scenario['start_date']}" if scenario.get("start_date") else ""
    return f"time ({scenario.get('time_unit', 'day')}s{start})"


def legend(figure: Figure) -> None:
    """One legend above all the panels, with each label once."""
    found = {text: line for axes in figure.axes for line, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    if found:
        columns = max(1, min(len(found), int(figure.get_figwidth() / (0.7 + 0.07 * max(map(len, found))))))
        figure.legend(found.values(), found.keys(), loc="outside upper center", ncols=columns)
