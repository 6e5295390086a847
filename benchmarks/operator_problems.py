"""Random problems with an order above 1, a fractal dimension, a variable order or phases."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import gamma, gammaln

from benchmarks.known import CLOSED_FORM_DOUBT, Known, between, draw_frame, truths
from benchmarks.special import mittag_leffler
from fraccore.core.arrays import Floats

_TERMS = np.arange(150)
_SERIES_DOUBT = 1e-12
"""The alternating series below lose up to three digits."""


def above_one(random: Generator) -> Known:
    """Draw a relaxation of order α in (1, 2]: y = E_α(−λt^α) + y′(0)·t·E_α,2(−λt^α)."""
    order = 2.0 if random.random() < 0.1 else 1 + between(random, 1e-3, 1)
    horizon = between(random, 0.1, 500)
    rate = random.uniform(0.5, 5) / horizon**order
    slope = random.uniform(-2, 2) / horizon

    def curves(times: Floats) -> Floats:
        powers = (-rate * times[:, None] ** order) ** _TERMS
        level = powers @ np.exp(-gammaln(order * _TERMS + 1))
        return np.array([level + slope * times * (powers @ np.exp(-gammaln(order * _TERMS + 2)))])

    scenario = draw_frame(random, order, horizon, _SERIES_DOUBT) | {
        "equations": {"y": "-k*y"},
        "parameters": {"k": rate},
        "initial": {"y": 1},
        "initial_rates": {"y": slope},
    }
    return Known(scenario, truths("y", curves, horizon), _SERIES_DOUBT)


def fractal(random: Generator) -> Known:
    """Draw a linear decay with a fractal dimension, whose solution is a Kilbas–Saigo series in t^(α+q−1)."""
    order = random.uniform(0.7, 1)
    dimension = random.uniform(0.55, 1)
    power = order + dimension - 1
    horizon = between(random, 0.1, 500)
    rate = random.uniform(0.2, 1.2) / horizon**power
    ratios = np.exp(gammaln(power * _TERMS + dimension) - gammaln(power * _TERMS + dimension + order))
    coefficients = np.append(1, np.cumprod(ratios[:-1]))

    def curves(times: Floats) -> Floats:
        return np.array([(-rate * dimension * times[:, None] ** power) ** _TERMS @ coefficients])

    scenario = draw_frame(random, order, horizon, _SERIES_DOUBT) | {
        "equations": {"y": "-k*y"},
        "parameters": {"k": rate},
        "initial": {"y": 1},
        "fractal_dimension": dimension,
    }
    return Known(scenario, truths("y", curves, horizon), _SERIES_DOUBT)


def variable_order(random: Generator) -> Known:
    """Draw a manufactured solution, 1 + I^α(t) t^p, which a nonlinear and perhaps stiff term holds in place."""
    horizon = between(random, 0.1, 200)
    middle = random.uniform(0.35, 0.85)
    swing = random.uniform(0, min(1 - middle, 0.25))
    frequency = random.uniform(1, 8) / horizon
    power = random.uniform(0, 2)
    pull = between(random, 0.1, 100) / horizon**middle

    def curves(times: Floats) -> Floats:
        orders = middle + swing * np.sin(frequency * times)
        return np.array([1 + gamma(1 + power) / gamma(1 + power + orders) * times**orders * (times / horizon) ** power])

    scenario = draw_frame(random, middle, horizon, CLOSED_FORM_DOUBT) | {
        "order": f"{middle!r} + {swing!r}*sin({frequency!r}*t)",
        "equations": {"y": "(t/horizon)^p - k*(y^2/exact - exact)"},
        "parameters": {"p": power, "k": pull, "exact": "1 + gamma(1 + p)/gamma(1 + p + order)*t^order*(t/horizon)^p"},
        "initial": {"y": 1},
    }
    return Known(scenario, truths("y", curves, horizon))


def in_phases(random: Generator) -> Known:
    """Draw a linear decay through several phases, which is a product of Mittag-Leffler functions."""
    horizon = between(random, 0.1, 500)
    starts = [0.0, *sorted((horizon * random.uniform(0.02, 0.98, random.integers(1, 5))).tolist())]
    orders = [1.0 if random.random() < 0.3 else random.uniform(0.3, 1) for _ in starts]
    rate = random.uniform(0.2, 3) / horizon

    def curves(times: Floats) -> Floats:
        spans = zip(starts, [*starts[1:], math.inf], orders, strict=True)
        factors = [mittag_leffler(order, -rate * (np.clip(times, a, b) - a) ** order) for a, b, order in spans]
        return np.array([np.prod(factors, axis=0)])

    scenario = draw_frame(random, orders[0], horizon, CLOSED_FORM_DOUBT) | {
        "equations": {"y": "-k*y"},
        "parameters": {"k": rate},
        "initial": {"y": 1},
        "phases": [{"from": start, "order": order} for start, order in zip(starts[1:], orders[1:], strict=True)],
    }
    return Known(scenario, truths("y", curves, horizon, starts))
