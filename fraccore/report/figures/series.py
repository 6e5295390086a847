"""Figures of one run's series."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fraccore.core.arrays import Floats
from fraccore.report.figures.style import BLUE, GREY, RED, STABILITY, label, legend, panels, time_label
from fraccore.report.runs import run_names


def curves_of(run: Mapping[str, Any]) -> dict[str, Floats]:
    return {**run.get("states", {}), **run.get("outputs", {})}


def costates(document: Mapping[str, Any]) -> Figure:
    curves = {f"costate of {name}": series for name, series in document["costates"].items()}
    figure, found = panels(list(curves), time_label(document))
    for name, axes in found.items():
        axes.plot(document["time"], curves[name], color=BLUE)
    return figure


def r_effective(document: Mapping[str, Any]) -> Figure:
    figure, found = panels(["effective reproduction number"], time_label(document))
    (axes,) = found.values()
    axes.plot(document["time"], document["r_effective"], color=BLUE)
    axes.axhline(1, color=GREY, linestyle=":", label="threshold 1")
    axes.set_ylim(bottom=0)
    legend(figure)
    return figure


def _band(axes: Axes, time: Floats, band: Mapping[str, Floats], middle: str, around: str) -> None:
    axes.plot(time, band["median"], color=BLUE, label=middle)
    axes.fill_between(time, band["low"], band["high"], color=BLUE, alpha=0.22, linewidth=0, label=around)


def bands(document: Mapping[str, Any]) -> Figure:
    figure, found = panels(list(document["bands"]), time_label(document))
    for name, axes in found.items():
        _band(axes, document["time"], document["bands"][name], "median", "middle 95% of samples")
    legend(figure)
    return figure


def fit(document: Mapping[str, Any]) -> Figure:
    figure, found = panels(list(document["fitted"]), time_label(document), (3.8, 2.4))
    time, holdout = document["time"], document["provenance"]["scenario"]["fit"]["holdout"]
    for name, axes in found.items():
        observed = document["observed"][name]
        rows = np.flatnonzero(np.isfinite(observed))
        used, held = np.split(rows, [len(rows) - holdout])
        axes.plot(time[used], observed[used], "o", color="black", markersize=3, label="data")
        if holdout:
            axes.plot(time[held], observed[held], "s", color=RED, markersize=4, fillstyle="none", label="held out")
        _band(axes, time, document["bands"][name], "fit", "95% band of the fit")
    legend(figure)
    return figure


def phase(document: Mapping[str, Any]) -> Figure:
    """The first state, against the infected state with the highest peak."""
    states, infected = document["states"], document["provenance"]["scenario"].get("infections", {})
    across, *others = states
    up = max([name for name in others if name in infected] or others[:1], key=lambda name: np.nanmax(states[name]))
    figure, found = panels([up], label(across), (3.1, 2.5))
    axes, baseline = found[up], document.get("baseline")
    names = run_names(document)
    axes.plot(states[across], states[up], color=BLUE, label=names.optimum if baseline else "trajectory")
    if baseline:
        axes.plot(baseline["states"][across], baseline["states"][up], "--", color=RED, label=names.baseline)
    axes.plot(states[across][0], states[up][0], "o", color=BLUE, label="start")
    for item in document.get("equilibria", ()):
        kind = STABILITY[item["stable"]]
        if None not in (place := (item["state"][across], item["state"][up])):
            axes.plot(
                *place, "D", color="black", fillstyle="full" if item["stable"] else "none", label=f"{kind} equilibrium"
            )
    legend(figure)
    return figure
