"""Random SIR models under the non-singular operators, with a·λ on both sides of 1.

Here y = y₀ + a·f + b·I f, and λ is the largest eigenvalue of f's Jacobian at y₀. From a·λ = 1 on, the solution need
not be unique, so no result may be called converged.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import bisect

from benchmarks.known import SCIPY_DOUBT, Known, between, draw_frame, integral_form, truths
from benchmarks.phases import Phases
from fraccore.core.arrays import Floats

_AMPLIFIED_ROUNDING = 1e-11
"""Rounding in a forcing term grows by up to e^5/(1 − a·λ)."""


class Outbreak(NamedTuple):
    """An SIR model in shares of the population, with the a and b of its operator."""

    operator: str
    order: float
    a: float
    b: float
    beta: float
    gamma: float
    start: Floats

    def rates(self, y: Floats) -> Floats:
        infections = self.beta * y[0] * y[1]
        return np.array([-infections, infections - self.gamma * y[1], self.gamma * y[1]])

    def jacobian(self, y: Floats) -> Floats:
        by_s = self.beta * y[1]
        by_i = self.beta * y[0]
        return np.array([[-by_s, -by_i, 0], [by_s, by_i - self.gamma, 0], [0, self.gamma, 0]])

    @property
    def growth(self) -> float:
        return self.beta * self.start[0] - self.gamma

    @property
    def is_ill_posed(self) -> bool:
        return bool(self.a * np.linalg.eigvals(self.jacobian(self.start)).real.max() >= 1)


def _outbreak(random: Generator, operator: str) -> Outbreak:
    """Draw a model whose a·λ is well below 1, just below it, or above it."""
    order = random.uniform(0.4, 0.95)
    a, b, _ = integral_form(operator, order)
    choices = [random.uniform(0.05, 0.9), 1 - between(random, 0.01, 0.1), between(random, 1.05, 4)]
    growth = float(random.choice(choices)) / a
    gamma = growth * between(random, 0.05, 0.5)
    infected = between(random, 1e-5, 1e-2)
    start = np.array([1 - infected, infected, 0])
    return Outbreak(operator, order, a, b, (growth + gamma) / (1 - infected), gamma, start)


def _model(random: Generator, outbreak: Outbreak, people: float) -> dict[str, Any]:
    """Write the model, with its infection term inline or as a definition."""
    definitions = {}
    infections = "beta*S*I/N"
    if random.random() < 0.5:
        definitions["infections"] = infections
        infections = "infections"
    return {
        "operator": outbreak.operator,
        "equations": {"S": f"-{infections}", "I": f"{infections} - gamma*I", "R": "gamma*I"},
        "definitions": definitions,
        "parameters": {"N": people, "beta": outbreak.beta, "gamma": outbreak.gamma},
        "initial": dict(zip("SIR", (people * outbreak.start).tolist(), strict=True)),
    }


def _after_jump(outbreak: Outbreak) -> Floats:
    """Return the one root of y = y₀ + a·f(y) that has no negative state."""

    def state(infected: float) -> Floats:
        susceptible = outbreak.start[0] / (1 + outbreak.a * outbreak.beta * infected)
        return np.array([susceptible, infected, outbreak.a * outbreak.gamma * infected])

    def residual(infected: float) -> float:
        return infected - outbreak.start[1] - outbreak.a * outbreak.rates(state(infected))[1]

    return state(bisect(residual, 0, 1, xtol=1e-22))


def caputo_fabrizio(random: Generator) -> Known:
    """Draw a model under Caputo-Fabrizio. After its first jump it obeys (1 − a·Jacobian)·y′ = b·f."""
    outbreak = _outbreak(random, "caputo-fabrizio")
    people = between(random, 1, 1e8)
    horizon = between(random, 3, 40) / (outbreak.b * outbreak.growth)
    scenario = draw_frame(random, outbreak.order, horizon, SCIPY_DOUBT) | _model(random, outbreak, people)
    if outbreak.is_ill_posed:
        return Known(scenario, {}, is_ill_posed=True)
    identity = np.eye(3)
    phases = Phases(_after_jump(outbreak), horizon)
    phases.follow(
        lambda y: np.linalg.solve(identity - outbreak.a * outbreak.jacobian(y), outbreak.b * outbreak.rates(y))
    )

    def curves(times: Floats) -> Floats:
        return people * np.where(times > 0, phases(times), outbreak.start[:, None])

    return Known(scenario, truths("SIR", curves, horizon), SCIPY_DOUBT)


def atangana_baleanu(random: Generator) -> Known:
    """Draw a model under Atangana-Baleanu, with forcing terms that make each rate a multiple of a power of t."""
    outbreak = _outbreak(random, "atangana-baleanu")
    people = between(random, 1, 1e8)
    order = outbreak.order
    error_growth = outbreak.b * outbreak.growth / abs(1 - outbreak.a * outbreak.growth)
    horizon = float(random.uniform(0.5, 5) / error_growth ** (1 / order))
    power = float(random.choice([0, order, 1]))
    past = outbreak.b * horizon**order * math.gamma(power + 1) / math.gamma(power + 1 + order)
    flow = between(random, 0.01, 0.5) / (outbreak.a + past)
    recovering = random.uniform(0.1, 0.9)
    shares = np.array([-1, 1 - recovering, recovering])

    scenario = draw_frame(random, order, horizon, _AMPLIFIED_ROUNDING) | _model(random, outbreak, people)
    scenario["parameters"] |= {"q": recovering, "S0": scenario["initial"]["S"], "I0": scenario["initial"]["I"]}
    scenario["definitions"] |= {
        "flow": f"{people * flow!r}*(t/horizon)^{power!r}",
        "moved": f"flow*({outbreak.a!r} + {past!r}*(t/horizon)^order)",
        "exact_infections": "beta*(S0 - moved)*(I0 + (1 - q)*moved)/N",
        "exact_recoveries": "gamma*(I0 + (1 - q)*moved)",
    }
    scenario["equations"]["S"] += " + exact_infections - flow"
    scenario["equations"]["I"] += " - exact_infections + exact_recoveries + (1 - q)*flow"
    scenario["equations"]["R"] += " - exact_recoveries + q*flow"
    if outbreak.is_ill_posed:
        return Known(scenario, {}, is_ill_posed=True)

    def curves(times: Floats) -> Floats:
        x = times / horizon
        moved = np.where(times > 0, flow * x**power * (outbreak.a + past * x**order), 0)
        return people * (outbreak.start[:, None] + shares[:, None] * moved)

    return Known(scenario, truths("SIR", curves, horizon), _AMPLIFIED_ROUNDING)
