import numpy as np
import pytest

from fraccore.tasks.fit.objective.differences import first_order_differences, second_order_differences


def quadratic(point):
    assert np.all((point >= 0) & (point <= 1))
    x, y = point
    return np.array([x**2 + y, x * y, 3 * y**2])


@pytest.mark.parametrize(("x", "y"), [(0.3, 0.6), (0.0, 1.0), (0.99985, 0.00005)])
@pytest.mark.parametrize(("differences", "error"), [(first_order_differences, 4e-4), (second_order_differences, 1e-10)])
def test_differences_have_their_order_and_stay_inside_the_cube(differences, error, x, y):
    point = np.array([x, y])
    slopes = differences(quadratic, point, quadratic(point), np.full(2, 1e-4))
    assert slopes == pytest.approx(np.array([[2 * x, 1], [y, x], [0, 6 * y]]), abs=error)
