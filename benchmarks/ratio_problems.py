"""Random problems whose outputs are 0/0 at the start, cancel, or divide one tiny state by another."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import rgamma

from benchmarks.known import CLOSED_FORM_DOUBT, SCIPY_DOUBT, Curves, Known, between, draw_frame, truths
from benchmarks.phases import Phases
from benchmarks.special import mittag_leffler
from fraccore.core.arrays import Floats

_JUST_AFTER_ZERO = 1e-100
"""A ratio that is 0/0 at the start has its limit here."""
_SERIES_TERMS = 150
_SERIES_DOUBT = 1e-12


def _with_output(random: Generator, scenario: dict[str, Any], outbreak: Curves, doubt: float) -> Known:
    """Draw an output for a model of S, I and D. `outbreak` gives the cases so far, I and D, so that nothing cancels."""
    susceptible = scenario["initial"]["S"]
    others = scenario["parameters"]["N"] - susceptible
    output = str(random.choice(["D/(S0 - S)", "N - S", "D/(N - S)"], p=[0.5, 0.25, 0.25]))

    def curves(times: Floats) -> Floats:
        cases, infected, dead = outbreak(np.maximum(times, _JUST_AFTER_ZERO))
        outputs = {"D/(S0 - S)": dead / cases, "N - S": others + cases, "D/(N - S)": dead / (others + cases)}
        return np.array([susceptible - cases, infected, dead, outputs[output]])

    series = truths(["S", "I", "D", "reported"], curves, scenario["horizon"])
    return Known(scenario | {"outputs": {"reported": output}}, series, doubt)


def fatality(random: Generator) -> Known:
    """Draw an outbreak with deaths at order 1."""
    people = between(random, 1, 1e8)
    infected = between(random, 1e-7, 1e-2)
    susceptible = people * (1 - infected)
    gamma = random.uniform(0.05, 0.3)
    beta = gamma * random.uniform(0.7, 4)
    death = gamma * between(random, 1e-3, 0.3)
    horizon = between(random, 20, 400)

    def slope(y: Floats) -> list[float]:
        infections = beta * (1 - infected - y[0]) * y[1]
        return [infections, infections - gamma * y[1], death * y[1]]

    phases = Phases([0, infected, 0], horizon)
    phases.follow(slope)
    scenario = draw_frame(random, 1.0, horizon, SCIPY_DOUBT) | {
        "equations": {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "D": "death*I"},
        "parameters": {"N": people, "S0": susceptible, "beta": beta, "gamma": gamma, "death": death},
        "initial": {"S": susceptible, "I": people * infected, "D": 0},
    }
    return _with_output(random, scenario, lambda times: people * phases(times), SCIPY_DOUBT)


def fatality_with_memory(random: Generator) -> Known:
    """Draw the linear start of an outbreak below order 1, with cases from elsewhere that infect no one."""
    people = between(random, 1, 1e8)
    infected = people * between(random, 1e-7, 1e-4)
    order = random.uniform(0.4, 1)
    horizon = between(random, 20, 400)
    growth = random.uniform(-1, 5**order) / horizon**order
    beta = abs(growth) + random.uniform(0.5, 2) / horizon**order
    death = beta * between(random, 1e-3, 0.3)
    imports = beta * infected * between(random, 0.1, 10)
    coefficients = rgamma(order * np.arange(1, _SERIES_TERMS) + 1)

    def outbreak(times: Floats) -> Floats:
        powers = times**order
        integral = infected * powers * np.polynomial.polynomial.polyval(growth * powers, coefficients)
        cases = beta * integral + imports * powers / math.gamma(1 + order)
        return np.array([cases, infected + growth * integral, death * integral])

    rates = {"beta": beta, "growth": growth, "death": death, "imports": imports}
    scenario = draw_frame(random, order, horizon, _SERIES_DOUBT) | {
        "equations": {"S": "-beta*I - imports", "I": "growth*I", "D": "death*I"},
        "parameters": {"N": people, "S0": people - infected} | rates,
        "initial": {"S": people - infected, "I": infected, "D": 0},
    }
    return _with_output(random, scenario, outbreak, _SERIES_DOUBT)


def strain_share(random: Generator) -> Known:
    """Draw the share of one of two strains that both die out: by up to e^−60 at order 1, and as a power below it."""
    order = float(random.choice([1.0, random.uniform(0.4, 0.99)]))
    horizon = between(random, 20, 400)
    first_rate = between(random, 2, 60 if order == 1 else 1000) / horizon**order
    rates = [first_rate, first_rate * random.uniform(0.7, 1.3)]
    first_start = between(random, 1e-6, 1e6)
    starts = [first_start, first_start * between(random, 0.01, 100)]

    def curves(times: Floats) -> Floats:
        first = starts[0] * mittag_leffler(order, -rates[0] * times**order)
        second = starts[1] * mittag_leffler(order, -rates[1] * times**order)
        return np.array([first, second, first / (first + second)])

    series = truths(["A", "B", "share"], curves, horizon)
    doubt = CLOSED_FORM_DOUBT
    if order < 1:
        # The Mittag-Leffler function's error does not shrink with its value.
        doubt /= min(series[name].values[-1] / series[name].size for name in "AB")
    scenario = draw_frame(random, order, horizon, doubt) | {
        "equations": {"A": f"-{rates[0]!r}*A", "B": f"-{rates[1]!r}*B"},
        "initial": dict(zip("AB", starts, strict=True)),
        "outputs": {"share": "A/(A + B)"},
    }
    return Known(scenario, series, doubt)
