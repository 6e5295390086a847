"""The key `compare`. The other keys that `control` reads are shared, since other tasks read them too."""

from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from fraccore.scenario.base import Document, Expression
from fraccore.scenario.traits import OwnKey, PlacedExpression


class Measure(Document):
    """One number from a run: the integral of an expression, or its value at the horizon."""

    integral: Expression | None = None
    final: Expression | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        return self.exactly_one("integral", "final")


class Compare(Document):
    """Optimise every subset of the free controls, and rank the subsets on these two."""

    harm: Measure
    spend: Measure


def _expressions(compare: Compare) -> Iterator[PlacedExpression]:
    for name, measure in compare:
        kind, text = measure.chosen("integral", "final")
        yield (name, kind), text


COMPARE_KEY = OwnKey("compare", Compare, required=False, expressions=_expressions)
