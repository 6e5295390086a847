"""Each scheme as convolution weights. With F_k = f(t_k, y_k), a rule is

    y_m = y₀ + a·F + b·h^α·( Σ_k lag[m − k]·F_k + first[m]·F_0 )

An explicit rule has lag[0] = 0 and takes F_(m−1) for F. A new scheme is a function and a line in `SCHEMES`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from fraccore.core.arrays import Floats

Rule = Callable[[float, int], tuple[Floats, Floats]]
"""(order, count) → `lag` and `first`, each `count` long."""
_AS_PRINTED = 10_200
"""The most weights that are evaluated as printed: those of 10,000 steps, with their padding."""
_SERIES_FROM = 500
_SERIES_TERMS = 6
"""From that many steps back, the ramp's closed form cancels badly, and this many terms of its series are exact."""


def _power_steps(power: float, count: int) -> Floats:
    """Return d^p − (d − 1)^p for d = 0, 1, …, without the cancellation of that form. It is 0 at d = 0."""
    d = np.arange(2.0, count)
    return np.concatenate([[0.0, 1.0], -(d**power) * np.expm1(power * np.log1p(-1 / d))])


def _level(order: float, count: int) -> Floats:
    """Return ∫ s^(α−1)/Γ(α) ds from d − 1 to d: the weight of a constant, d steps back."""
    return _power_steps(order, count) / math.gamma(order + 1)


def _ramp(order: float, count: int) -> Floats:
    """Return ∫ (d − s)·s^(α−1)/Γ(α) ds from d − 1 to d: the weight of a rise from 0 to 1."""
    near = min(count, _SERIES_FROM)
    exact = np.arange(near) * _power_steps(order, near) / order - _power_steps(order + 1, near) / (order + 1)
    d = np.arange(float(near), count)
    series = np.zeros_like(d)
    for k in reversed(range(_SERIES_TERMS)):
        series = 1 / (k + 2) + series * (k + 1 - order) / ((k + 1) * d)
    return np.concatenate([exact, d ** (order - 1) * series]) / math.gamma(order)


def rectangle(order: float, count: int) -> tuple[Floats, Floats]:
    """Take f as constant on each step, at its value on the left."""
    return _level(order, count), np.zeros(count)


def trapezoid(order: float, count: int) -> tuple[Floats, Floats]:
    """Take f as linear on each step (Diethelm, Ford and Freed's corrector)."""
    ramp = _ramp(order, count + 1)
    return _level(order, count) + np.diff(ramp), -ramp[1:]


def toufik_atangana(order: float, count: int) -> tuple[Floats, Floats]:
    """Take f to continue the line through its two values before, with F_(−1) = F_0.

    On grids of the size that papers use, the weights are evaluated as printed, so that the digits agree
    with a script of that formula. Its cancellation grows as N², and is about 1e-8 at the largest of them.
    """
    if count > _AS_PRINTED:
        behind = _ramp(order, count)
        ahead = _level(order, count) + behind
    else:
        j = np.arange(count - 1.0)
        scale = math.gamma(order + 2)
        ahead = np.append(0, (j + 1) ** order * (j + 2 + order) - j**order * (j + 2 + 2 * order)) / scale
        behind = np.append(0, (j + 1) ** (order + 1) - j**order * (j + 1 + order)) / scale
    return ahead - np.append(0, behind[:-1]), -behind


def _invert_series(series: Floats) -> Floats:
    """Return as many terms of the reciprocal of a power series that starts with 1, by Newton's doubling."""
    inverse = np.ones(1)
    while len(inverse) < len(series):
        known = len(inverse)
        size = min(2 * known, len(series))
        length = next_fast_len(size + known, real=True)
        spectrum = rfft(inverse, length)
        excess = irfft(rfft(series[:size], length) * spectrum, length)[known:size]
        new_terms = -irfft(rfft(excess, length) * spectrum, length)[: size - known]
        inverse = np.concatenate([inverse, new_terms])
    return inverse


def l1(order: float, count: int) -> tuple[Floats, Floats]:
    """Turn the explicit L1 scheme into weights on F, by inverting the power series c(z).

    The scheme is Σ_j c_j·(y_(m−j) − y_(m−j−1)) = Γ(2−α)·h^α·F_(m−1), with c_j = (j+1)^(1−α) − j^(1−α).
    """
    inverse = _invert_series(_power_steps(1 - order, count + 1)[1:])
    return math.gamma(2 - order) * np.concatenate([[0.0], np.cumsum(inverse[:-1])]), np.zeros(count)


class Scheme(NamedTuple):
    """Rules applied in turn, and the order of the error at a fixed time, for a Caputo order α."""

    rules: tuple[Rule, ...]
    implicit: bool
    order: Callable[[float], float]


SCHEMES = {
    "euler": Scheme((rectangle,), implicit=False, order=lambda alpha: 1.0),
    "pece": Scheme((rectangle, trapezoid), implicit=False, order=lambda alpha: 1 + alpha),
    "l1": Scheme((l1,), implicit=False, order=lambda alpha: 1.0),
    "trapezoid": Scheme((trapezoid,), implicit=True, order=lambda alpha: 1 + alpha),
    "toufik-atangana": Scheme((toufik_atangana,), implicit=False, order=lambda alpha: 1 + alpha),
}
