"""The four losses, each as residuals whose squares add up to twice its negative log-likelihood, and a constant."""

import math
from abc import ABC, abstractmethod

import numpy as np
import scipy
from scipy.special import gammaln, xlogy

from fraccore.core.arrays import Floats


def _positive(means: Floats, floor: float) -> Floats:
    """The means where they are well above `floor`; small but still rising where they are not."""
    root = np.hypot(means, floor)
    return np.where(means > 0, (means + root) / 2, floor**2 / (2 * (root + np.abs(means))))


class Loss(ABC):
    """The noise in one column of data."""

    parameters = 1
    """How many numbers `adapt` estimates."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    @abstractmethod
    def residuals(self, means: Floats) -> Floats:
        """Of variance near 1, once the loss is adapted."""

    @abstractmethod
    def adapt(self, means: Floats, freedom: float = 1.0) -> None:
        """Estimate the noise. `freedom` is the share of the rows that the unknowns have not used up."""

    @abstractmethod
    def unlikelihood(self, means: Floats) -> float:
        """The negative log-likelihood."""

    @abstractmethod
    def sensitivity(self, means: Floats) -> Floats:
        """The root of the Fisher information that each row has about its mean."""

    def pearson(self, means: Floats) -> Floats:
        return self.residuals(means)


class LeastSquares(Loss):
    """Normal noise of one unknown size."""

    def __init__(self, values: Floats) -> None:
        super().__init__(values)
        self.size = self.sigma = float(np.sqrt(np.mean(self.scaled(values) ** 2))) or 1.0

    def scaled(self, values: Floats) -> Floats:
        return values

    def residuals(self, means: Floats) -> Floats:
        return (self.scaled(means) - self.scaled(self.values)) / self.sigma

    def adapt(self, means: Floats, freedom: float = 1.0) -> None:
        self.sigma = max(self.sigma * math.sqrt(np.mean(self.residuals(means) ** 2) / freedom), 1e-9 * self.size)

    def unlikelihood(self, means: Floats) -> float:
        return float(np.sum(self.residuals(means) ** 2 / 2 + math.log(self.sigma * math.sqrt(2 * math.pi))))

    def sensitivity(self, means: Floats) -> Floats:
        return np.full(len(means), 1 / self.sigma)


class Logarithmic(LeastSquares):
    """Normal noise on log(y); where the data hold a zero, on log(y + the least value above zero)."""

    def __init__(self, values: Floats) -> None:
        self.least = float(values[values > 0].min(initial=max(values.max(), 1.0)))
        self.shift = 0.0 if values.min() > 0 else self.least
        super().__init__(values)

    def scaled(self, values: Floats) -> Floats:
        return np.log(_positive(values + self.shift, 1e-8 * self.least))

    def unlikelihood(self, means: Floats) -> float:
        """With the change of variable, so that its AIC stands beside that of the other losses."""
        return super().unlikelihood(means) + float(self.scaled(self.values).sum())

    def sensitivity(self, means: Floats) -> Floats:
        return 1 / (self.sigma * np.exp(self.scaled(means)))


class Poisson(Loss):
    """Counts whose variance is their mean."""

    parameters = 0
    excess = 0.0
    """The variance is μ + excess·μ²."""

    def _deviances(self, means: Floats) -> Floats:
        ratios = (self.values - means) / means
        return np.asarray(means * (scipy.special.xlog1py(1 + ratios, ratios) - ratios))

    def residuals(self, means: Floats) -> Floats:
        means = _positive(means, 1e-6)
        return np.asarray(np.sign(means - self.values) * np.sqrt(2 * np.maximum(self._deviances(means), 0)))

    def adapt(self, means: Floats, freedom: float = 1.0) -> None:
        """There is nothing to estimate."""

    def unlikelihood(self, means: Floats) -> float:
        means = _positive(means, 1e-6)
        return float(np.sum(means - xlogy(self.values, means) + gammaln(self.values + 1)))

    def sensitivity(self, means: Floats) -> Floats:
        means = _positive(means, 1e-6)
        return 1 / np.sqrt(means + self.excess * means**2)

    def pearson(self, means: Floats) -> Floats:
        return (means - self.values) * self.sensitivity(np.maximum(means, 0.1))


class NegativeBinomial(Poisson):
    """Counts with an unknown excess of variance."""

    parameters = 1
    excess = 0.1

    def _deviances(self, means: Floats) -> Floats:
        counts, size = self.values, 1 / self.excess
        gained = scipy.special.xlog1py(counts, (counts - means) / means)
        return np.asarray(gained - (counts + size) * np.log1p((counts - means) / (means + size)))

    def _unlikelihood(self, means: Floats, excess: float) -> float:
        counts, size = self.values, 1 / excess
        ways = -scipy.special.betaln(counts + 1, size) - np.log(counts + size)
        return -float(np.sum(ways - size * np.log1p(means / size) + xlogy(counts, means / (means + size))))

    def adapt(self, means: Floats, freedom: float = 1.0) -> None:
        means = _positive(means, 1e-6)
        best = scipy.optimize.minimize_scalar(lambda x: self._unlikelihood(means, math.exp(x)), bounds=(-16, 7))
        self.excess = math.exp(best.x) / freedom

    def unlikelihood(self, means: Floats) -> float:
        return self._unlikelihood(_positive(means, 1e-6), self.excess)


LOSSES: dict[str, type[Loss]] = {
    "least-squares": LeastSquares,
    "log": Logarithmic,
    "poisson": Poisson,
    "negative-binomial": NegativeBinomial,
}
