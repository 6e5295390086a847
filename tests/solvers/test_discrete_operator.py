import math

import numpy as np
import pytest
from scipy.special import eval_sh_legendre, roots_sh_jacobi

from fraccore.operators import IntegralForm
from fraccore.solvers.discrete_operator import discretise, galerkin_matrix
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.legendre import NODES


def legendre(degree, points):
    return math.sqrt(2 * degree + 1) * eval_sh_legendre(degree, points)


def inner_product(degree, order, polynomial):
    """∫₀¹ P_j·I^α p, with I^α p(t) = t^α/Γ(α)·∫₀¹ (1 − u)^(α−1)·p(t·u) du. Gauss–Jacobi rules are exact for both."""
    inner, inner_weights = roots_sh_jacobi(WIDTH, order, 1)
    outer, outer_weights = roots_sh_jacobi(WIDTH, order + 1, order + 1)
    integrals = polynomial(np.outer(outer, inner)) @ inner_weights / math.gamma(order)
    return outer_weights @ (legendre(degree, outer) * integrals)


@pytest.mark.parametrize("order", [0.05, 0.5, 0.9, 0.999999, 1.0])
def test_the_galerkin_matrix_agrees_with_quadrature(order):
    expected = [[inner_product(j, order, lambda t, k=k: legendre(k, t)) for k in range(WIDTH)] for j in range(WIDTH)]
    np.testing.assert_allclose(galerkin_matrix(order), expected, rtol=0, atol=1e-13)


def test_each_state_gets_the_projected_integral_of_its_own_order():
    orders = (0.3, 1.0, 0.8)
    operator = discretise(tuple(IntegralForm(0.0, 1.0, order) for order in orders))
    polynomial = np.polynomial.Polynomial([1, -2, 0, 3, 0, 0, 1, -4])
    assert not operator.common
    for order, matrix in zip(orders, operator.integral, strict=True):
        expected = sum(inner_product(j, order, polynomial) * legendre(j, NODES) for j in range(WIDTH))
        np.testing.assert_allclose(polynomial(NODES) @ matrix, expected, rtol=0, atol=1e-13)
