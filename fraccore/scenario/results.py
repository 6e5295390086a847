"""The result, as types. In Python a series is a NumPy array; in JSON it is a list, with null for NaN."""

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


class Cap(TypedDict):
    """The two sides of a path constraint."""

    value: Series
    bound: Series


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


class NextGeneration(TypedDict):
    infected: list[str]
    F: Matrix
    V: Matrix


class Formula(TypedDict):
    text: str
    latex: str


class Formulas(TypedDict):
    """Each is null where there is no closed form, or none came quickly."""

    r0: Formula | None
    r0_derivatives: dict[str, Formula | None] | None
    disease_free: dict[str, Formula | None] | None
    adjoint: dict[str, Formula | None] | None
    controls: dict[str, Formula | None] | None


class Equilibrium(TypedDict):
    """`stable` is null where linearisation cannot tell. `dimension` is 1 for a line of equilibria."""

    kind: Literal["disease-free", "endemic", "equilibrium"]
    state: dict[str, Number]
    dimension: int
    jacobian: Matrix
    polynomial: list[Number] | None
    eigenvalues: Matrix
    stable: bool | None
    critical_order: Number


class Check(TypedDict):
    """Numerical evidence, never a proof. `holds` is null where the check does not apply."""

    holds: bool | None
    detail: str
    value: NotRequired[Number]
    counter_example: NotRequired[dict[str, float]]


class Interval(TypedDict):
    """A value with its 95% interval."""

    value: Number
    low: Number
    high: Number


class Index(Interval):
    """A PRCC, or a first-order Sobol index with the total one beside it."""

    total: NotRequired[Number]
    total_low: NotRequired[Number]
    total_high: NotRequired[Number]


class Band(TypedDict):
    low: Series
    median: Series
    high: Series


class Goodness(TypedDict):
    loss: Number
    rmse: Number
    aic: Number
    holdout_rmse: Number


class IntegerOrder(TypedDict):
    """The same fit without memory."""

    estimates: dict[str, Interval]
    goodness: Goodness


class Scalars(TypedDict, total=False):
    """The parts of a result that are not series."""

    summary: dict[str, Summary]
    cost: CostValue
    constraints: dict[str, ConstraintValue]
    decisions: dict[str, float]
    relaxed_cost: Number
    strategies: list[Strategy]
    r0: Number
    next_generation: NextGeneration | None
    r0_sensitivity: dict[str, Number] | None
    formulas: Formulas
    equilibria: list[Equilibrium]
    equilibrium_search: str
    checks: dict[str, Check]
    estimates: dict[str, Interval]
    goodness: Goodness
    integer_order: IntegerOrder
    fitted_scenario: dict[str, Any]
    indices: dict[str, dict[str, Index]]
    convergence: Convergence
    warnings: list[Notice]


class Point(Scalars):
    """One run of a sweep, without its series."""

    index: int
    variant: str | None
    values: dict[str, Any]
    status: Literal["succeeded", "failed"]
    error: Error | None
    baseline: NotRequired[dict[str, Any]]


class ResultDocument(Scalars, total=False):
    """What a job gives. Which keys it has depends on the task."""

    time: Series
    dates: list[str]
    states: dict[str, Series]
    outputs: dict[str, Series]
    controls: dict[str, Series]
    bounds: dict[str, dict[str, Series]]
    costates: dict[str, Series]
    caps: dict[str, Cap]
    baseline: Baseline | None
    alternatives: list[Alternative]
    policy: dict[str, PolicySchedule]
    policy_scenario: dict[str, Any]
    r_effective: Series | None
    observed: dict[str, Series]
    fitted: dict[str, Series]
    bands: dict[str, Band]
    points: list[Point]
    provenance: Provenance
