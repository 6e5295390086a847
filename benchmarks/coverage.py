"""How often a fit's 95% intervals hold the truth, on synthetic outbreaks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

import fraccore
from benchmarks.timing import table
from fraccore.core.arrays import Floats

KINDS = {
    "levels, normal noise": "least-squares",
    "levels, log-normal noise": "log",
    "daily counts, Poisson": "poisson",
    "cumulative counts, negative binomial": "negative-binomial",
    "cumulative counts, Poisson, fitted by least squares": "least-squares",
}
_BOUNDS = {"beta": {"min": 0.1, "max": 1.5}, "gamma": {"min": 0.03, "max": 0.5}, "order": {"min": 0.5, "max": 1}}
_DAYS = 45
_PEOPLE = 1e5
_NORMAL_NOISE = 300
_LOG_NOISE = 0.1
_DISPERSION = 30
"""Of the negative binomial: a count of mean m has the variance m + m²/30."""
_MODEL: dict[str, Any] = {
    "equations": {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I"},
    "horizon": _DAYS,
    "initial": {"S": "N - 20", "I": 20},
    "times": _DAYS + 1,
}


def _observed(kind: str, states: dict[str, Floats], random: Generator) -> tuple[Floats, dict[str, Any]]:
    """Return noisy data of this kind, and the entry of `observe` that says what they measure."""
    if kind.startswith("levels"):
        ill = states["I"]
        if KINDS[kind] == "log":
            return ill * random.lognormal(0, _LOG_NOISE, len(ill)), {"level": "I"}
        return random.normal(ill, _NORMAL_NOISE), {"level": "I"}
    new_cases = np.maximum(-np.diff(states["S"], prepend=states["S"][0]), 0)
    counts: Any
    if "binomial" in kind:
        counts = random.negative_binomial(_DISPERSION, _DISPERSION / (_DISPERSION + new_cases))
    else:
        counts = random.poisson(new_cases)
    cumulative = kind.startswith("cumulative")
    if cumulative:
        counts = np.cumsum(counts)
    return counts, {"increase": "N - S", "cumulative": cumulative}


def covers(kind: str, seed: int) -> list[bool]:
    """Fit one synthetic data set, and return for each unknown whether its interval holds the truth."""
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    truth = {
        "beta": random.uniform(0.45, 0.55),
        "gamma": random.uniform(0.1, 0.15),
        "order": random.uniform(0.75, 0.92),
    }
    parameters = {"beta": truth["beta"], "gamma": truth["gamma"], "N": _PEOPLE}
    states = fraccore.run(_MODEL | {"parameters": parameters, "order": truth["order"]}).states
    values, observe = _observed(kind, states, random)
    data = {"time": list(range(_DAYS + 1)), "columns": {"y": values}}
    fit = {"data": data, "observe": {"y": observe}, "estimate": _BOUNDS, "loss": KINDS[kind]}
    guess = {"beta": 0.3, "gamma": 0.2, "N": _PEOPLE}
    estimates = fraccore.run(_MODEL | {"task": "fit", "parameters": guess, "fit": fit}).estimates
    return [estimates[name]["low"] <= value <= estimates[name]["high"] for name, value in truth.items()]


def _rows(each: int) -> Iterator[list[str]]:
    hits_by_kind = {kind: np.array([covers(kind, seed) for seed in range(each)]) for kind in KINDS}
    hits_by_kind["all"] = np.concatenate(list(hits_by_kind.values()))
    for kind, hits in hits_by_kind.items():
        shares = [*hits.mean(axis=0), hits.mean()]
        yield [kind, str(len(hits)), *(f"{share:.1%}" for share in shares)]


def section(each: int = 40) -> str:
    return table(["data", "sets", *_BOUNDS, "all three"], _rows(each))


if __name__ == "__main__":
    print(section())
