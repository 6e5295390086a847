"""The figures that any run has. A task may lay other runs beside it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.report.figures.style import BLUE, RED, label, legend, panels, time_label
from fraccore.report.presentation import Plot, Shown, scenario_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_BOUND_STYLE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.2, "zorder": 2.1}
_MAX_BOXES = 40


class StyledRun(NamedTuple):
    """A run's series, with the style and the label of its lines."""

    parts: Shown
    style: dict[str, Any]


RunsOf = Callable[[Shown], list[StyledRun]]
"""From a result to the runs to draw, its own first."""


def _own_run(document: Shown) -> list[StyledRun]:
    return [StyledRun(document, {"color": BLUE, "label": None})]


def _labelled(run: StyledRun, default: str) -> dict[str, Any]:
    """Return a run's style, with a label even if it has none of its own."""
    return run.style | {"label": run.style["label"] or default}


def curves_of(run: Shown) -> dict[str, Floats]:
    return {**run.get("states", {}), **run.get("outputs", {})}


def _bounds_on(document: Shown, name: str) -> list[Floats]:
    """Return the bounds of the caps whose left side is this very state or output."""
    series = curves_of(document)[name]
    caps = document.get("caps", {}).values()
    return [cap["bound"] for cap in caps if np.array_equal(cap["value"], series, equal_nan=True)]


def _trajectories(document: Shown, runs_of: RunsOf = _own_run) -> Figure:
    figure, axes_of = panels(list(curves_of(document)), time_label(document))
    runs = runs_of(document)
    for name, axes in axes_of.items():
        for run in runs:
            axes.plot(document["time"], curves_of(run.parts)[name], **run.style)
        for bound in _bounds_on(document, name):
            axes.plot(document["time"], bound, label="constraint", **_BOUND_STYLE)
    legend(figure)
    return figure


def _constraints(document: Shown, runs_of: RunsOf = _own_run) -> Figure:
    """Draw both sides of each path constraint. Another run has a bound of its own only where that differs."""
    time = document["time"]
    figure, axes_of = panels(list(document["caps"]), time_label(document))
    runs = [run for run in runs_of(document) if "caps" in run.parts]
    for name, axes in axes_of.items():
        bound = document["caps"][name]["bound"]
        for run in runs:
            cap = run.parts["caps"][name]
            axes.plot(time, cap["value"], **_labelled(run, "value"))
            if np.any(np.isfinite(cap["bound"]) & ~np.isclose(cap["bound"], bound, atol=0)):
                axes.plot(time, cap["bound"], ":", color=RED, linewidth=1.2, label="bound of the baseline")
        axes.plot(time, bound, label="bound", **_BOUND_STYLE)
        title = label(scenario_of(document)["constraints"][name]["path"], 30)
        if not document["constraints"][name].get("holds", True):
            title += " (broken)"
        axes.set_title(title)
    legend(figure)
    return figure


def _phase(
    document: Shown, runs_of: RunsOf = _own_run, mark: Callable[[Axes, Shown, str, str], None] | None = None
) -> Figure:
    """Draw the first state against the infected state with the highest peak. `mark` may add to that plane."""
    states = document["states"]
    across, *others = states
    infected = [name for name in others if name in scenario_of(document).get("infections", {})]
    up = max(infected or others[:1], key=lambda name: np.nanmax(states[name]))
    figure, axes_of = panels([up], label(across), (3.1, 2.5))
    axes = axes_of[up]
    for run in runs_of(document):
        axes.plot(run.parts["states"][across], run.parts["states"][up], **_labelled(run, "trajectory"))
    axes.plot(states[across][0], states[up][0], "o", color=BLUE, label="start")
    if mark:
        mark(axes, document, across, up)
    legend(figure)
    return figure


def _has_diagram(document: Shown) -> bool:
    scenario = scenario_of(document)
    return 0 < len(scenario.get("equations", ())) <= _MAX_BOXES and "horizon" in scenario


def _diagram(document: Shown) -> Figure:
    from fraccore.report.figures.diagram import diagram  # It imports Matplotlib and the compiler.

    return diagram(scenario_of(document))


TRAJECTORIES = Plot("trajectories", "Trajectories", lambda document: document.get("states"), _trajectories)
CONSTRAINTS = Plot(
    "constraints", "Path constraints and their bounds", lambda document: document.get("caps"), _constraints
)
PHASE = Plot("phase", "Phase portrait", lambda document: len(document.get("states", ())) > 1, _phase)
DIAGRAM = Plot("diagram", "Compartments and flows", _has_diagram, _diagram)
