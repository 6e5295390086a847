"""The compartment diagram, drawn from the equations."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from fraccore.core.arrays import Floats
from fraccore.model.arrows import arrows
from fraccore.model.flows import Terms
from fraccore.model.graph import ancestry
from fraccore.model.problem import Problem
from fraccore.report.figures.style import GREY, ShownFigure, label
from fraccore.report.stored import stored_problem
from fraccore.report.symbols import symbol

Ends = tuple[str | None, str | None]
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


def _curve(start: Floats, end: Floats, bend: float) -> Floats:
    """Points along the arc that Matplotlib draws."""
    along = np.linspace(0, 1, 41)[:, None]
    return start + along * (end - start) + 2 * bend * along * (1 - along) * [end[1] - start[1], start[0] - end[0]]


def _route(start: Floats, end: Floats, boxes: list[Floats], labels: list[Floats]) -> float:
    """The gentlest bend that clears the other boxes and the labels so far, or else the one that hits fewest."""

    def clashes(bend: float) -> int:
        curve = _curve(start, end, bend)
        others = [box for box in boxes if box is not start and box is not end]
        hits = [3 * (np.abs(curve - box) < _HALF + 0.1).all(axis=1).any() for box in others]
        hits += [(np.abs(curve - place) < (0.3, 0.13)).all(axis=1).any() for place in labels]
        hits += [(np.abs(curve[20] - place) < (0.7, 0.25)).all() for place in labels]
        return int(sum(hits))

    return min((side * size for size in (0, 0.2, 0.3, 0.4, 0.5, 0.6) for side in (-1, 1)), key=clashes)


def _arrow(axes: Axes, start: Floats, end: Floats, bend: float, text: str, boxes: list[Any]) -> Floats:
    """Draw it, and return where its label stands."""
    colour = GREY if None in boxes else "black"
    style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 11, "color": colour, "linewidth": 1}
    ends = (float(start[0]), float(start[1])), (float(end[0]), float(end[1]))
    axes.add_patch(
        FancyArrowPatch(*ends, connectionstyle=f"arc3,rad={bend}", patchA=boxes[0], patchB=boxes[1], **style)
    )
    if None in boxes:
        beyond = np.sign(end - start) * (0.1 + 0.04 * len(text), 0.12)
        place = start - beyond if boxes[0] is None else end + beyond
    else:
        place = _curve(start, end, bend)[20] + (0, 0.14 * (not bend and start[1] == end[1]))
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    axes.text(place[0], place[1], label(text), ha="center", va="center", color=colour, bbox=backing)
    return np.asarray(place)


def _draw_flows(axes: Axes, problem: Problem) -> list[Floats]:
    """Returns the places of the boxes and the labels. Short arrows go first, and long ones find a way round."""
    rates: dict[Ends, list[Terms]] = defaultdict(list)
    for source, target, rate in arrows(problem):
        rates[source, target].append(rate)
    places, boxes, labels = _places(list(problem.model.states), list(rates)), dict[str | None, Any](), list[Floats]()
    for name, place in places.items():
        fill = "#fbe0cc" if name in problem.model.infections else "#d9ebf7"
        box = FancyBboxPatch(tuple(place - _HALF), 2 * _HALF[0], 2 * _HALF[1], "round,pad=0.04", facecolor=fill)
        boxes[name] = axes.add_patch(box)
        axes.text(place[0], place[1], label(name, 12), ha="center", va="center", fontsize=12 if len(name) < 7 else 7.5)

    def span(ends: Ends) -> float:
        return float(np.hypot(*(places[ends[0]] - places[ends[1]]))) if ends[0] and ends[1] else 0.0

    for source, target in sorted(rates, key=span):
        home = places[str(source or target)]
        start = home if source else home + ((0, 0.62) if home[0] else (-0.8, 0))
        end = places[target] if target else home + np.array([0, 0.62 if home[1] > 0 else -0.62])
        bend = _route(start, end, list(places.values()), labels) if source and target else 0.0
        text = _rate_text(rates[source, target], problem)
        labels.append(_arrow(axes, start, end, bend, text, [boxes.get(source), boxes.get(target)]))
        labels += [] if source and target else [(start + end + labels[-1]) / 3]
    return [*places.values(), *labels]


def diagram(document: Mapping[str, Any]) -> Figure:
    scenario, figure = document["provenance"]["scenario"], ShownFigure()
    axes = figure.add_axes((0, 0, 1, 1))
    extent = _draw_flows(axes, stored_problem(scenario))
    low, high = np.min(extent, axis=0) - (0.7, 0.45), np.max(extent, axis=0) + np.array([0.7, 0.45])
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    figure.set_size_inches(*(0.85 * (high - low)))
    return figure
