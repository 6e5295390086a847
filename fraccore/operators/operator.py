"""What an operator is to the solvers: D y = f, written as y = y₀ + a·f + b·I^ν f.

I^ν is the Riemann–Liouville integral, whose kernel is t^(ν−1)/Γ(ν).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Complexes

_EDGE_POINTS = 400
_NEAREST = 1e-4
"""Where the points of a region's edge start, as a share of the reach."""
_PAST_THE_REACH = 20
_AT_INFINITY = 1e8
"""Where they end: well past the reach for a wedge, and for a bounded region so far out that it closes."""


class IntegralForm(NamedTuple):
    """The three numbers of y = y₀ + a·f + b·I^ν f, and the stability region that follows from them.

    For f = λ·y this is the Caputo equation D^ν y = μ·y with μ = b·λ/(1 − a·λ), which is stable exactly where
    |arg μ| > ν·π/2 (Matignon, 1996).
    """

    a: float
    b: float
    order: float
    """ν, the order of the integral."""

    def stability_margin(self, eigenvalues: Complexes) -> float:
        """Return the angle by which the worst eigenvalue clears the unstable region. Inside it, that is negative."""
        angles = np.abs(np.angle(self.b * eigenvalues / (1 - self.a * eigenvalues)))
        return float(angles.min(initial=math.pi)) - self.order * math.pi / 2

    def unstable_region(self, reach: float) -> Complexes:
        """Return the corners of a polygon that is the unstable region, as far as `reach` from the origin."""
        radii = reach * np.append(0, np.geomspace(_NEAREST, _AT_INFINITY if self.a else _PAST_THE_REACH, _EDGE_POINTS))
        ray = self.b * radii * np.exp(0.5j * np.pi * self.order)
        wedge = np.concatenate([ray, np.abs(ray[-1:]), ray[::-1].conj()])
        return wedge / (self.b + self.a * wedge)


@dataclass(frozen=True)
class Operator:
    """A fractional derivative of order α in (0, 1]."""

    name: str
    """The value of a scenario's `operator`."""
    title: str
    symbol: str
    """The letters that a typeset equation puts before D."""
    form: Callable[[float], IntegralForm]
    """From α to the integral form, for a normalisation of 1."""
    normalisation: Callable[[float], float] | None = None
    """From α to the default normalisation B, which divides a and b. None if the operator has none."""

    def integral_form(self, order: float, normalisation: float | None = None, time_scale: float = 1.0) -> IntegralForm:
        """Return the integral form under a scenario's `normalisation` and `time_scale`."""
        scale = time_scale ** (1 - order)
        if self.normalisation is not None:
            scale /= normalisation or self.normalisation(order)
        form = self.form(order)
        return IntegralForm(form.a * scale, form.b * scale, form.order)

    @property
    def is_non_singular(self) -> bool:
        """Whether the derivative's kernel is finite at 0. Then a > 0 below order 1, and states jump where f does."""
        return self.form(0.5).a > 0
