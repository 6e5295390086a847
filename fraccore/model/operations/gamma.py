"""The gamma function."""

import math
from typing import TYPE_CHECKING

from fraccore.model.operations import emission
from fraccore.model.operations.record import Operation, Rounding, apply

if TYPE_CHECKING:
    from fraccore.model.graph import Node

_DIGAMMA_SHIFT = 16
"""From here on, five terms of Stirling's series are good to the last digit."""
_STIRLING_COEFFICIENTS = (1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12)
"""B₂ₖ/2k with the Bernoulli numbers B, from k = 5 down to 1."""


def _digamma(x: "Node") -> "Node":
    """Return ψ(x) = ψ(x + n) − Σ 1/(x + k) over k < n, with Stirling's series for the first term."""
    shifted = x + _DIGAMMA_SHIFT
    inverse_square = 1 / (shifted * shifted)
    series = x.graph.zero
    for coefficient in _STIRLING_COEFFICIENTS:
        series = (series + coefficient) * inverse_square
    at_shifted = apply("log", shifted) - 0.5 / shifted - series
    return at_shifted - x.graph.total(1 / (x + k) for k in range(_DIGAMMA_SHIFT))


RECORDS = (
    Operation(
        name="gamma",
        called=("gammafn", "gamma"),
        folds=False,
        value=math.gamma,
        partials=(lambda node, x: node * _digamma(x),),
        ignorable=(),
        emit=emission.library("tgamma"),
        symbolic=lambda sympy, x: sympy.gamma(x, evaluate=False),
        switch=None,
        rounding=Rounding.FUNCTION,
        shapes_pulses=True,
    ),
)
