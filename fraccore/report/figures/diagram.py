"""The compartment diagram, drawn from the equations."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from fraccore.model.arrows import arrows
from fraccore.model.checking import check
from fraccore.model.flows import Terms
from fraccore.model.graph import ancestry
from fraccore.model.problem import Problem
from fraccore.report.figures.style import GREY, ShownFigure, label
from fraccore.report.symbols import symbol
from fraccore.scenario.arrays import Floats
from fraccore.scenario.limits import NO_LIMITS

Ends = tuple[str | None, str | None]
_MODEL_KEYS = (
    "equations",
    "definitions",
    "outputs",
    "parameters",
    "initial",
    "controls",
    "infections",
    "horizon",
    "order",
)
_SPACING = np.array([1.9, 1.6])
_HALF = np.array([0.36, 0.24])


def _rate_text(rates: list[Terms], problem: Problem) -> str:
    """The rate if it is short, and else the names in it."""
    model = problem.model
    names = {node: symbol(name) for name, node in model.parameters.items()}
    names |= {control.value: symbol(name) for name, control in model.controls.items()}
    terms = [item for rate in rates for item in rate.items()]
    if len(rates) == 1 and all(factor in names for factors, _ in terms for factor in factors):
        text = ""
        for factors, size in terms:
            parts = [f"{abs(size):.3g}"] * (abs(size) != 1 or not factors) + [names[factor] for factor in factors]
            text += (" − " if size < 0 else " + ") + "·".join(parts)
        if len(text) <= 19:
            return text.removeprefix(" + ").strip()
    every = [factor for term, _ in terms for factor in term]
    used = {names[n]: None for f in every for n in ([f] if f in names else ancestry([f])) if n in names}
    return ", ".join(list(used)[:4]) + (", …" if len(used) > 4 else "")


def _places(states: list[str], ends: list[Ends]) -> dict[str, Floats]:
    """A state stands one column right of the furthest earlier state that feeds it."""
    depths: dict[str, int] = {}
    for name in states:
        feeders = [depths[source] for source, target in ends if target == name and source in depths]
        depths[name] = max(feeders, default=-1) + 1
    columns = defaultdict(list)
    for name, depth in depths.items():
        columns[depth].append(name)
    return {
        name: _SPACING * (depth, (len(names) - 1) / 2 - row)
        for depth, names in columns.items()
        for row, name in enumerate(names)
    }


def _arrow(axes: Axes, start: Floats, end: Floats, bend: float, text: str, boxes: list[Any]) -> Floats:
    """Draw it, and return where its label stands."""
    colour = GREY if None in boxes else "black"
    style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 11, "color": colour, "linewidth": 1}
    ends = (float(start[0]), float(start[1])), (float(end[0]), float(end[1]))
    axes.add_patch(
        FancyArrowPatch(*ends, connectionstyle=f"arc3,rad={bend}", patchA=boxes[0], patchB=boxes[1], **style)
    )
    if None in boxes:
        place = (start if boxes[0] is None else end) + 0.16 * np.sign(end - start) * (-1 if boxes[0] is None else 1)
    else:
        place = (start + end) / 2 + bend / 2 * np.array([end[1] - start[1], start[0] - end[0]])
        place = place + np.array([0, 0.14 * (not bend and start[1] == end[1])])
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    axes.text(place[0], place[1], label(text), ha="center", va="center", color=colour, bbox=backing)
    return np.asarray(place)


def diagram(document: Mapping[str, Any]) -> Figure:
    scenario = document["provenance"]["scenario"]
    problem = check({key: scenario[key] for key in _MODEL_KEYS if key in scenario}, NO_LIMITS)
    rates: dict[Ends, list[Terms]] = defaultdict(list)
    for source, target, rate in arrows(problem):
        rates[source, target].append(rate)
    places, figure = _places(list(problem.model.states), list(rates)), ShownFigure()
    axes, boxes, extent = figure.add_axes((0, 0, 1, 1)), dict[str | None, Any](), list(places.values())
    for name, place in places.items():
        fill = "#fbe0cc" if name in problem.model.infections else "#d9ebf7"
        corner = tuple(place - _HALF)
        boxes[name] = axes.add_patch(
            FancyBboxPatch(corner, 2 * _HALF[0], 2 * _HALF[1], boxstyle="round,pad=0.04", facecolor=fill)
        )
        axes.text(place[0], place[1], label(name, 12), ha="center", va="center", fontsize=12 if len(name) < 7 else 7.5)
    for (source, target), found in rates.items():
        start = (
            places[source] if source else places[str(target)] + ((-0.9, 0) if not places[str(target)][0] else (0, 0.65))
        )
        end = places[target] if target else start + np.array([0, 0.65 if start[1] > 0 else -0.65])
        columns, rows = np.abs(end - start) / _SPACING
        crowded = source and target and (columns > 1.1 or (columns < 0.1 < rows - 1) or (target, source) in rates)
        bend = 0.0 if not crowded else 0.28 if start[1] + end[1] < 0 < end[0] - start[0] else -0.28
        text = _rate_text(found, problem)
        extent.append(_arrow(axes, start, end, bend, text, [boxes.get(source), boxes.get(target)]))
    low, high = np.min(extent, axis=0) - (0.7, 0.45), np.max(extent, axis=0) + np.array([0.7, 0.45])
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    figure.set_size_inches(*(0.85 * (high - low)))
    return figure
