"""The Caputo derivative (Caputo, 1967).

    D^α y(t) = 1/Γ(1 − α) · ∫₀ᵗ (t − s)^(−α) · y′(s) ds

Its kernel is a power law, singular at 0. The unstable region is the wedge |arg λ| < α·π/2.
"""

from fraccore.operators.operator import IntegralForm, Operator


def _form(order: float) -> IntegralForm:
    return IntegralForm(a=0.0, b=1.0, order=order)


OPERATOR = Operator(name="caputo", title="Caputo", symbol="C", form=_form)
