"""Figures of a sweep."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fraccore.core.arrays import Floats
from fraccore.report.figures.series import curves_of
from fraccore.report.figures.style import BLUE, COLOURS, DASHES, GREY, label, legend, panels, time_label
from fraccore.report.summary import headline
from fraccore.report.tables import flatten

_MAX_CURVES = 8
_MAX_NUMBERS = 6


def _spread(count: int, most: int) -> list[int]:
    return sorted({round(place) for place in np.linspace(0, count - 1, min(count, most))})


def _name(variant: str | None, values: Mapping[str, Any]) -> str:
    parts = [label(variant)] if variant is not None else []
    return ", ".join([*parts, *(f"{label(path)} = {label(value, 20)}" for path, value in values.items())])


def curves(document: Mapping[str, Any], whole_point: Callable[[int], Any]) -> Figure:
    """Of many points, a few that are evenly spread."""
    drawable = [point for point in document["points"] if "summary" in point]
    runs = [whole_point(drawable[place]["index"]) for place in _spread(len(drawable), _MAX_CURVES)]
    series = [curves_of(run) | {n: s for n, s in run["controls"].items() if np.any(s != 0)} for run in runs]
    figure, found = panels(list({name: None for one in series for name in one}), time_label(document))
    for number, (run, one) in enumerate(zip(runs, series, strict=True)):
        text = _name(run["variant"], run["values"])
        for name in [name for name in found if name in one]:
            found[name].plot(run["time"], one[name], DASHES[number % 4], color=COLOURS[number], label=text)
    if len(drawable) > len(runs):
        figure.supxlabel(f"{len(runs)} of {len(drawable):,} points", fontsize=9, color=GREY)
    legend(figure)
    return figure


def _map(axes: Axes, name: str, across: Floats, up: Floats, values: Floats, r0: Floats | None) -> None:
    """`values` are [up, across]."""
    order = np.ix_(np.argsort(up), np.argsort(across))
    grid = np.sort(across), np.sort(up)
    if np.isfinite(values).any():
        filled = axes.contourf(*grid, np.ma.masked_invalid(values[order]), 12, cmap="cividis")
        axes.figure.colorbar(filled, ax=axes, label=label(name))
    if r0 is not None and np.nanmin(r0, initial=np.inf) < 1 < np.nanmax(r0, initial=-np.inf):
        line = axes.contour(*grid, np.ma.masked_invalid(r0[order]), [1.0], colors="white", linewidths=2)
        axes.clabel(line, fmt="R0 = %g")
    axes.grid(visible=False)


def sweep(document: Mapping[str, Any]) -> Figure:
    """A contour map over two keys; else lines along the last key, or bars for variants alone."""
    scenario = document["provenance"]["scenario"]
    first = next(point for point in document["points"] if point["status"] == "succeeded")
    names, paths = (
        list(headline(first, scenario))[:_MAX_NUMBERS] or ["convergence.error_estimate"],
        list(first["values"]),
    )
    rows = [
        (p["variant"], list(p["values"].values()), [dict(flatten(p, "")).get(f".{name}") for name in names])
        for p in document["points"]
    ]
    table = dict(zip(names, np.array([numbers for *_, numbers in rows], dtype=float).T, strict=True))
    asked = scenario.get("sweep", {})
    sizes = [axis["count"] if isinstance(axis, dict) else len(axis) for axis in asked.values()]
    figure, found = panels(names, label(paths[-1]) if paths else "variant", (3.4, 2.5))
    width = sizes[-1] if paths else len(rows)
    along = [values[-1] if paths else variant for variant, values, _ in rows[:width]]
    numeric = all(type(value) in (int, float) for _, values, _ in rows for value in values[-2:]) and bool(paths)
    logarithmic = ["log" if isinstance(a, dict) and a.get("scale") == "log" else "linear" for a in asked.values()]
    for name, axes in found.items():
        lines = table[name].reshape(-1, width)
        if numeric and len(sizes) == 2 and min(sizes) > 2 and len(lines) == sizes[0]:
            up, r0 = np.array([values[0] for _, values, _ in rows[::width]]), table.get("r0")
            _map(axes, name, np.array(along), up, lines, None if r0 is None else r0.reshape(lines.shape))
            axes.set(ylabel=label(paths[0]), yscale=logarithmic[0])
        elif not paths:
            axes.bar(range(width), lines[0], color=BLUE)
        else:
            order = np.argsort(along) if numeric else np.arange(width)
            for number, line in enumerate(_spread(len(lines), _MAX_CURVES)):
                variant, values, _ = rows[line * width]
                text = _name(variant, dict(zip(paths[:-1], values, strict=False))) or None
                marks = ("o" if width <= 30 else "") + (DASHES[number % 4] if numeric else "")
                places = np.array(along)[order] if numeric else order
                axes.plot(places, lines[line][order], marks or ".", color=COLOURS[number], markersize=4, label=text)
            if name == "r0":
                axes.axhline(1, color=GREY, linestyle=":", label="R0 = 1")
        if numeric:
            axes.set_xscale(logarithmic[-1])
        else:
            ticks = _spread(width, 12)
            axes.set_xticks(ticks, [label(along[place], 18) for place in ticks], rotation=25, ha="right")
    legend(figure)
    return figure
