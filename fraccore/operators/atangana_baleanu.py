"""The Atangana–Baleanu derivative in the Caputo sense (Atangana and Baleanu, Thermal Science 20, 2016).

    D^α y(t) = B/(1 − α) · ∫₀ᵗ E_α(−α·(t − s)^α/(1 − α)) · y′(s) ds

Its kernel is the Mittag-Leffler function, which is finite at 0. The unstable region is a lens on the real axis from
0 to B/(1 − α), whose two arcs leave each end at the angle α·π/2.
"""

import math

from fraccore.operators.operator import IntegralForm, Operator


def _form(order: float) -> IntegralForm:
    return IntegralForm(a=1 - order, b=order, order=order)


def _normalisation(order: float) -> float:
    """Return 1 − α + α/Γ(α), written so that it stays finite as α nears 0."""
    return 1 - order + order * order / math.gamma(1 + order)


OPERATOR = Operator(
    name="atangana-baleanu", title="Atangana–Baleanu", symbol="ABC", form=_form, normalisation=_normalisation
)
