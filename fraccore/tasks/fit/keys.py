"""The key `fit`."""

from collections.abc import Iterator
from typing import Literal, Self

from pydantic import Field, model_validator

from fraccore.scenario.base import Document, Expression, Positive
from fraccore.scenario.studies import Bounds, Data, Seed
from fraccore.scenario.traits import OwnKey, PlacedExpression

Loss = Literal["least-squares", "log", "poisson", "negative-binomial"]


class Observation(Document):
    """Ties a column to the level of an expression, or to its increase since the row before."""

    level: Expression | None = None
    increase: Expression | None = None
    cumulative: bool = Field(False, description="The column is a running total: difference it first.")
    data: Data | None = None
    column: str | None = None
    loss: Loss | None = None
    weight: Positive | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.cumulative and self.level is not None:
            raise ValueError("`cumulative` turns the column into increases, so it goes with `increase`.")
        return self.exactly_one("level", "increase")


class Fit(Document):
    """What to estimate, and from what."""

    data: Data | None = None
    observe: dict[str, Observation] = Field(min_length=1)
    estimate: dict[str, Bounds] = Field(min_length=1, max_length=100)
    loss: Loss = "least-squares"
    holdout: int = Field(0, ge=0, description="How many of the last rows to keep out, and forecast.")
    starts: int | None = Field(None, ge=1, le=200, description="Starting points: 4 for each column, up to 16.")
    draws: int = Field(500, ge=1, le=10_000, description="How many joint draws of the unknowns to return.")
    seed: Seed = 0


def _expressions(fit: Fit) -> Iterator[PlacedExpression]:
    for name, observation in fit.observe.items():
        kind, text = observation.chosen("level", "increase")
        yield ("observe", name, kind), text


FIT_KEY = OwnKey("fit", Fit, expressions=_expressions)
