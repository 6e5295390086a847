"""Optimises random planner's problems, and puts each converged result before independent judges.

python -m benchmarks.planners [--count 500] [--first 0] [--judges replay constants casadi] [--processes 2]
"""

import argparse
import os
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

import fraccore
from benchmarks.judges import JUDGES, Verdict
from benchmarks.planner_problems import WARM_UP, witnessed_problem
from benchmarks.timing import duration, table

COUNT = 500
PROCESSES = 2
FAILURES = {"replay": "replay misses", "constants": "beaten by a constant", "casadi": "beaten by CasADi"}


class Trial(NamedTuple):
    seed: int
    order: float
    seconds: float
    why_not_converged: str | None
    verdicts: dict[str, Verdict]
    """Of the judges that had something to compare the result with."""

    @property
    def faults(self) -> list[str]:
        if self.why_not_converged is not None:
            return [f"not converged: {self.why_not_converged}"]
        return [verdict.fault for verdict in self.verdicts.values() if verdict.fault]


def trial(seed: int, judges: Sequence[str]) -> Trial:
    problem = witnessed_problem(seed)
    order = problem.scenario["order"]
    start = time.perf_counter()
    try:
        result = fraccore.run(problem.scenario)
    except Exception as error:  # One crash is a finding, and must not cost the other problems' results.
        return Trial(seed, order, time.perf_counter() - start, repr(error), {})
    seconds = time.perf_counter() - start
    if not result.converged:
        return Trial(seed, order, seconds, ", ".join(warning["code"] for warning in result["warnings"]), {})
    verdicts = {}
    for name in judges:
        verdict = JUDGES[name](problem, result)
        if verdict is not None:
            verdicts[name] = verdict
    return Trial(seed, order, seconds, None, verdicts)


def _warm_up() -> None:
    fraccore.run(WARM_UP)


def _trials(seeds: range, judges: Sequence[str], processes: int) -> Iterator[Trial]:
    """Run the trials on one core each, and print every fault as it comes."""
    os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    with ProcessPoolExecutor(processes, get_context("spawn"), _warm_up) as pool:
        for finished in pool.map(partial(trial, judges=judges), seeds):
            for fault in finished.faults:
                print(f"seed {finished.seed}, {duration(finished.seconds)}: {fault}", file=sys.stderr, flush=True)
            yield finished


def _row(name: str, trials: list[Trial], judges: Sequence[str]) -> list[str]:
    converged = sum(item.why_not_converged is None for item in trials)
    row = [name, str(len(trials)), f"{converged / len(trials):.1%}"]
    for judge in judges:
        verdicts = [item.verdicts[judge] for item in trials if judge in item.verdicts]
        row.append(f"{sum(verdict.fault is not None for verdict in verdicts)} of {len(verdicts)}")
    return [*row, *map(duration, np.quantile([item.seconds for item in trials], [0.5, 0.9, 1]))]


def section(seeds: range = range(COUNT), judges: Sequence[str] = tuple(JUDGES), processes: int = PROCESSES) -> str:
    trials = list(_trials(seeds, judges, processes))
    slowest = max(trials, key=lambda item: item.seconds)
    print(f"seed {slowest.seed}, {duration(slowest.seconds)}: the slowest", file=sys.stderr)
    groups = {
        "1": [item for item in trials if item.order == 1],
        "below 1": [item for item in trials if item.order < 1],
        "all": trials,
    }
    header = ["order", "problems", "converged", *(FAILURES[judge] for judge in judges), "median time", "90%", "worst"]
    return table(header, (_row(name, own, judges) for name, own in groups.items() if own))


def main() -> None:
    parser = argparse.ArgumentParser(description="Optimise random planner's problems, and judge the results.")
    parser.add_argument("--count", type=int, default=COUNT, help="how many problems")
    parser.add_argument("--first", type=int, default=0, help="the first problem's seed")
    parser.add_argument("--judges", nargs="*", choices=list(JUDGES), default=list(JUDGES), help="may be left empty")
    parser.add_argument("--processes", type=int, default=PROCESSES)
    options = parser.parse_args()
    if options.count < 1 or options.processes < 1 or options.first < 0:
        parser.error("--count and --processes must be at least 1, and --first at least 0")
    print(section(range(options.first, options.first + options.count), options.judges, options.processes))


if __name__ == "__main__":
    main()
