"""A warm `fraccore.run` on one core, with validation and the error estimate, beside each peer."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy

import fraccore
from benchmarks import peers
from benchmarks.timing import duration, table, timed
from fraccore.core.arrays import Floats
from fraccore.model.catalogue import examples

SEIHR: dict[str, Any] = {"model": "seihr", "order": peers.ORDER}
CONTROL = SEIHR | {"task": "control", "parameters": {"A1": 10, "A2": 1, "r": 100}, "controls": {"u": {"max": 1}}}
CAPPED_COST = 23.256435
"""By Richardson extrapolation of the transcription, from 480, 960 and 1,920 steps."""
TRUTH = np.array([0.5, 0.15, 30, 0.85])
BOUNDS = {"beta": (0.1, 1.5), "gamma": (0.05, 0.5), "I0": (5, 100), "order": (0.5, 1)}


def final_state(scenario: dict[str, Any]) -> Floats:
    return np.array([item["final"] for item in fraccore.run(scenario).summary.values()])


def least_cost(scenario: dict[str, Any]) -> float:
    return fraccore.run(scenario).cost["total"]


def error_of(value: Any, truth: Any) -> float:
    return float(np.abs(value - truth).max() / np.abs(truth).max())


def _row(
    work: str, ours: Callable[[], Any], peer: str, theirs: Callable[[], Any], truth: Any, target: float
) -> list[str]:
    """Time both sides, and return the table's row. `target` is the ratio to reach."""
    our_seconds, our_answer = timed(ours)
    their_seconds, their_answer = timed(theirs, warm=False)
    ratio = their_seconds / our_seconds
    decimals = 1 if ratio < 20 else 0
    return [
        work,
        f"{duration(our_seconds)}, {error_of(our_answer, truth):.0e}",
        peer,
        f"{duration(their_seconds)}, {error_of(their_answer, truth):.0e}",
        f"{ratio:,.{decimals}f}×",
        f"{target:g}×",
    ]


def _fit_scenario(counts: Floats) -> dict[str, Any]:
    fit = {"data": {"time": list(range(1, 101)), "columns": {"ill": counts}}, "observe": {"ill": {"level": "I"}}}
    return {
        "task": "fit",
        "equations": {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I"},
        "parameters": {"beta": 0.3, "gamma": 0.1, "I0": 10, "N": 1e5},
        "initial": {"S": "N - I0", "I": "I0"},
        "order": 0.95,
        "horizon": 100,
        "times": 101,
        "fit": fit | {"estimate": {name: {"min": low, "max": high} for name, (low, high) in BOUNDS.items()}},
    }


def _fit_by_pece(counts: Floats, steps: int) -> Floats:
    """Fit from one start, with no intervals and no order-1 fit: less than fraccore does."""
    steps_per_day = steps // 100

    def residuals(unknowns: Floats) -> Floats:
        beta, gamma, infected, order = unknowns

        def rates(_: int, y: Floats) -> Floats:
            new = beta * y[0] * y[1] / 1e5
            return np.array([-new, new - gamma * y[1]])

        path = peers.pece(rates, np.array([1e5 - infected, infected]), steps, order, 100)
        return path[steps_per_day::steps_per_day, 1] - counts

    start = np.array([0.3, 0.1, 10, 0.95])
    return scipy.optimize.least_squares(residuals, start, bounds=np.array(list(BOUNDS.values())).T, x_scale=start).x


def _fit_row() -> list[str]:
    """Time a fit. The data have no noise, so the error of the estimates is the solver's."""
    *numbers, order = TRUTH.tolist()
    exact: dict[str, Any] = _fit_scenario(np.ones(100)) | {
        "task": "simulate",
        "fit": None,
        "order": order,
        "solver": {"tolerance": 1e-12},
    }
    exact["parameters"] |= dict(zip(BOUNDS, numbers, strict=False))
    counts = fraccore.run(exact).states["I"][1:]
    scenario = _fit_scenario(counts)

    def ours() -> Floats:
        return np.array([item["value"] for item in fraccore.run(scenario).estimates.values()]) / TRUTH

    peer = "`least_squares` around NumPy PECE, 16,000 steps"
    return _row(
        "fit 3 parameters and the order to 100 rows",
        ours,
        peer,
        lambda: _fit_by_pece(counts, 16_000) / TRUTH,
        truth=1.0,
        target=50,
    )


def _rows() -> Iterator[list[str]]:
    peers.pycaputo(10)
    yield _row(
        "simulate to 1e-6",
        partial(final_state, SEIHR | {"solver": {"tolerance": 1e-6}}),
        "pycaputo, graded trapezoid, 800 steps",
        partial(peers.pycaputo, 800),
        truth=peers.END,
        target=100,
    )
    yield _row(
        "simulate at order 1 to 1e-8",
        partial(final_state, SEIHR | {"order": 1}),
        "SciPy's LSODA",
        partial(peers.ordinary, "LSODA", 1e-8),
        truth=peers.ordinary("DOP853", 1e-13),
        target=3,
    )
    yield _row(
        "optimal control",
        partial(least_cost, CONTROL),
        "NumPy forward-backward sweep, 4,000 steps",
        partial(peers.sweep, 4000),
        truth=peers.BEST,
        target=150,
    )
    yield _row(
        "PECE, 16,000 steps, direct history",
        partial(final_state, SEIHR | {"solver": {"method": "pece", "steps": 16_000, "history": "direct"}}),
        "NumPy PECE",
        lambda: peers.pece(peers.rates, peers.START, 16_000)[-1],
        truth=peers.END,
        target=2.5,
    )
    yield _row(
        "control under a cap on infections",
        partial(least_cost, examples()["policy/hospital-cap"]),
        "CasADi and IPOPT, 480 steps",
        partial(peers.capped_sir, 480),
        truth=CAPPED_COST,
        target=10,
    )
    yield _fit_row()


def section() -> str:
    return table(["work", "time, error", "beside", "time, error", "ratio", "target"], _rows())


if __name__ == "__main__":
    print(section())
