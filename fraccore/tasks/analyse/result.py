"""The result of `analyse`, as types."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from fraccore.scenario.results import Matrix, Number, ResultDocument, Series
from fraccore.tasks.analyse.bifurcation.result import Diagram


class NextGeneration(TypedDict):
    infected: list[str]
    F: Matrix
    V: Matrix
    infections: NotRequired[dict[str, str]]


class Periodic(TypedDict):
    """`r0_error` is relative. `r0_of_means` is what the means of F and V would give, and is no threshold."""

    period: float
    r0_error: float
    r0_of_means: float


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
    critical_delay: NotRequired[Number]


class Check(TypedDict):
    """Numerical evidence, never a proof. `holds` is null where the check does not apply or cannot tell."""

    holds: bool | None
    detail: str
    value: NotRequired[Number]
    counter_example: NotRequired[dict[str, float]]
    by_state: NotRequired[dict[str, Number]]
    horizon: NotRequired[Number]
    horizon_by_state: NotRequired[dict[str, Number]]


class AnalysisScalars(TypedDict, total=False):
    r0: Number
    next_generation: NextGeneration | None
    periodic: Periodic
    r0_sensitivity: dict[str, Number] | None
    formulas: Formulas
    equilibria: list[Equilibrium]
    equilibrium_search: str
    checks: dict[str, Check]


class AnalysisResult(ResultDocument, AnalysisScalars, total=False):
    r_effective: Series | None
    bifurcation: Diagram
