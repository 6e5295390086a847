"""The key `bifurcation` of a result, as types."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from fraccore.scenario.results import Number, Series


class Branch(TypedDict):
    """A curve of equilibria, in the order in which it is walked. It passes through its folds and Hopf points.

    `stable` is null at such a point, and wherever it is not decided. `states` leaves out those that only keep count.
    """

    values: Series
    r0: Series
    states: dict[str, Series]
    stable: list[bool | None]


class SpecialPoint(TypedDict):
    value: float
    r0: Number
    state: dict[str, Number]


class Threshold(SpecialPoint):
    """Where R0 is 1. `a` and `b` are Castillo-Chavez and Song's coefficients."""

    direction: Literal["forward", "backward"] | None
    a: NotRequired[Number]
    b: NotRequired[Number]


class Diagram(TypedDict):
    """`over` is the path that varies. The lists of points are by rising value."""

    over: str
    branches: list[Branch]
    thresholds: list[Threshold]
    folds: list[SpecialPoint]
    hopf: list[SpecialPoint]
    crossings: NotRequired[list[SpecialPoint]]
