from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from fraccore.tasks.fit.objective.noise import LogNormalNoise, NegativeBinomialNoise, NormalNoise, PoissonNoise

VALUES = np.array([3.0, 1, 14, 9, 40, 22])
MEANS = np.array([2.5, 4, 8, 15, 25, 31])
CASES = {
    "least-squares": (NormalNoise(VALUES, sigma=3), lambda means: stats.norm(means, 3)),
    "log": (LogNormalNoise(VALUES, sigma=0.4), lambda means: stats.lognorm(0.4, scale=means)),
    "poisson": (PoissonNoise(VALUES), stats.poisson),
    "negative-binomial": (
        NegativeBinomialNoise(VALUES, dispersion=0.2),
        lambda means: stats.nbinom(5, 5 / (5 + means)),
    ),
}
each_loss = pytest.mark.parametrize(("noise", "distribution"), CASES.values(), ids=CASES)


def log_likelihoods(distribution, values=VALUES):
    if hasattr(distribution, "logpmf"):
        return distribution.logpmf(values)
    return distribution.logpdf(values)


@each_loss
def test_the_likelihood_is_that_of_scipy(noise, distribution):
    assert noise.negative_log_likelihood(MEANS) == pytest.approx(-log_likelihoods(distribution(MEANS)).sum())


@each_loss
def test_the_residuals_are_the_signed_roots_of_the_deviances(noise, distribution):
    deviances = 2 * (log_likelihoods(distribution(VALUES)) - log_likelihoods(distribution(MEANS)))
    assert noise.residuals(MEANS) == pytest.approx(np.sign(MEANS - VALUES) * np.sqrt(deviances))


@each_loss
def test_the_information_is_the_curvature_of_the_likelihood_at_an_exact_fit(noise, distribution):
    steps = 1e-3 * VALUES
    below, at, above = (log_likelihoods(distribution(VALUES + sign * steps)) for sign in (-1, 0, 1))
    assert noise.root_information(VALUES) ** 2 == pytest.approx((2 * at - below - above) / steps**2, rel=1e-4)


@pytest.mark.parametrize("loss", ["least-squares", "poisson", "negative-binomial"])
def test_pearson_residuals_are_in_standard_deviations(loss):
    noise, distribution = CASES[loss]
    assert noise.pearson_residuals(MEANS) == pytest.approx((MEANS - VALUES) / distribution(MEANS).std())


@pytest.mark.parametrize(
    ("kind", "parameter"), [(NormalNoise, "sigma"), (LogNormalNoise, "sigma"), (NegativeBinomialNoise, "dispersion")]
)
def test_the_estimated_noise_is_the_likeliest(kind, parameter):
    best = kind(VALUES).estimated(MEANS)
    for factor in (0.99, 1.01):
        other = replace(best, **{parameter: factor * getattr(best, parameter)})
        assert best.negative_log_likelihood(MEANS) < other.negative_log_likelihood(MEANS)


def test_a_zero_shifts_the_logarithm_by_the_least_positive_value():
    noise = LogNormalNoise(np.array([0.0, 2, 6]))
    assert noise.residuals(np.full(3, 2.0)) == pytest.approx(np.log([2, 1, 0.5]))


@pytest.mark.parametrize("loss", CASES)
def test_negative_means_still_point_the_way_back(loss):
    noise, _ = CASES[loss]
    assert noise.negative_log_likelihood(MEANS) < noise.negative_log_likelihood(-MEANS)
    assert noise.negative_log_likelihood(-MEANS) < noise.negative_log_likelihood(-2 * MEANS) < np.inf
