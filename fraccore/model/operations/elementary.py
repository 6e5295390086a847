"""Exponentials, logarithms, the square root, trigonometry and the error function."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fraccore.model.operations import emission, enclosures
from fraccore.model.operations.enclosures import Interval
from fraccore.model.operations.record import Operation, Rounding, apply

if TYPE_CHECKING:
    from fraccore.model.graph import Node


def _elementary(
    name: str, enclosure: Callable[[Interval], Interval], slope: Callable[["Node", "Node"], "Node"]
) -> Operation:
    """Return the record of a smooth function that has the same name in expressions, Python, C and SymPy."""
    return Operation(
        name=name,
        called=(name,),
        folds=False,
        value=getattr(math, name),
        enclosure=enclosure,
        partials=(slope,),
        ignorable=(),
        emit=emission.library(name),
        symbolic=lambda sympy, x: getattr(sympy, name)(x),
        switch=None,
        rounding=Rounding.FUNCTION,
        shapes_pulses=(0,),
    )


def _arc_sine(x: Interval) -> Interval:
    return enclosures.rising(np.arcsin)(enclosures.within_one(x))


def _arc_cosine(x: Interval) -> Interval:
    low, high = enclosures.within_one(x)
    return Interval(np.arccos(high), np.arccos(low))


def _hyperbolic_cosine(x: Interval) -> Interval:
    return enclosures.rising(np.cosh)(enclosures.absolute(x))


RECORDS = (
    _elementary("exp", enclosures.rising(np.exp), lambda node, x: node),
    _elementary("log", enclosures.rising_from_zero(np.log), lambda _, x: 1 / x),
    _elementary("sin", enclosures.sine, lambda _, x: apply("cos", x)),
    _elementary("cos", enclosures.cosine, lambda _, x: -apply("sin", x)),
    _elementary("tan", enclosures.tangent, lambda node, x: node * node + 1),
    _elementary("tanh", enclosures.rising(np.tanh), lambda node, x: 1 - node * node),
    _elementary("sinh", enclosures.rising(np.sinh), lambda _, x: apply("cosh", x)),
    _elementary("cosh", _hyperbolic_cosine, lambda _, x: apply("sinh", x)),
    _elementary("asin", _arc_sine, lambda _, x: 1 / apply("sqrt", (1 - x) * (1 + x))),
    _elementary("acos", _arc_cosine, lambda _, x: -1 / apply("sqrt", (1 - x) * (1 + x))),
    _elementary("atan", enclosures.rising(np.arctan), lambda _, x: 1 / (1 + x * x)),
    _elementary(
        "erf",
        enclosures.rising(np.vectorize(math.erf, otypes=[float])),
        lambda _, x: 2 / math.sqrt(math.pi) * apply("exp", -(x * x)),
    ),
    Operation(
        name="sqrt",
        called=("sqrt",),
        folds=False,
        value=math.sqrt,
        enclosure=enclosures.rising_from_zero(np.sqrt),
        partials=(lambda node, x: 0.5 / node,),
        ignorable=(),
        emit=emission.intrinsic("sqrt"),
        symbolic=lambda sympy, x: sympy.sqrt(x),
        switch=None,
        rounding=Rounding.FUNCTION,
        shapes_pulses=(0,),
    ),
    Operation(
        name="log10",
        called=("log10",),
        folds=False,
        value=math.log10,
        enclosure=enclosures.rising_from_zero(np.log10),
        partials=(lambda _, x: math.log10(math.e) / x,),
        ignorable=(),
        emit=emission.library("log10"),
        symbolic=lambda sympy, x: sympy.log(x) / sympy.log(10),
        switch=None,
        rounding=Rounding.FUNCTION,
        shapes_pulses=(0,),
    ),
)
