"""Random problems with a power, below 1, of a state that reaches 0 in finite time."""

import math

import numpy as np
from numpy.random import Generator

from benchmarks.known import CLOSED_FORM_DOUBT, SCIPY_DOUBT, Known, between, draw_frame, truths
from benchmarks.phases import Phases
from fraccore.core.arrays import Floats


def _root(random: Generator, base: str) -> tuple[float, str]:
    """Draw a power, and return it with the expression that raises `base` to it."""
    if random.random() < 0.4:
        return 0.5, f"sqrt({base})"
    power = random.uniform(0.2, 0.8)
    return power, f"({base})^{power!r}"


def emptying(random: Generator) -> Known:
    """Draw a compartment that drains into another at order 1, at a rate that is a root of its size."""
    people = between(random, 1, 1e8)
    horizon = between(random, 1, 1000)
    end = horizon * random.uniform(0.1, 0.9)
    power, root = _root(random, "S")
    flow = f"{people ** (1 - power) / ((1 - power) * end)!r}*{root}"

    def curves(times: Floats) -> Floats:
        left = people * np.maximum(1 - times / end, 0) ** (1 / (1 - power))
        return np.array([left, people - left])

    scenario = draw_frame(random, 1.0, horizon, CLOSED_FORM_DOUBT) | {
        "equations": {"S": f"-{flow}", "R": flow},
        "initial": {"S": people, "R": 0},
    }
    return Known(scenario, truths("SR", curves, horizon, _approaching(end)))


def _approaching(end: float) -> list[float]:
    """Return kinks that close in on a time, for curves that are singular just before it."""
    return [*(end * (1 - 30.0 ** np.arange(-3, 0))), end]


def root_incidence(random: Generator) -> Known:
    """Draw an SIR model at order 1 with the incidence S^p·I. SciPy solves for S^(1 − p), which simply crosses 0."""
    people = between(random, 1, 1e8)
    gamma = random.uniform(0.05, 0.2)
    beta = gamma * random.uniform(5, 12)
    infected = between(random, 1e-5, 1e-2)
    horizon = between(random, 40, 200)
    power, root = _root(random, "S/N")

    def slope(y: Floats) -> list[float]:
        infections = beta * max(y[0], 0) ** (power / (1 - power)) * y[1]
        return [-(1 - power) * beta * y[1], infections - gamma * y[1], gamma * y[1]]

    phases = Phases([(1 - infected) ** (1 - power), infected, 0], horizon)
    phases.follow(slope, until=lambda y: y[0])
    phases.follow(lambda y: [0, -gamma * y[1], gamma * y[1]])

    def curves(times: Floats) -> Floats:
        shares = phases(times)
        shares[0] = np.maximum(shares[0], 0) ** (1 / (1 - power))
        return people * shares

    scenario = draw_frame(random, 1.0, horizon, SCIPY_DOUBT) | {
        "equations": {"S": f"-beta*{root}*I", "I": f"beta*{root}*I - gamma*I", "R": "gamma*I"},
        "parameters": {"N": people, "beta": beta, "gamma": gamma},
        "initial": {"S": people * (1 - infected), "I": people * infected, "R": 0},
    }
    return Known(scenario, truths("SIR", curves, horizon, _approaching(phases.ends[0])), SCIPY_DOUBT)


def emptying_with_memory(random: Generator) -> Known:
    """Draw a state that is made to fall in a straight line to 0 and stay there, below order 1.

    With memory a root alone never empties a compartment, so the rate has a forcing term too.
    """
    people = between(random, 1, 1e8)
    order = random.uniform(0.4, 0.95)
    horizon = between(random, 1, 1000)
    end = horizon * random.uniform(0.3, 0.9)
    power, root = _root(random, "S/N")
    forcing = f"(max(t - end, 0)^(1 - order) - t^(1 - order))/{end * math.gamma(2 - order)!r}"
    scenario = draw_frame(random, order, horizon, CLOSED_FORM_DOUBT) | {
        "equations": {"S": f"N*({forcing} - k*({root} - max(1 - t/end, 0)^{power!r}))"},
        "parameters": {"N": people, "end": end, "k": between(random, 0.1, 3) / end**order},
        "initial": {"S": people},
    }
    return Known(scenario, truths("S", lambda times: people * np.maximum(1 - times / end, 0)[None], horizon, [end]))
