"""The functions that jump. All are written with `floor` or with comparisons, so only those two must be located."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fraccore.model.operations import emission, enclosures
from fraccore.model.operations.record import Operation, Rounding, apply, zero_slope

if TYPE_CHECKING:
    from fraccore.model.graph import Node


class Composite(NamedTuple):
    """A function that has no node of its own: `build` writes it with other operations."""

    arity: int
    build: Callable[..., "Node"]


def _remainder(x: "Node", y: "Node") -> "Node":
    """Return x − y·⌊x/y⌋, which has the sign of y. The clip only undoes rounding, as in 1.7 − 0.1·17."""
    return apply("clip", x - y * apply("floor", x / y), apply("min", y, 0), apply("max", y, 0))


COMPOSITES = {
    "ceil": Composite(1, lambda x: -apply("floor", -x)),
    "round": Composite(1, lambda x: apply("floor", x + 0.5)),
    "mod": Composite(2, _remainder),
    "sign": Composite(1, lambda x: apply("lt", x.graph.zero, x) - apply("lt", x, 0)),
    "heaviside": Composite(1, lambda x: apply("le", x.graph.zero, x)),
}

RECORDS = (
    Operation(
        name="floor",
        called=("floor",),
        folds=False,
        value=lambda x: float(math.floor(x)),
        enclosure=enclosures.rising(np.floor),
        partials=(zero_slope,),
        ignorable=(0,),
        emit=emission.intrinsic("floor"),
        symbolic=lambda sympy, x: sympy.floor(x),
        # One smooth expression that changes sign at every whole number.
        switch=lambda x: apply("sin", x * math.pi),
        rounding=Rounding.FUNCTION,
        shapes_pulses=(),
    ),
)
