"""The Caputo–Fabrizio derivative (Caputo and Fabrizio, 2015).

    D^α y(t) = B/(1 − α) · ∫₀ᵗ exp(−α·(t − s)/(1 − α)) · y′(s) ds

Its kernel is an exponential, so its integral is the ordinary one, whatever α is. The unstable region is the disc
whose diameter is the real axis from 0 to B/(1 − α).
"""

from fraccore.operators.operator import IntegralForm, Operator


def _form(order: float) -> IntegralForm:
    return IntegralForm(a=1 - order, b=order, order=1.0)


OPERATOR = Operator(
    name="caputo-fabrizio", title="Caputo–Fabrizio", symbol="CF", form=_form, normalisation=lambda order: 1.0
)
