"""What a bifurcation diagram of each paper's model costs."""

from functools import partial

from benchmarks.timing import duration, table, timed
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.core.monitor import Monitor
from fraccore.model.checking import check, expand
from fraccore.tasks.analyse.analyse import analyse
from fraccore.tasks.registry import FullScenario

RANGES = {
    "covid-ghana": ("beta", 0, 1),
    "scirs": ("beta", 0, 1e-8),
    "seihr": ("beta1", 0, 1),
    "seir-general-incidence": ("beta", 0, 0.02),
    "seir-unreported": ("gamma", 0, 1),
}
"""For each model, a rate of transmission and its range."""


def _row(model: str) -> list[str]:
    over, low, high = RANGES[model]
    scenario = {"task": "analyse", "model": model, "bifurcation": {"over": over, "from": low, "to": high}}
    problem = check(expand(scenario), DEFAULT_LIMITS, FullScenario)
    seconds, result = timed(partial(analyse, problem, Monitor(), ["bifurcation"]))
    branches = result["bifurcation"]["branches"]
    points = sum(len(branch["values"]) for branch in branches)
    converged = "yes" if result["convergence"]["converged"] else "no"
    return [f"`{model}`", f"`{over}`", str(len(branches)), str(points), converged, duration(seconds)]


def section() -> str:
    return table(("model", "along", "branches", "points", "converged", "time"), map(_row, RANGES))
