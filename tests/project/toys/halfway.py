"""A made-up operator, halfway between Caputo and Atangana–Baleanu.

y = y₀ + (1 − α)/2 · f + (1 + α)/2 · I^α f
"""

from fraccore.operators.operator import IntegralForm, Operator


def _form(order: float) -> IntegralForm:
    return IntegralForm(a=(1 - order) / 2, b=(1 + order) / 2, order=order)


OPERATOR = Operator(name="halfway", title="Halfway", symbol="H", form=_form)
