import numpy as np
import pytest

from fraccore.operators import IntegralForm
from fraccore.solvers.discrete_operator import discretise
from fraccore.solvers.jit import kernel
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.legendre import WEIGHTS
from fraccore.solvers.newton import factor_dense, factor_modes, new_newton, solve_dense, solve_modes


@kernel
def by_modes(newton, operator, gains, vector):
    factor_modes(newton, operator, operator.a, gains)
    solve_modes(newton, operator, vector)


@kernel
def by_dense_lu(newton, operator, gains, vector):
    factor_dense(newton, operator, operator.a, gains)
    solve_dense(newton, vector)


def random_jacobian(n, stiffness):
    """[row, column, node], stable, with zeros as a model has them."""
    random = np.random.default_rng(n)
    coupling = random.normal(size=(n, n, WIDTH)) * (random.random((n, n, 1)) < 0.7)
    return stiffness * (coupling - (n + 2) * np.eye(n)[:, :, None])


def assembled(operator, gains, jacobian):
    """I − K·J, with the unknowns ordered by state and then by node."""
    n = len(gains)
    kernels = [operator.a[i] * np.eye(WIDTH) + gains[i] * operator.integral[i].T for i in range(n)]
    return np.eye(n * WIDTH) - np.block([[kernels[i] * jacobian[i, j] for j in range(n)] for i in range(n)])


def assert_solves(solve, operator, jacobian, effective_jacobian, tolerance):
    """Return the factors."""
    n = len(jacobian)
    gains = operator.b * 0.7**operator.order
    vector = np.random.default_rng(0).normal(size=(n, WIDTH))
    expected = np.linalg.solve(assembled(operator, gains, effective_jacobian), vector.ravel())
    newton = new_newton(n)
    newton.jacobian[:] = jacobian
    solve(newton, operator, gains, vector)
    np.testing.assert_allclose(vector.ravel(), expected, rtol=0, atol=tolerance * np.abs(expected).max())
    return newton


@pytest.mark.parametrize("n", [1, 3, 13])
@pytest.mark.parametrize("stiffness", [0.1, 1e6])
@pytest.mark.parametrize("form", [IntegralForm(0.0, 1.0, 1.0), IntegralForm(0.3, 0.8, 0.6)])
def test_the_modes_solve_the_system_of_the_mean_jacobian(n, stiffness, form):
    """The eigenvectors have a condition number of some thousands, which costs digits."""
    jacobian = random_jacobian(n, stiffness)
    mean = (jacobian @ WEIGHTS)[:, :, None]
    assert_solves(by_modes, discretise((form,) * n), jacobian, mean, 1e-10)


@pytest.mark.parametrize("n", [1, 3, 13])
@pytest.mark.parametrize("stiffness", [0.1, 1e6])
def test_the_dense_factors_solve_the_whole_system_with_mixed_orders(n, stiffness):
    forms = tuple(IntegralForm(0.2 * (i % 2), 1.5, 1 - 0.06 * i) for i in range(n))
    jacobian = random_jacobian(n, stiffness)
    newton = assert_solves(by_dense_lu, discretise(forms), jacobian, jacobian, 1e-12)
    if stiffness > 1:
        assert (newton.pivots != np.arange(n * WIDTH)).any()
