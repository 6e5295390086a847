"""The operations that only the compiler writes. No expression can call them."""

from fraccore.model.operations import emission, enclosures
from fraccore.model.operations.record import Operation, Rounding, unit_slope, zero_slope

RECORDS = (
    # A product that is 0 when its second factor is, even if the first is not finite.
    Operation(
        name="scale",
        called=(),
        folds=False,
        value=lambda x, y: x * y if y else 0.0,
        enclosure=enclosures.scale,
        partials=(lambda _, x, y: y, lambda _, x, y: x),
        ignorable=(0,),
        emit=emission.scale,
        symbolic=lambda _, x, y: x * y,
        switch=None,
        rounding=Rounding.PRODUCT,
        shapes_pulses=(),
    ),
    # A product that is 0 when either factor is, even if the other is not finite.
    Operation(
        name="gate",
        called=(),
        folds=False,
        value=lambda x, y: x * y if x and y else 0.0,
        enclosure=enclosures.gate,
        partials=(lambda _, x, y: y, lambda _, x, y: x),
        ignorable=(0, 1),
        emit=emission.gate,
        symbolic=lambda _, x, y: x * y,
        switch=None,
        rounding=Rounding.PRODUCT,
        shapes_pulses=(),
    ),
    # Keeps a control within its bounds. Derivatives and formulas pass straight through.
    Operation(
        name="clip",
        called=(),
        folds=False,
        value=lambda value, low, high: min(max(value, low), high),
        enclosure=lambda value, low, high: enclosures.minimum(enclosures.maximum(value, low), high),
        partials=(unit_slope, zero_slope, zero_slope),
        ignorable=(1, 2),
        emit=emission.clip,
        symbolic=lambda _, value, low, high: value,
        switch=None,
        rounding=Rounding.FUNCTION,
        shapes_pulses=(),
    ),
    # Marks a parameter, so that it stays distinct from an equal expression.
    Operation(
        name="named",
        called=(),
        folds=False,
        value=lambda value: value,
        enclosure=lambda value: value,
        partials=(unit_slope,),
        ignorable=(),
        emit=lambda body, node, values: values[0],
        symbolic=lambda _, value: value,
        switch=None,
        rounding=Rounding.SUM,
        shapes_pulses=(),
    ),
)
