"""Figures that set a run beside its baseline, its alternatives and its caps."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fraccore.core.arrays import Floats
from fraccore.report.figures.series import curves_of
from fraccore.report.figures.style import BLUE, COLOURS, GREY, RED, label, legend, panels, time_label
from fraccore.report.runs import cost_labels, run_names

_ALTERNATIVE_STYLES: list[dict[str, Any]] = [
    {"color": colour, "linestyle": dashes, "linewidth": 1.3, "zorder": 1.9}
    for colour, dashes in zip(COLOURS[2:5], ("-.", (0, (4, 1, 1, 1, 1, 1)), (0, (8, 2))), strict=True)
]
"""More alternatives than these would hide the optimum. The summary lists them all."""
_BOUND_STYLE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.2, "zorder": 2.1}


class _Run(NamedTuple):
    parts: Mapping[str, Any]
    style: dict[str, Any]


def _runs(document: Mapping[str, Any]) -> list[_Run]:
    """The result itself, its baseline and its best alternatives, each with its line's style and label."""
    names = run_names(document)
    baseline = document.get("baseline")
    alternatives = document.get("alternatives", [])
    own = _Run(document, {"color": BLUE, "label": names.optimum if baseline else None})
    runs = [own]
    if baseline:
        runs.append(_Run(baseline, {"color": RED, "linestyle": "--", "label": names.baseline}))
    if alternatives:
        own_cost, *costs = cost_labels(document)
        own.style["label"] = f"{names.optimum}, {own_cost}"
        for place, (parts, cost, style) in enumerate(zip(alternatives, costs, _ALTERNATIVE_STYLES, strict=False), 1):
            runs.append(_Run(parts, style | {"label": f"alternative {place}, {cost}"}))
    return runs


def _bounds_on(document: Mapping[str, Any], name: str) -> list[Floats]:
    """The bounds of the caps whose left side is this very state or output."""
    series = curves_of(document)[name]
    caps = document.get("caps", {}).values()
    return [cap["bound"] for cap in caps if np.array_equal(cap["value"], series, equal_nan=True)]


def trajectories(document: Mapping[str, Any]) -> Figure:
    figure, found = panels(list(curves_of(document)), time_label(document))
    runs = _runs(document)
    for name, axes in found.items():
        for run in runs:
            axes.plot(document["time"], curves_of(run.parts)[name], **run.style)
        for bound in _bounds_on(document, name):
            axes.plot(document["time"], bound, label="constraint", **_BOUND_STYLE)
    legend(figure)
    return figure


def constraints(document: Mapping[str, Any]) -> Figure:
    """Both sides of each path constraint. The baseline has a bound of its own only where that moves with the run."""
    time = document["time"]
    texts = document["provenance"]["scenario"]["constraints"]
    figure, found = panels(list(document["caps"]), time_label(document))
    runs = [run for run in _runs(document) if "caps" in run.parts]
    for name, axes in found.items():
        bound = document["caps"][name]["bound"]
        for run in runs:
            cap = run.parts["caps"][name]
            run.style["label"] = run.style["label"] or "value"
            axes.plot(time, cap["value"], **run.style)
            if np.any(np.isfinite(cap["bound"]) & ~np.isclose(cap["bound"], bound, atol=0)):
                axes.plot(time, cap["bound"], ":", color=RED, linewidth=1.2, label="bound of the baseline")
        axes.plot(time, bound, label="bound", **_BOUND_STYLE)
        verdict = "" if document["constraints"][name].get("holds", True) else " (broken)"
        axes.set_title(label(texts[name]["path"], 30) + verdict)
    legend(figure)
    return figure


def _corners(schedule: Mapping[str, Any], start: float, end: float) -> tuple[Floats, Floats]:
    """The corners of a schedule's graph from `start` to `end`. At a jump there are two."""
    times = np.array(schedule["times"], dtype=float)
    values = np.array(schedule["values"], dtype=float)
    if schedule.get("between", "step") == "step":
        times = np.repeat(times, 2)[1:]
        values = np.repeat(values, 2)[:-1]
    inside = (start < times) & (times < end)
    first, last = np.interp([start, np.nextafter(end, start)], times, values)
    return np.concatenate([[start], times[inside], [end]]), np.concatenate([[first], values[inside], [last]])


def _mark_limits(axes: Axes, document: Mapping[str, Any], name: str) -> None:
    for bound in document.get("bounds", {}).get(name, {}).values():
        if np.isfinite(bound).any():
            axes.plot(document["time"], bound, ":", color=GREY, linewidth=1.2, label="bounds")
    for level in document["provenance"]["scenario"]["controls"][name].get("levels", ()):
        axes.axhline(level, color=GREY, linewidth=3, alpha=0.2, zorder=1.8, label="allowed levels")


def controls(document: Mapping[str, Any]) -> Figure:
    """The optimum is drawn from `policy` where there is one, since the output times would blunt its jumps."""
    time = document["time"]
    figure, found = panels(list(document["controls"]), time_label(document))
    own, *others = [run for run in _runs(document) if "controls" in run.parts]
    if not others:
        own.style["label"] = "optimal control"
    for name, axes in found.items():
        blocks = document["provenance"]["scenario"]["controls"][name].get("every")
        drawstyle = "steps-post" if blocks else "default"
        if schedule := document.get("policy", {}).get(name):
            axes.plot(*_corners(schedule, time[0], time[-1]), **own.style)
        else:
            axes.plot(time, document["controls"][name], drawstyle=drawstyle, **own.style)
        for run in others:
            axes.plot(time, run.parts["controls"][name], drawstyle=drawstyle, **run.style)
        _mark_limits(axes, document, name)
    legend(figure)
    return figure
