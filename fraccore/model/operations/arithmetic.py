"""The signs + − * / and ^."""

import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from fraccore.model.operations import emission, enclosures
from fraccore.model.operations.enclosures import Interval
from fraccore.model.operations.record import Operation, Rounding, apply, unit_slope

if TYPE_CHECKING:
    from fraccore.model.graph import Node

_MOST_EXACT_DIGITS = 2000
"""SymPy works out an exact power in one call that no clock can interrupt, so a longer one is not tried."""


def _multilinear(
    name: str,
    value: Callable[..., Any],
    enclosure: Callable[..., Interval],
    instruction: str,
    rounding: Rounding,
    *partials: Callable[..., "Node | float"],
) -> Operation:
    """Return the record of a sign that means the same to floats and to SymPy, and is linear in each argument."""
    return Operation(
        name=name,
        called=(),
        folds=False,
        value=value,
        enclosure=enclosure,
        partials=partials,
        ignorable=(),
        emit=emission.arithmetic(instruction),
        symbolic=lambda _, *arguments: value(*arguments),
        switch=None,
        rounding=rounding,
        shapes_pulses=(),
    )


def _symbolic_power(sympy: Any, base: Any, exponent: Any) -> Any:
    bits = max(((abs(number.p) * number.q).bit_length() for number in base.atoms(sympy.Rational)), default=1)
    digits = max(math.ceil(bits * math.log10(2)), 1)
    if any(digits * abs(number) > _MOST_EXACT_DIGITS for number in exponent.atoms(sympy.Rational)):
        raise OverflowError
    return base**exponent


RECORDS = (
    _multilinear("add", operator.add, enclosures.add, "fadd", Rounding.SUM, unit_slope, unit_slope),
    _multilinear("sub", operator.sub, enclosures.subtract, "fsub", Rounding.SUM, unit_slope, lambda *_: -1.0),
    _multilinear("neg", operator.neg, enclosures.negate, "fneg", Rounding.SUM, lambda *_: -1.0),
    _multilinear(
        "mul", operator.mul, enclosures.multiply, "fmul", Rounding.PRODUCT, lambda _, x, y: y, lambda _, x, y: x
    ),
    Operation(
        name="div",
        called=(),
        folds=False,
        value=operator.truediv,
        enclosure=enclosures.divide,
        partials=(lambda _, x, y: 1 / y, lambda node, x, y: -node / y),
        ignorable=(),
        emit=emission.arithmetic("fdiv"),
        symbolic=lambda _, x, y: x / y,
        switch=None,
        rounding=Rounding.PRODUCT,
        shapes_pulses=(1,),
    ),
    Operation(
        name="pow",
        called=(),
        folds=False,
        value=math.pow,
        enclosure=enclosures.power,
        partials=(
            lambda _, x, y: apply("scale", apply("pow", x, y - 1), y),
            lambda node, x, y: apply("scale", apply("log", x), node),
        ),
        ignorable=(),
        emit=emission.power,
        symbolic=_symbolic_power,
        switch=None,
        rounding=Rounding.FUNCTION,
        shapes_pulses=(0, 1),
    ),
)
