"""The blocked solve agrees with NumPy."""

import numba
import numpy as np
import pytest

from fraccore.solvers.matrices import solve_in_place


@pytest.mark.slow
def test_a_solve_agrees_with_numpy_where_some_blocks_are_zero():
    random = np.random.default_rng(0)
    matrix = 10 * np.eye(24) + random.normal(size=(24, 24))
    matrix[16:, :8] = 0
    right = random.normal(size=(24, 16))
    expected = np.linalg.solve(matrix, right)
    numba.njit(lambda a, b: solve_in_place(a, b, 24, 16))(matrix, right)
    np.testing.assert_allclose(right, expected, atol=1e-13)
