"""Solves D^α y = f(t, y) with Caputo's derivative where f jumps at known times. It shares no code with fraccore.

After a jump at a, the solution goes like (t − a)^α. So on each step t = a + h·s^GRADING, and f is a polynomial in s,
collocated at Gauss nodes by Picard's iteration. Earlier steps are remembered by a sum of exponentials. At order 1 only
the constant one remains, and this is an implicit Runge–Kutta method. It is not meant for stiff equations.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from numpy.typing import NDArray
from scipy.special import roots_jacobi

Floats = NDArray[np.float64]
Rates = Callable[[Floats], Floats]
"""From states to their rates, both [state, case, node]."""

GRADING = 3
"""Makes (t − a)^α twice differentiable in s from order 0.7 up, and leaves enough nodes for the rest of the step."""
MOST_ITERATIONS = 30
"""A step that needs more is too long for the equations' rates, and is halved."""
FEW_ITERATIONS = 18
"""After a step that needs no more, the next may be longer."""
ITERATIONS_PER_TEST = 3
"""Testing for convergence costs as much as iterating."""
GROWTH = 1.25
FEWEST_STEPS = 50
SHORTEST_STEP = 1e-9
"""As a share of the horizon. Equations that need a shorter one have blown up."""
FASTEST_DECAY = 1e20
"""Over the horizon. What is dropped has died out before the first node of any step long enough to matter."""


class Collocation(NamedTuple):
    nodes: int
    spacing: float
    """Between the logarithms of the exponentials' rates. The kernel's error is about exp(−π²/spacing)."""
    tolerance: float
    """Of the iteration, relative to each state's size on the step."""


class CollocatedPath(NamedTuple):
    times: Floats
    """[step, node]"""
    weights: Floats
    """[step, node], for integrals over the horizon."""
    states: Floats
    """[state, case, step, node]"""
    final: Floats
    """[state, case]"""


def gauss(count: int) -> tuple[Floats, Floats]:
    """Return the Gauss nodes and weights on [0, 1]."""
    nodes, weights = leggauss(count)
    return (nodes + 1) / 2, weights / 2


def interpolation(count: int, points: Floats) -> Floats:
    """Return the matrix [point, node] that takes values at `count` Gauss nodes to the points of [0, 1]."""
    nodes, _ = leggauss(count)
    return legvander(2 * points - 1, count - 1) @ np.linalg.inv(legvander(nodes, count - 1))


def _fractional_integral(order: float, count: int, end: float) -> Floats:
    """Return the weights of f at the nodes in I^α f at s = `end`, on a step of length 1."""
    roots, weights = roots_jacobi(2 * count, order - 1, 0)
    shares = (roots + 1) / 2
    smooth_factor = sum(shares**power for power in range(GRADING)) ** (order - 1)
    weights = weights / 2**order * smooth_factor * GRADING * shares ** (GRADING - 1)
    return end ** (GRADING * order) / math.gamma(order) * weights @ interpolation(count, end * shares)


@cache
def _integration(order: float, count: int) -> Floats:
    """Return the matrix [node, point] of I^α on a step of length 1. The points are the nodes, and then the end."""
    return np.array([_fractional_integral(order, count, end) for end in (*gauss(count)[0], 1.0)]).T


@cache
def _rule_near_the_end(count: int) -> tuple[Floats, Floats]:
    """Return times before the end of a unit step, and weights [time, node] that integrate f times a fast decay."""
    nodes, weights = gauss(count // 2 + 2)
    edges = np.array([0, *4.0 ** np.arange(-14, 0), 0.5, 0.75, 1])
    distances = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
    weights = np.outer(np.diff(edges), weights).ravel() * GRADING * (1 - distances) ** (GRADING - 1)
    return -np.expm1(GRADING * np.log1p(-distances)), weights[:, None] * interpolation(count, 1 - distances)


def _exponentials(order: float, horizon: float, scheme: Collocation) -> tuple[Floats, Floats]:
    """Return the rates λ and weights w in t^(α−1)/Γ(α) ≈ Σ w·exp(−λt), by the trapezoid rule in log λ.

    The first rate is 0, and stands for all those too slow to matter.
    """
    if order == 1:
        return np.zeros(1), np.ones(1)
    rates = np.exp(np.arange(math.log(scheme.tolerance), math.log(FASTEST_DECAY), scheme.spacing)) / horizon
    weights = scheme.spacing * math.sin(math.pi * (1 - order)) / math.pi * rates ** (1 - order)
    return np.r_[0, rates], np.r_[weights[0] / math.expm1((1 - order) * scheme.spacing), weights]


def _iterate(rates: Rates, past: Floats, integration: Floats, tolerance: float) -> tuple[Floats, Floats, int] | None:
    """Solve y = past + I^α f(y) on one step. Return y, f and the iterations taken, or None if it does not settle."""
    states = past
    for iteration in range(1, MOST_ITERATIONS + 1):
        slopes = rates(states)
        previous = states
        states = past + slopes @ integration
        if iteration % ITERATIONS_PER_TEST == 0:
            sizes = np.abs(states).max(axis=-1, keepdims=True)
            if np.isfinite(sizes).all() and (np.abs(states - previous) <= tolerance * sizes).all():
                return states, slopes, iteration
    return None


@np.errstate(over="ignore", invalid="ignore")
def solve(
    rates_at: Callable[[Floats], Rates], initial: Floats, order: float, knots: Floats, scheme: Collocation
) -> CollocatedPath:
    """Solve from `initial` [state, case], between knots that rise from 0 to the horizon.

    `rates_at` gives the right-hand side at a step's times, which never straddle a knot.
    """
    horizon = knots[-1]
    nodes, weights = gauss(scheme.nodes)
    offsets = np.r_[nodes, 1] ** GRADING
    integration = _integration(order, scheme.nodes)
    ages, moments = _rule_near_the_end(scheme.nodes)
    decays, strengths = _exponentials(order, horizon, scheme)
    memory = np.zeros((*initial.shape, len(decays)))
    memory[..., 0] = initial
    edges = [0.0]
    steps = []
    longest = horizon / FEWEST_STEPS
    for knot in knots[1:]:
        while edges[-1] < knot:
            start = edges[-1]
            remaining = math.ceil((knot - start) / longest)
            length = (knot - start) / remaining
            fading = np.exp(-length * np.outer(decays, offsets))
            past = memory @ fading
            rates = rates_at(start + length * offsets[:-1])
            settled = _iterate(rates, past[..., :-1], length**order * integration[:, :-1], scheme.tolerance)
            if settled is None:
                longest = length / 2
                if longest < SHORTEST_STEP * horizon:
                    raise ArithmeticError(f"The solution cannot be continued past t = {start:g}.")
                continue
            states, slopes, iterations = settled
            gains = length * strengths[:, None] * (np.exp(-length * np.outer(decays, ages)) @ moments)
            memory = memory * fading[:, -1] + slopes @ gains.T
            final = past[..., -1] + length**order * slopes @ integration[:, -1]
            steps.append(states)
            edges.append(knot if remaining == 1 else start + length)
            if iterations <= FEW_ITERATIONS:
                longest = min(max(longest, GROWTH * length), horizon / FEWEST_STEPS)
    lengths = np.diff(edges)[:, None]
    times = np.array(edges)[:-1, None] + lengths * offsets[:-1]
    return CollocatedPath(times, lengths * weights * GRADING * nodes ** (GRADING - 1), np.stack(steps, axis=2), final)
