"""The count of unstable roots, against Lambert's W and the closed forms of Hayes and Matignon."""

import math

import numpy as np
import pytest
from scipy.special import lambertw

from fraccore.tasks.analyse.delays.characteristic import Characteristic, count_unstable_roots
from fraccore.tasks.analyse.delays.crossings import critical_delay, first_unstable_order


def system(present, past, lags, order=1.0, a=0.0, b=1.0):
    present = np.atleast_2d(present).astype(float)
    ones = np.ones(len(present))
    past = np.reshape(past, (len(lags), *present.shape)).astype(float)
    return Characteristic(present, past, np.array(lags, float), a * ones, b * ones, order * ones)


def lambert_count(present, past, lag):
    roots = present + lambertw(past * lag * np.exp(-present * lag), np.arange(-200, 201)) / lag
    return np.count_nonzero(roots.real > 0)


def test_coupled_equations_with_several_lags_have_the_roots_that_lamberts_function_gives():
    random = np.random.default_rng(0)
    for _ in range(15):
        present = random.uniform(-2, 0.5, 3)
        past = random.uniform(-2, 1, 3)
        lags = 10 ** random.uniform(-1, 1.2, 3)
        basis = random.normal(size=(3, 3)) * [[1e-3], [1], [1e4]]
        inverse = np.linalg.inv(basis)
        mixed = [basis @ np.diag(row) @ inverse for row in np.diag(past)]
        count = count_unstable_roots(system(basis @ np.diag(present) @ inverse, mixed, lags))
        assert count == sum(map(lambert_count, present, past, lags))


@pytest.mark.parametrize("order", [0.2, 0.8, 1, 1.7])
def test_pure_delayed_feedback_loses_stability_where_the_closed_form_says(order):
    expected = (math.pi - order * math.pi / 2) / 0.5 ** (1 / order)
    assert critical_delay(system(0, -0.5, [1], order)) == pytest.approx(expected, rel=1e-9)


def test_the_critical_delay_is_that_of_hayes():
    assert critical_delay(system(-1, -2, [1])) == pytest.approx(math.acos(-1 / 2) / math.sqrt(3), rel=1e-9)
    assert critical_delay(system(-2, -1, [1])) == math.inf
    assert critical_delay(system(-1, 2, [1])) == 0


def test_a_narrow_resonance_is_not_missed():
    """y″ + c·y′ + y = −k·y(t − τ) has a root iω where (1 − ω²)² + c²ω² = k²."""
    damping = 1e-4
    gain = 2e-4
    frequencies = np.sqrt(np.roots([1, damping**2 - 2, 1 - gain**2]))
    lags = np.angle(-gain / (1 - frequencies**2 + 1j * damping * frequencies)) % math.tau / frequencies
    oscillator = system([[0, 1], [-1, -damping]], [[0, 0], [-gain, 0]], [1])
    assert critical_delay(oscillator) == pytest.approx(lags.min(), rel=1e-6)


def test_a_non_singular_operator_makes_the_equation_neutral():
    """Under Caputo–Fabrizio, s = −r·(a·s + b)·exp(−sτ)."""
    frequency = 0.5 * 0.7 / math.sqrt(1 - (0.5 * 0.3) ** 2)
    expected = (math.pi / 2 + math.atan(0.3 * frequency / 0.7)) / frequency
    assert critical_delay(system(0, -0.5, [1], a=0.3, b=0.7)) == pytest.approx(expected, rel=1e-9)
    assert count_unstable_roots(system(0, -4, [0.01], a=0.3, b=0.7)) == math.inf


def test_a_root_on_the_axis_or_too_much_work_gives_no_count():
    assert count_unstable_roots(system(0, -1, [math.pi / 2])) is None
    assert count_unstable_roots(system(0, -1e6, [1e3])) is None


def test_the_critical_order_is_where_the_lag_is_critical():
    lag = math.pi - 0.73 * math.pi / 2
    order = first_unstable_order(lambda order: count_unstable_roots(system(0, -1, [lag], order)) == 0, 1)
    assert order == pytest.approx(0.73, rel=1e-8)
