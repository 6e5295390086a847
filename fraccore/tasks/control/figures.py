"""The figures of an optimal control, which set it beside its baseline and its alternatives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.report.figures.charts import PROGRESS
from fraccore.report.figures.curves import Curves
from fraccore.report.figures.lettering import typeset
from fraccore.report.figures.runs import BANDS, CONSTRAINTS, DIAGRAM, PHASE, TRAJECTORIES, StyledRun
from fraccore.report.figures.style import BLUE, COLOURS, GREY, RED, legend, panels
from fraccore.report.presentation import Plot, Shown, flat_scenario_of, scenario_of
from fraccore.report.wording import expression_in_words
from fraccore.tasks.control.tables import DECIDED_NAMES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_ALTERNATIVE_STYLES: list[dict[str, Any]] = [
    {"color": colour, "linestyle": dashes, "linewidth": 1.3, "zorder": 1.9}
    for colour, dashes in zip(COLOURS[2:5], ("-.", (0, (4, 1, 1, 1, 1, 1)), (0, (8, 2))), strict=True)
]
"""More alternatives than these would hide the optimum. The summary lists them all."""
_FLATTENED = 0.1
"""A control that uses less than this share of its range cannot be read beside its upper bound."""
_UNUSED = 1e-4
"""One that uses less than this is at its lower bound, but for the optimiser's error."""
_COST_DIGITS = (4, 5, 6, 7)
_STRATEGY_STYLES = {
    False: ("o-", BLUE, "efficient frontier"),
    True: ("X", RED, "dominated"),
    None: ("s", GREY, "infeasible"),
}
"""By the value of `dominated`."""
_NAME_GAP = 4
"""Points between a strategy's mark and its name."""
_MAX_NAMED_STRATEGIES = 16
"""Of more than these, only the efficient ones are named."""


def _run_names(document: Shown) -> tuple[str, str]:
    """Return what legends call the optimum and the baseline."""
    return DECIDED_NAMES if document.get("decisions") else ("with optimal control", "without control")


def _draws_name(document: Shown) -> str:
    """Say which draws the bands are of. Only draws that are written out leave none to check the policy on."""
    uncertainty = scenario_of(document).get("uncertainty", {})
    is_checked = uncertainty.get("vary") or uncertainty.get("from")
    return "fresh draws" if is_checked else "the draws planned for"


def _cost_labels(document: Shown) -> list[str]:
    """Return the cost of the optimum and of each alternative, to as few digits as tell them apart."""
    costs = [document["cost"]["total"], *(alternative["cost"] for alternative in document["alternatives"])]
    for digits in _COST_DIGITS:
        labels = [f"cost {cost:.{digits}g}" for cost in costs]
        if len(set(labels)) == len(labels):
            break
    return labels


def _optimum_and_baseline(document: Shown) -> list[StyledRun]:
    if not document.get("baseline"):
        return [StyledRun(document, {"color": BLUE, "label": None})]
    optimum, baseline = _run_names(document)
    return [
        StyledRun(document, {"color": BLUE, "label": optimum}),
        StyledRun(document["baseline"], {"color": RED, "linestyle": "--", "label": baseline}),
    ]


def _all_runs(document: Shown) -> list[StyledRun]:
    """Return the optimum, its baseline and its best alternatives."""
    runs = _optimum_and_baseline(document)
    if document.get("alternatives"):
        optimum, _ = _run_names(document)
        own_cost, *costs = _cost_labels(document)
        runs[0].style["label"] = f"{optimum}, {own_cost}"
        shown = zip(document["alternatives"], costs, _ALTERNATIVE_STYLES, strict=False)
        for place, (alternative, cost, style) in enumerate(shown, 1):
            runs.append(StyledRun(alternative, style | {"label": f"alternative {place}, {cost}"}))
    return runs


def _corners(schedule: Mapping[str, Any], start: float, end: float) -> tuple[Floats, Floats]:
    """Return the corners of a schedule's graph from `start` to `end`. At a jump there are two."""
    times = np.array(schedule["times"], dtype=float)
    values = np.array(schedule["values"], dtype=float)
    if schedule.get("between", "step") == "step":
        times = np.repeat(times, 2)[1:]
        values = np.repeat(values, 2)[:-1]
    inside = (start < times) & (times < end)
    first, last = np.interp([start, np.nextafter(end, start)], times, values)
    return np.concatenate([[start], times[inside], [end]]), np.concatenate([[first], values[inside], [last]])


def _mark_limits(axes: Axes, document: Shown, name: str, control: Mapping[str, Any]) -> None:
    for bound in document.get("bounds", {}).get(name, {}).values():
        if np.isfinite(bound).any():
            axes.plot(document["time"], bound, ":", color=GREY, linewidth=1.2, label="bounds")
    for level in control.get("levels", ()):
        axes.axhline(level, color=GREY, linewidth=3, alpha=0.2, zorder=1.8, label="allowed levels")


def _leave_out_a_far_bound(axes: Axes, highest: float) -> None:
    """Fit a panel to the `highest` value of its controls, if their upper bound would flatten them."""
    lowest, bound = axes.dataLim.intervaly
    used = highest - lowest
    if _UNUSED * (bound - lowest) < used < _FLATTENED * (bound - lowest):
        margin = axes.get_ymargin() * used
        axes.set_ylim(lowest - margin, highest + margin)
        axes.set_title(f"the upper bound, {bound:.4g}, is off the scale", color=GREY, fontsize=9)


def _controls(document: Shown) -> Figure:
    """Draw the optimum from `policy` where there is one, since the output times would blunt its jumps."""
    time = document["time"]
    curves = Curves(document["controls"], document)
    written = flat_scenario_of(document)["controls"]
    own, *others = [run for run in _all_runs(document) if "controls" in run.parts]
    if not others:
        own.style["label"] = "optimal control"
    for name, axes in curves.axes_of.items():
        drawstyle = "steps-post" if written[name].get("every") else "default"
        style = curves.style(name, own.style)
        if schedule := document.get("policy", {}).get(name):
            axes.plot(*_corners(schedule, time[0], time[-1]), **style)
        else:
            axes.plot(time, document["controls"][name], drawstyle=drawstyle, **style)
        for run in others:
            style = curves.style(name, run.style, is_own=False)
            axes.plot(time, run.parts["controls"][name], drawstyle=drawstyle, **style)
    used = {axes: axes.dataLim.ymax for axes in curves.axes_of.values()}
    for name, axes in curves.axes_of.items():
        _mark_limits(axes, document, name, written[name])
    for axes, highest in used.items():
        _leave_out_a_far_bound(axes, highest)
    return curves.finish()


def _costates(document: Shown) -> Figure:
    curves = Curves(document["costates"], document, prefix="costate of ")
    for name, axes in curves.axes_of.items():
        axes.plot(document["time"], document["costates"][name], **curves.style(name, {"color": BLUE}))
    return curves.finish()


def _name_strategies(axes: Axes, strategies: list[Any], key: str) -> None:
    """Name the strategies clear of the frontier: its own below it, and the others above it."""
    if len(strategies) > _MAX_NAMED_STRATEGIES:
        strategies = [strategy for strategy in strategies if strategy["dominated"] is False]
    outward = 1 if key == "averted" else -1
    for strategy in strategies:
        text = typeset(expression_in_words(" + ".join(strategy["controls"]) or "none"))
        place = strategy[key], strategy["spend"]
        up = -1 if strategy["dominated"] is False else 1
        right = -up * outward
        alignment: dict[str, Any] = {"ha": "left" if right > 0 else "right", "va": "bottom" if up > 0 else "top"}
        axes.annotate(text, place, (_NAME_GAP * right, _NAME_GAP * up), textcoords="offset points", **alignment)


def _strategies(document: Shown) -> Figure:
    known = [item for item in document["strategies"] if item["harm"] is not None and item["spend"] is not None]
    key = "harm" if any(item["averted"] is None for item in known) else "averted"
    figure, axes_of = panels(["spend"], "harm" if key == "harm" else "harm averted", (3.4, 2.5))
    axes = axes_of["spend"]
    for dominated, (marks, colour, name) in _STRATEGY_STYLES.items():
        chosen = [item for item in known if item["dominated"] is dominated]
        if chosen:
            harms = [item[key] for item in chosen]
            spends = [item["spend"] for item in chosen]
            axes.plot(harms, spends, marks, color=colour, label=name)
    _name_strategies(axes, known, key)
    axes.margins(0.14)
    legend(figure)
    return figure


PLOTS = (
    Plot("strategies", "The cost-effectiveness plane", lambda document: document.get("strategies"), _strategies),
    TRAJECTORIES.with_options(runs_of=_all_runs),
    Plot("controls", "Controls and their bounds", lambda document: document.get("controls"), _controls),
    CONSTRAINTS.with_options(runs_of=_all_runs, draws_of=_draws_name),
    BANDS.with_options(draws_of=_draws_name),
    Plot("costates", "Costates", lambda document: document.get("costates"), _costates),
    PROGRESS,
    PHASE.with_options(runs_of=_optimum_and_baseline),
    DIAGRAM,
)
