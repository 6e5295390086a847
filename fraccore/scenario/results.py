"""The parts of a result that tasks share, as types. Each task's `result.py` adds its own.

In Python a series is a NumPy array; in JSON it is a list, with null for NaN.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, NotRequired

from pydantic import GetPydanticSchema
from typing_extensions import TypedDict

from fraccore.core.arrays import Floats
from fraccore.core.verdict import Notice

Series = Annotated[Floats, GetPydanticSchema(lambda _, handler: handler(list[float | None]))]
Number = float | None
Matrix = list[list[Number]]


class Error(TypedDict):
    """Why a job or a point has no result."""

    code: str
    detail: str


class Summary(TypedDict):
    """Of the continuous solution, not only of its values at the output times."""

    peak: Number
    peak_time: Number
    minimum: Number
    final: Number
    integral: Number


class CostValue(TypedDict):
    total: float
    running: float
    terminal: float


class Iteration(TypedDict):
    """One iteration of an optimiser, on a mesh of `steps` steps."""

    cost: Number
    optimality_gap: Number
    steps: int


class Convergence(TypedDict):
    """`converged` promises that the true error is within ten times `tolerance`."""

    converged: bool
    error_estimate: Number
    tolerance: float
    method: str
    steps: int
    observed_order: NotRequired[Number]
    optimiser: NotRequired[str]
    iterations: NotRequired[int]
    optimality_gap: NotRequired[Number]
    history: NotRequired[list[Iteration]]


class Provenance(TypedDict):
    version: str
    seconds: float
    model: str | None
    scenario: dict[str, Any]


class ConstraintValue(TypedDict):
    """`multiplier` is how much the least cost falls for each unit by which the constraint is eased."""

    violation: Number
    holds: NotRequired[bool]
    multiplier: Number
    probability: NotRequired[Number]


class Band(TypedDict):
    low: Series
    median: Series
    high: Series


class Cap(TypedDict):
    """The two sides of a path constraint."""

    value: Series
    bound: Series
    band: NotRequired[Band]


class Interval(TypedDict):
    """A value with its 95% interval."""

    value: Number
    low: Number
    high: Number


class Scalars(TypedDict, total=False):
    """The parts of a result that are not series."""

    summary: dict[str, Summary]
    cost: CostValue
    constraints: dict[str, ConstraintValue]
    convergence: Convergence
    warnings: list[Notice]


class Point(Scalars):
    """One run of a sweep, without its series."""

    index: int
    variant: str | None
    values: dict[str, Any]
    status: Literal["succeeded", "failed"]
    error: Error | None


class ResultDocument(Scalars, total=False):
    """What a job gives. Which keys it has depends on the task."""

    time: Series
    dates: list[str]
    states: dict[str, Series]
    outputs: dict[str, Series]
    controls: dict[str, Series]
    caps: dict[str, Cap]
    bands: dict[str, Band]
    events: dict[str, list[float]]
    points: list[Point]
    then: dict[str, Any]
    """The whole result of the next stage. One that failed has `error` in the place of its numbers."""
    error: Error | None
    provenance: Provenance


def stages_of(document: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    """Yield a result, and then that of each later stage of its chain."""
    yield document
    if "then" in document:
        yield from stages_of(document["then"])
