"""The gamma function."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fraccore.model.operations import emission, enclosures
from fraccore.model.operations.enclosures import Interval
from fraccore.model.operations.record import Operation, Rounding, apply

if TYPE_CHECKING:
    from fraccore.model.graph import Node

_DIGAMMA_SHIFT = 16
"""From here on, five terms of Stirling's series are good to the last digit."""
_STIRLING_COEFFICIENTS = (1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12)
"""B₂ₖ/2k with the Bernoulli numbers B, from k = 5 down to 1."""
_LOWEST_AT = 1.4616321449683623
"""Right of 0, the function falls up to here and then rises."""
_OVERFLOWS_AT = 172.0
_log_gamma = np.vectorize(math.lgamma, otypes=[float])


def _digamma(x: "Node") -> "Node":
    """Return ψ(x) = ψ(x + n) − Σ 1/(x + k) over k < n, with Stirling's series for the first term."""
    shifted = x + _DIGAMMA_SHIFT
    inverse_square = 1 / (shifted * shifted)
    series = x.graph.zero
    for coefficient in _STIRLING_COEFFICIENTS:
        series = (series + coefficient) * inverse_square
    at_shifted = apply("log", shifted) - 0.5 / shifted - series
    return at_shifted - x.graph.total(1 / (x + k) for k in range(_DIGAMMA_SHIFT))


def _enclosure_right_of_zero(x: Interval) -> Interval:
    low, high = np.clip(np.broadcast_arrays(*x), math.ulp(0), _OVERFLOWS_AT)
    least = _log_gamma(np.clip(_LOWEST_AT, low, high))
    greatest = np.maximum(_log_gamma(low), _log_gamma(high))
    return Interval(np.exp(least), np.exp(greatest))


def _enclosure(x: Interval) -> Interval:
    """Bound the function, left of 0 by the reflection Γ(x) = π / (sin(πx) Γ(1 − x))."""
    pi = enclosures.point(math.pi)
    sine = enclosures.sine(enclosures.multiply(x, pi))
    mirrored = _enclosure_right_of_zero(enclosures.subtract(enclosures.point(1), x))
    reflected = enclosures.divide(pi, enclosures.multiply(sine, mirrored))
    has_pole = np.ceil(x.low) <= np.minimum(x.high, 0)
    between_poles = enclosures.where(x.low > 0, _enclosure_right_of_zero(x), reflected)
    return enclosures.where(has_pole, enclosures.EVERYTHING, between_poles)


RECORDS = (
    Operation(
        name="gamma",
        called=("gammafn", "gamma"),
        folds=False,
        value=math.gamma,
        enclosure=_enclosure,
        partials=(lambda node, x: node * _digamma(x),),
        ignorable=(),
        emit=emission.library("tgamma"),
        symbolic=lambda sympy, x: sympy.gamma(x, evaluate=False),
        switch=None,
        rounding=Rounding.FUNCTION,
        shapes_pulses=(0,),
    ),
)
