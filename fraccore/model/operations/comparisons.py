"""The comparisons <, <= and ==. The others are written with these."""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING

from fraccore.model.operations import emission
from fraccore.model.operations.record import Operation, Rounding, zero_slope

if TYPE_CHECKING:
    from fraccore.model.graph import Node


def _comparison(
    name: str, holds: Callable[[float, float], bool], test: str, relation: str, switch: Callable[..., "Node"] | None
) -> Operation:
    """Return the record of a comparison, which gives 1 or 0. `test` is its name in LLVM, and `relation` in SymPy."""
    return Operation(
        name=name,
        called=(),
        folds=False,
        value=lambda x, y: float(holds(x, y)),
        partials=(zero_slope, zero_slope),
        ignorable=(0, 1),
        emit=emission.comparison(test),
        symbolic=lambda sympy, x, y: sympy.Piecewise((1, getattr(sympy, relation)(x, y)), (0, True)),
        switch=switch,
        rounding=Rounding.FUNCTION,
        shapes_pulses=False,
    )


RECORDS = (
    _comparison("lt", operator.lt, "olt", "Lt", switch=operator.sub),
    _comparison("le", operator.le, "ole", "Le", switch=operator.sub),
    # Where its sides cross, equality holds for an instant, which changes no integral.
    _comparison("eq", operator.eq, "oeq", "Eq", switch=None),
)
