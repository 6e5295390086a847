"""softplus(x) = log(1 + eˣ), a smooth max(x, 0)."""

import math
from collections.abc import Sequence

import numpy as np

from fraccore.model.operations.emission import Instructions
from fraccore.model.operations.enclosures import rising
from fraccore.model.operations.record import Operation, Rounding, apply


def _emit(body: Instructions, _: object, values: Sequence[str]) -> str:
    exponential = body.each_lane("exp", values)
    return body.each_lane("log1p", [exponential])


RECORDS = (
    Operation(
        name="softplus",
        called=("softplus",),
        folds=False,
        value=lambda x: math.log1p(math.exp(x)),
        enclosure=rising(lambda x: np.logaddexp(0, x)),
        partials=(lambda node, x: apply("exp", x - node),),
        ignorable=(),
        emit=_emit,
        symbolic=lambda sympy, x: sympy.log(1 + sympy.exp(x)),
        switch=None,
        rounding=Rounding.FUNCTION,
        shapes_pulses=(0,),
    ),
)
