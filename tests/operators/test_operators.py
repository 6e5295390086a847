import math

import mpmath
import numpy as np
import pytest
from matplotlib.path import Path
from scipy.integrate import quad

from fraccore.operators import OPERATORS

ORDER = 0.6
RATIO = ORDER / (1 - ORDER)


def mittag_leffler(z):
    return sum(z**k / math.gamma(ORDER * k + 1) for k in range(80))


KERNELS = {
    "caputo": lambda lag: lag**-ORDER / math.gamma(1 - ORDER),
    "atangana-baleanu": lambda lag: (
        (1 - ORDER + ORDER / math.gamma(ORDER)) / (1 - ORDER) * mittag_leffler(-RATIO * lag**ORDER)
    ),
    "caputo-fabrizio": lambda lag: math.exp(-RATIO * lag) / (1 - ORDER),
}


@pytest.mark.parametrize("name", KERNELS)
def test_the_integral_form_undoes_the_derivative_as_defined(name):
    """y = t², whose derivative is worked out from the kernel by quadrature."""

    def derivative(t):
        return quad(lambda lag: KERNELS[name](lag) * 2 * (t - lag), 0, t, epsabs=1e-10)[0]

    a, b, order = OPERATORS[name].integral_form(ORDER)
    integral = quad(derivative, 0, 1.3, weight="alg", wvar=(0, order - 1), epsabs=1e-9)[0] / math.gamma(order)
    assert a * derivative(1.3) + b * integral == pytest.approx(1.3**2, rel=1e-7)


@pytest.mark.parametrize("name", KERNELS)
def test_every_operator_is_the_ordinary_derivative_at_order_one(name):
    assert OPERATORS[name].integral_form(1.0, time_scale=7.0) == (0, 1, 1)


def test_the_normalisation_and_the_time_scale_scale_both_terms():
    form = OPERATORS["caputo-fabrizio"].integral_form(0.75, normalisation=4.0, time_scale=16.0)
    assert form == pytest.approx((0.25 * 2 / 4, 0.75 * 2 / 4, 1))


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("eigenvalue", [-1, 0.3, 0.3 + 0.2j, 0.3 + 0.7j, 1.2 + 0.9j, 1 + 2j, 4, -0.2 + 1j])
def test_the_unstable_region_is_where_the_solution_grows(name, eigenvalue):
    """y = y₀/(1 − a·λ)·E_ν(μ·t^ν), summed in high precision at a late time."""
    form = OPERATORS[name].integral_form(ORDER)
    rate = form.b * eigenvalue / (1 - form.a * eigenvalue)
    with mpmath.workdps(80):
        z = mpmath.mpc(rate / abs(rate) * 60**form.order)
        grows = abs(mpmath.fsum(z**k * mpmath.rgamma(mpmath.mpf(form.order) * k + 1) for k in range(500))) > 1
    corners = form.unstable_region(5.0)
    polygon = Path(np.column_stack([corners.real, corners.imag]))
    assert (form.stability_margin(np.array([complex(eigenvalue)])) < 0) == grows
    assert polygon.contains_point((eigenvalue.real, eigenvalue.imag + 1e-9)) == grows
