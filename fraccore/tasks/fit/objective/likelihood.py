"""The likelihood of all of a fit's columns together, and the score of one point under it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.tasks.fit.objective.noise import NOISE_OF_LOSS, Noise
from fraccore.tasks.fit.observations import ObservedColumn

_LARGEST_MEAN = 1e140
"""A larger mean counts as no solution, since its square would soon overflow."""
_MEAN_STEP = 1e-6
"""The step of the central difference of a residual, relative to its mean."""
_MEAN_STEP_NEAR_ZERO = 1e-12
"""Added to that step, relative to the largest mean, for a mean of zero."""
_MEAN_STEP_AT_ZERO = 1e-100
"""Added too, for when all the means are zero."""


class Term(NamedTuple):
    """One column's share of the likelihood."""

    name: str
    noise: Noise
    weight: float
    rows: Ints
    """Where the column's fitted rows are among the means, which also cover the rows that are held or left out."""


@dataclass(frozen=True)
class Likelihood:
    """The weighted sum of the columns' log-likelihoods, with each column's noise held fixed.

    The methods take all the means. The arrays that they return have one entry per fitted row.
    """

    terms: tuple[Term, ...]
    rows: Ints
    """Those of all the terms, end to end."""
    weights: Floats
    """One per fitted row."""

    @classmethod
    def of(cls, columns: Sequence[ObservedColumn]) -> Self:
        """Return the likelihood of these columns, whose noise has yet to be estimated."""
        terms = []
        first_row = 0
        for column in columns:
            noise = NOISE_OF_LOSS[column.loss](column.values[column.fitted])
            terms.append(Term(column.name, noise, column.weight, first_row + np.flatnonzero(column.fitted)))
            first_row += len(column.values)
        rows = np.concatenate([term.rows for term in terms])
        weights = np.concatenate([np.full(len(term.rows), term.weight) for term in terms])
        return cls(tuple(terms), rows, weights)

    @property
    def noise_moves_optimum(self) -> bool:
        """Whether the best point depends on the noise. With several columns it does, since the noise weighs them."""
        return len(self.terms) > 1 or self.terms[0].noise.shapes_residuals

    @property
    def noise_parameter_count(self) -> int:
        return sum(term.noise.parameter_count for term in self.terms)

    def with_noise_estimated(self, means: Floats, freedom: float = 1.0) -> Self:
        """Return the likelihood with each column's noise estimated about these means. See `Noise.estimated`."""
        terms = [term._replace(noise=term.noise.estimated(means[term.rows], freedom)) for term in self.terms]
        return replace(self, terms=tuple(terms))

    def negative_log_likelihood(self, means: Floats) -> float:
        by_column = [term.noise.negative_log_likelihood(means[term.rows]) for term in self.terms]
        return float(np.dot(by_column, [term.weight for term in self.terms]))

    def residuals(self, means: Floats) -> Floats:
        """Return the weighted deviance residuals. Their least squares are the greatest likelihood."""
        residuals = np.concatenate([term.noise.residuals(means[term.rows]) for term in self.terms])
        return np.sqrt(self.weights) * residuals

    def jacobian(self, means: Floats, slopes: Floats) -> Floats:
        """Return ∂residuals/∂point, given ∂means/∂point.

        Each residual depends on its own mean alone, so one central difference gives ∂residual/∂mean for all of them.
        """
        sizes = np.abs(means)
        steps = _MEAN_STEP * sizes + _MEAN_STEP_NEAR_ZERO * sizes.max() + _MEAN_STEP_AT_ZERO
        rates = (self.residuals(means + steps) - self.residuals(means - steps)) / (2 * steps[self.rows])
        return np.nan_to_num(rates[:, None] * slopes[self.rows])


@dataclass(frozen=True)
class Candidate:
    """A point of the box, with all that follows from solving the model there."""

    point: Floats
    means: Floats
    likelihood: Likelihood
    """With the noise estimated about `means`, if the model was solved."""
    negative_log_likelihood: float
    """Infinite if the model was not solved."""

    @property
    def solved(self) -> bool:
        return not math.isinf(self.negative_log_likelihood)


def score(likelihood: Likelihood, point: Floats, means: Floats) -> Candidate:
    """Estimate the noise about a point's means, and return the point with its likelihood under that noise."""
    if not np.all(np.abs(means) < _LARGEST_MEAN):
        return Candidate(point, means, likelihood, math.inf)
    estimated = likelihood.with_noise_estimated(means)
    return Candidate(point, means, estimated, estimated.negative_log_likelihood(means))
