"""The comparisons <, <= and ==. The others are written with these."""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING

from fraccore.model.operations import emission, enclosures
from fraccore.model.operations.enclosures import Interval
from fraccore.model.operations.record import Operation, Rounding, zero_slope

if TYPE_CHECKING:
    from fraccore.model.graph import Node


def _comparison(
    name: str,
    holds: Callable[[float, float], bool],
    enclosure: Callable[..., Interval],
    test: str,
    relation: str,
    switch: Callable[..., "Node"] | None,
) -> Operation:
    """Return the record of a comparison, which gives 1 or 0. `test` is its name in LLVM, and `relation` in SymPy."""
    return Operation(
        name=name,
        called=(),
        folds=False,
        value=lambda x, y: float(holds(x, y)),
        enclosure=enclosure,
        partials=(zero_slope, zero_slope),
        ignorable=(0, 1),
        emit=emission.comparison(test),
        symbolic=lambda sympy, x, y: sympy.Piecewise((1, getattr(sympy, relation)(x, y)), (0, True)),
        switch=switch,
        rounding=Rounding.FUNCTION,
        shapes_pulses=(),
    )


RECORDS = (
    _comparison("lt", operator.lt, enclosures.less, "olt", "Lt", switch=operator.sub),
    _comparison("le", operator.le, enclosures.at_most, "ole", "Le", switch=operator.sub),
    # Where its sides cross, equality holds for an instant, which changes no integral.
    _comparison("eq", operator.eq, enclosures.equal, "oeq", "Eq", switch=None),
)
