"""Tries to break the promise: a converged result is within ten times its tolerance.

python -m benchmarks.trust [COUNT]
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

import fraccore
from benchmarks.problems import FAMILIES
from benchmarks.timing import table
from fraccore.core.arrays import Floats

_TINY = 1e-300
_FALSE_PEAK = 1000
"""A reported peak this many times the true size would hide any relative error."""


class KnownTrial(NamedTuple):
    family: str
    seed: int
    converged: bool
    error: float
    """The true error, less the doubt about the known answer."""
    estimate: float
    tolerance: float

    @property
    def is_false(self) -> bool:
        return self.converged and not self.error <= 10 * self.tolerance


def _state_error(result: fraccore.Result, answer: Floats, family: str) -> float:
    """Return the largest error of a state, relative to the size that the result reports for it."""
    sizes = np.array([max(abs(item["peak"]), abs(item["minimum"]), _TINY) for item in result.summary.values()])
    # An outbreak can truly peak far above all of its samples.
    if family != "compartment models" and np.any(sizes > _FALSE_PEAK * np.abs(answer).max(axis=1) + _TINY):
        return np.inf
    errors = np.abs(np.array(list(result.states.values())) - answer).max(axis=1)
    return (errors / sizes).max()


def trial(family: str, seed: int) -> KnownTrial:
    draw, _ = FAMILIES[family]
    scenario, answer, doubt = draw(np.random.default_rng(seed))
    tolerance = scenario["solver"]["tolerance"]
    try:
        result = fraccore.run(scenario)
    except fraccore.Failed:
        return KnownTrial(family, seed, False, np.nan, np.nan, tolerance)
    error = abs(result.cost["total"] / answer - 1) if "cost" in result else _state_error(result, answer, family)
    estimate = result.convergence["error_estimate"] or 0.0
    return KnownTrial(family, seed, result.converged, max(error - doubt, 0.0), estimate, tolerance)


def trials(count: int) -> list[KnownTrial]:
    cases = [(family, seed) for family, (_, share) in FAMILIES.items() for seed in range(round(share * count))]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(pool.map(trial, *zip(*cases, strict=True), chunksize=20))


def _rows(outcomes: list[KnownTrial]) -> Iterator[list[str]]:
    for family in (*FAMILIES, "all"):
        own = [item for item in outcomes if family in (item.family, "all")]
        kept = [item for item in own if item.converged]
        ratios = [item.error / item.estimate for item in kept if item.error > 0 and item.estimate > 0]
        spread = " / ".join(f"{ratio:.2g}" for ratio in np.quantile(ratios or [0], [0.5, 0.99, 1]))
        worst = max(item.error / item.tolerance for item in kept)
        yield [
            family,
            f"{len(own):,}",
            str(sum(item.is_false for item in own)),
            str(len(own) - len(kept)),
            f"{worst:.2g}",
            spread,
        ]


def section(count: int = 10_000) -> str:
    outcomes = trials(count)
    for item in outcomes:
        if item.is_false or not item.converged:
            print("false" if item.is_false else "gave up", item, file=sys.stderr)
    header = ["family", "problems", "falsely converged", "gave up", "worst error / tolerance"]
    return table([*header, "error / estimate: median, 99%, worst"], _rows(outcomes))


if __name__ == "__main__":
    print(section(*map(int, sys.argv[1:])))
