"""The functions that choose between branches: abs, min, max and if."""

import operator

from fraccore.model.operations import emission, enclosures
from fraccore.model.operations.record import Operation, Rounding, apply, zero_slope

RECORDS = (
    Operation(
        name="abs",
        called=("abs",),
        folds=False,
        value=abs,
        enclosure=enclosures.absolute,
        partials=(lambda _, x: apply("select", apply("lt", x, 0), -1, 1),),
        ignorable=(),
        emit=emission.intrinsic("fabs"),
        symbolic=lambda sympy, x: sympy.Abs(x),
        switch=lambda x: x,
        rounding=Rounding.FUNCTION,
        shapes_pulses=(),
    ),
    Operation(
        name="min",
        called=("min",),
        folds=True,
        value=min,
        enclosure=enclosures.minimum,
        partials=(lambda _, x, y: apply("le", x, y), lambda _, x, y: 1 - apply("le", x, y)),
        ignorable=(0, 1),
        emit=emission.extreme("olt"),
        symbolic=lambda sympy, x, y: sympy.Min(x, y),
        switch=operator.sub,
        rounding=Rounding.FUNCTION,
        shapes_pulses=(),
    ),
    Operation(
        name="max",
        called=("max",),
        folds=True,
        value=max,
        enclosure=enclosures.maximum,
        partials=(lambda _, x, y: apply("le", y, x), lambda _, x, y: 1 - apply("le", y, x)),
        ignorable=(0, 1),
        emit=emission.extreme("ogt"),
        symbolic=lambda sympy, x, y: sympy.Max(x, y),
        switch=operator.sub,
        rounding=Rounding.FUNCTION,
        shapes_pulses=(),
    ),
    # Its switch is that of the comparison in its test.
    Operation(
        name="select",
        called=("if",),
        folds=False,
        value=lambda test, x, y: x if test else y,
        enclosure=enclosures.select,
        partials=(
            zero_slope,
            lambda _, test, x, y: apply("select", test, 1, 0),
            lambda _, test, x, y: apply("select", test, 0, 1),
        ),
        ignorable=(0, 1, 2),
        emit=emission.select,
        symbolic=lambda sympy, test, x, y: sympy.Piecewise((x, sympy.Ne(test, 0).simplify()), (y, True)),
        switch=None,
        rounding=Rounding.FUNCTION,
        shapes_pulses=(),
    ),
)
