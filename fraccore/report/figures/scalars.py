"""Figures of a result's scalars."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fraccore.model.problem import Problem
from fraccore.report.figures.style import BLUE, COLOURS, GREY, RED, STABILITY, label, legend, panels
from fraccore.report.stored import stored_problem

_MAX_BARS = 20


def convergence(document: Mapping[str, Any]) -> Figure:
    history = document["convergence"]["history"]
    costs, gaps = (np.array([item[key] for item in history], dtype=float) for key in ("cost", "optimality_gap"))
    first = "negative log-likelihood" if "estimates" in document else "cost"
    figure, found = panels([first, *["optimality gap"] * bool(np.any(gaps > 0))], "iteration, over all starts")
    for (name, axes), values in zip(found.items(), (costs, np.where(gaps > 0, gaps, np.nan)), strict=False):
        axes.plot(np.arange(1, len(history) + 1), values, ".-", color=BLUE, linewidth=0.8, markersize=4)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        if name != first:
            axes.set_yscale("log")
            axes.axhline(document["convergence"]["tolerance"], color=GREY, linestyle=":", label="tolerance")
    legend(figure)
    return figure


def _shade_unstable(axes: Axes, problem: Problem, reach: float) -> None:
    """Shade the operator's unstable region. Mixed orders have no such region."""
    if len(set(problem.orders)) > 1:
        return
    edge = problem.integral_form(problem.orders[0]).unstable_region(reach)
    axes.fill(edge.real, edge.imag, color=RED, alpha=0.15, linewidth=0, label="unstable region")


def eigenvalues(document: Mapping[str, Any]) -> Figure:
    named = {f"{place}. {item['kind']}": item for place, item in enumerate(document["equilibria"][:6], 1)}
    figure, found = panels(list(named), "real part", (3.1, 2.7))
    problem = stored_problem(document["provenance"]["scenario"])
    for name, axes in found.items():
        real, imaginary = np.array(named[name]["eigenvalues"], dtype=float).reshape(-1, 2).T
        reach = 1.25 * float(np.nanmax(np.hypot(real, imaginary), initial=0.0)) or 1.0
        _shade_unstable(axes, problem, reach)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.axvline(0, color=GREY, linewidth=0.6)
        axes.plot(real, imaginary, "x", color=BLUE, markeredgewidth=1.6, label="eigenvalues")
        verdict = STABILITY[named[name]["stable"]]
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), ylabel="imaginary part", title=f"{name}: {verdict}")
    legend(figure)
    return figure


def _bars(axes: Axes, indices: Mapping[str, Any]) -> None:
    ranked = sorted(indices, key=lambda path: abs(indices[path].get("total") or indices[path]["value"] or 0))
    paths = ranked[-_MAX_BARS:]
    paired = "total" in indices[paths[0]]
    kinds = [("value", "low", "high", "first-order"), ("total", "total_low", "total_high", "total")]
    for number, (*keys, name) in enumerate(kinds[: 1 + paired]):
        value, low, high = np.array([[indices[path].get(key) for path in paths] for key in keys], dtype=float)
        places, errors = np.arange(len(paths)) + paired * (0.2 - 0.4 * number), np.abs([value - low, high - value])
        axes.barh(places, value, 0.38 if paired else 0.7, color=COLOURS[4 * number], label=name if paired else None)
        if np.isfinite(errors).any():
            axes.errorbar(value, places, xerr=errors, fmt="none", color="black", linewidth=1, label="95% interval")
    axes.set_yticks(range(len(paths)), [label(path, 24) for path in paths])
    axes.axvline(0, color="black", linewidth=0.6)
    axes.grid(axis="y", visible=False)


def sensitivity(document: Mapping[str, Any]) -> Figure:
    elastic = {name: {"value": value} for name, value in (document.get("r0_sensitivity") or {}).items() if value}
    targets = document.get("indices") or {"R0": elastic}
    across = {"prcc": "PRCC", "sobol": "Sobol index"}.get(document["convergence"]["method"], "∂R0/∂p · p/R0")
    figure, found = panels(list(targets), across)
    for target, axes in found.items():
        _bars(axes, targets[target])
        axes.set(ylabel="input", title=label(target))
    legend(figure)
    return figure


def strategies(document: Mapping[str, Any]) -> Figure:
    known = [item for item in document["strategies"] if item["harm"] is not None and item["spend"] is not None]
    key = "harm" if any(item["averted"] is None for item in known) else "averted"
    figure, found = panels(["spend"], "harm" if key == "harm" else "harm averted", (3.4, 2.5))
    axes = found["spend"]
    kinds = ((False, "o-", BLUE, "efficient frontier"), (True, "X", RED, "dominated"), (None, "s", GREY, "infeasible"))
    for dominated, marks, colour, name in kinds:
        if chosen := [item for item in known if item["dominated"] is dominated]:
            axes.plot(
                [item[key] for item in chosen], [item["spend"] for item in chosen], marks, color=colour, label=name
            )
    for number, item in enumerate(known if len(known) <= 16 else [i for i in known if i["dominated"] is False]):
        text, offset = label(" + ".join(item["controls"]) or "none"), (6, -12) if number % 2 else (-6, 6)
        axes.annotate(
            text, (item[key], item["spend"]), offset, textcoords="offset points", ha="left" if number % 2 else "right"
        )
    axes.margins(0.14)
    legend(figure)
    return figure
