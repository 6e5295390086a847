"""The bifurcation diagram, against the number that varies and against R0."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.report.figures.lettering import path_label
from fraccore.report.figures.style import BLUE, COLOURS, GREY, RED, legend, panels
from fraccore.report.presentation import Plot, Shown
from fraccore.tasks.analyse.shown import STABILITY, infected_in, summed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_SEPARATE_STATES = 9
"""With more, a panel shows a state's sum over its groups."""
_LEAST_RANGE = 1e-8
"""A number that moves by less than this share is constant but for rounding."""
_LINES: dict[bool | None, dict[str, Any]] = {
    True: {"color": BLUE, "linestyle": "-", "zorder": 2.2},
    False: {"color": RED, "linestyle": "--", "zorder": 2.1},
    None: {"color": GREY, "linestyle": ":", "zorder": 2},
}
_MARKS: dict[str, dict[str, Any]] = {
    "thresholds": {"marker": "o", "markerfacecolor": "white"},
    "folds": {"marker": "s", "markerfacecolor": "black", "markersize": 5},
    "hopf": {"marker": "^", "markerfacecolor": COLOURS[2], "markersize": 7},
}


def _stretches(stable: list[bool | None]) -> Iterator[tuple[bool | None, slice]]:
    """Yield each run of points with one verdict. A point without one, such as a fold, ends both of its neighbours."""
    verdicts = [second if first is None else first for first, second in pairwise(stable)] or stable
    start = 0
    for verdict, steps in groupby(verdicts):
        end = start + len(list(steps))
        yield verdict, slice(start, end + 1)
        start = end


def _total(states: Mapping[str, Any], names: list[str]) -> Floats:
    return np.asarray(np.array([states.get(name) for name in names], dtype=float).sum(axis=0))


def _draw_branch(axes: Axes, branch: Shown, across: str, names: list[str]) -> None:
    places = np.array(branch[across], dtype=float)
    heights = _total(branch["states"], names)
    marker = "." if len(places) == 1 else ""
    for verdict, stretch in _stretches(list(branch["stable"])):
        axes.plot(places[stretch], heights[stretch], marker=marker, label=STABILITY[verdict], **_LINES[verdict])


def _name_of(kind: str, point: Shown) -> str:
    if kind == "thresholds":
        return f"R0 = 1, {point['direction']}" if point["direction"] else "R0 = 1"
    return "fold" if kind == "folds" else "Hopf point"


def _mark_points(axes: Axes, diagram: Shown, across: str, names: list[str]) -> None:
    for kind, style in _MARKS.items():
        for point in diagram[kind]:
            if point[across] is None:
                continue
            own: dict[str, Any] = {"marker": "D"} if point.get("direction") == "backward" else {}
            place = point[across], _total(point["state"], names)
            axes.plot(*place, linestyle="", color="black", zorder=3, label=_name_of(kind, point), **style | own)


def _hide_rounding(axes: Axes) -> None:
    """Show a constant state as a level line, where the axis would otherwise magnify its last digits."""
    low, high = axes.dataLim.intervaly
    if high - low < _LEAST_RANGE * abs(high):
        axes.set_ylim(min(0, 2 * high), max(0, 2 * high))


def _states_of(document: Shown) -> tuple[list[str], list[str]]:
    """Return the branches' infected states, and their others."""
    names = list(document["bifurcation"]["branches"][0]["states"])
    infected = set(infected_in(document))
    return [name for name in names if name in infected], [name for name in names if name not in infected]


def _draw(diagram: Shown, names: list[str], title: str, *, against_r0: bool) -> Figure:
    shown = summed(names, _MAX_SEPARATE_STATES)
    figure, axes_of = panels(list(shown), title)
    for name, axes in axes_of.items():
        for branch in diagram["branches"]:
            _draw_branch(axes, branch, "r0" if against_r0 else "values", shown[name])
        _mark_points(axes, diagram, "r0" if against_r0 else "value", shown[name])
        _hide_rounding(axes)
    legend(figure)
    return figure


def _against_value(document: Shown) -> Figure:
    infected, others = _states_of(document)
    diagram = document["bifurcation"]
    return _draw(diagram, infected + others, path_label(diagram["over"], is_input=True), against_r0=False)


def _against_r0(document: Shown) -> Figure:
    infected, others = _states_of(document)
    return _draw(document["bifurcation"], infected or others, "R0", against_r0=True)


def branches_of(document: Shown) -> list[Shown]:
    return list((document.get("bifurcation") or {}).get("branches", ()))


def _r0_moves(document: Shown) -> bool:
    r0 = np.array([value for branch in branches_of(document) for value in branch["r0"]], dtype=float)
    r0 = r0[np.isfinite(r0)]
    return bool(r0.size and np.ptp(r0) > _LEAST_RANGE * r0.max())


PLOTS = (
    Plot("bifurcation", "The bifurcation diagram", branches_of, _against_value),
    Plot("bifurcation-r0", "The bifurcation diagram against R0", _r0_moves, _against_r0),
)
