"""How often a fit's 95% intervals hold the truth, on synthetic outbreaks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import fraccore
from benchmarks.timing import table

KINDS = {
    "levels, normal noise": "least-squares",
    "levels, log-normal noise": "log",
    "daily counts, Poisson": "poisson",
    "cumulative counts, negative binomial": "negative-binomial",
    "cumulative counts, Poisson, fitted by least squares": "least-squares",
}
_BOUNDS = {"beta": {"min": 0.1, "max": 1.5}, "gamma": {"min": 0.03, "max": 0.5}, "order": {"min": 0.5, "max": 1}}
_DAYS = 45


def covers(kind: str, seed: int) -> list[bool]:
    """For each unknown of one synthetic data set, whether its interval holds the truth."""
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    truth = {
        "beta": random.uniform(0.45, 0.55),
        "gamma": random.uniform(0.1, 0.15),
        "order": random.uniform(0.75, 0.92),
    }
    model: dict[str, Any] = {"equations": {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I"}, "horizon": _DAYS}
    model |= {"initial": {"S": "N - 20", "I": 20}, "times": _DAYS + 1}
    parameters = {"beta": truth["beta"], "gamma": truth["gamma"], "N": 1e5}
    states = fraccore.run(model | {"parameters": parameters, "order": truth["order"]}).states
    ill, new = states["I"], np.maximum(-np.diff(states["S"], prepend=states["S"][0]), 0)
    observe: dict[str, Any] = {"level": "I"}
    if kind.startswith("levels"):
        values = ill * random.lognormal(0, 0.1, len(ill)) if KINDS[kind] == "log" else random.normal(ill, 300)
    else:
        counts = random.negative_binomial(30, 30 / (30 + new)) if "binomial" in kind else random.poisson(new)
        observe = {"increase": "N - S", "cumulative": kind.startswith("cumulative")}
        values = np.cumsum(counts) if observe["cumulative"] else counts
    data = {"time": list(range(_DAYS + 1)), "columns": {"y": values}}
    fit = {"data": data, "observe": {"y": observe}, "estimate": _BOUNDS, "loss": KINDS[kind]}
    found = fraccore.run(model | {"task": "fit", "parameters": {"beta": 0.3, "gamma": 0.2, "N": 1e5}, "fit": fit})
    return [found.estimates[name]["low"] <= value <= found.estimates[name]["high"] for name, value in truth.items()]


def _rows(each: int) -> Iterator[list[str]]:
    found = {kind: np.array([covers(kind, seed) for seed in range(each)]) for kind in KINDS}
    for kind, hits in (found | {"all": np.concatenate(list(found.values()))}).items():
        yield [kind, str(len(hits)), *(f"{share:.1%}" for share in (*hits.mean(axis=0), hits.mean()))]


def section(each: int = 40) -> str:
    return table(["data", "sets", *_BOUNDS, "all three"], _rows(each))


if __name__ == "__main__":
    print(section())
