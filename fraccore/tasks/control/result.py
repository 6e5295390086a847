"""The result of `control`, as types."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from fraccore.scenario.results import (
    Cap,
    ConstraintValue,
    CostValue,
    Number,
    ResultDocument,
    Series,
    Summary,
)


class Baseline(TypedDict):
    """The run with every control at its `value`, and every decision as the scenario has it."""

    states: dict[str, Series]
    outputs: dict[str, Series]
    summary: dict[str, Summary]
    cost: CostValue
    constraints: NotRequired[dict[str, ConstraintValue]]
    caps: NotRequired[dict[str, Cap]]


class Alternative(TypedDict):
    """Another local optimum. It need not be refined to the tolerance."""

    cost: float
    controls: dict[str, Series]
    summary: dict[str, Summary]
    states: dict[str, Series]
    outputs: dict[str, Series]
    decisions: NotRequired[dict[str, float]]


class PolicySchedule(TypedDict):
    """A control as a scenario's schedule. In a linear one, a time given twice is a jump."""

    times: list[float]
    values: list[float]
    between: Literal["step", "linear"]


class Strategy(TypedDict):
    """The optimum with only `controls` free."""

    controls: list[str]
    harm: Number
    averted: Number
    spend: Number
    cost: CostValue | None
    acer: Number
    icer: Number
    dominated: bool | None
    dominance: Literal["strict", "extended"] | None
    feasible: bool
    converged: bool
    decisions: NotRequired[dict[str, float]]


class ControlScalars(TypedDict, total=False):
    decisions: dict[str, float]
    relaxed_cost: Number
    strategies: list[Strategy]


class ControlResult(ResultDocument, ControlScalars, total=False):
    bounds: dict[str, dict[str, Series]]
    costates: dict[str, Series]
    baseline: Baseline | None
    alternatives: list[Alternative]
    policy: dict[str, PolicySchedule]
    policy_scenario: dict[str, Any]
