"""Loads every kernel. The first time, Numba compiles them and keeps them on disk: `python -m fraccore.warm`."""

from typing import Any

from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.core.monitor import Monitor
from fraccore.model.checking import check
from fraccore.runner import run
from fraccore.solvers.dense import summarise
from fraccore.solvers.jit import is_cached
from fraccore.tasks.analyse.analyse import analyse

_BASE: dict[str, Any] = {
    "equations": {"y": "u - y"},
    "initial": {"y": 1},
    "controls": {"u": {"min": -1, "max": 1}},
    "cost": {"running": "y^2 + u^2"},
    "order": 0.9,
    "horizon": 1,
    "times": 3,
}
_PATCHES: list[dict[str, Any]] = [
    {"task": "control"},
    {"operator": "atangana-baleanu"},
    {"events": {"halve": {"at": 0.5, "set": {"y": "y/2"}}}},
    {"task": "control", "constraints": {"floor": {"path": "y >= 0.4"}}, "solver": {"tolerance": 1e-3}},
    {"solver": {"method": "trapezoid", "steps": 8}},
    {"task": "control", "solver": {"method": "pece", "steps": 8, "optimiser": "forward-backward"}},
    {
        "task": "fit",
        "fit": {
            "data": {"time": [0.25, 0.5, 1], "columns": {"y": [0.8, 0.6, 0.4]}},
            "observe": {"y": {"level": "y"}},
            "estimate": {"initial.y": {"min": 0.5, "max": 2}},
        },
    },
]


def compile_notice() -> str | None:
    """Return what to tell a user who is about to wait, if the solvers are not yet compiled."""
    if is_cached(summarise):
        return None
    return "Compiling the solvers. This takes about a minute."


def warm() -> None:
    """Run a few tiny scenarios that between them call every kernel."""
    for patch in _PATCHES:
        run(_BASE | patch)
    analyse(check(_BASE, DEFAULT_LIMITS), Monitor(), ["equilibria"])


if __name__ == "__main__":
    warm()
