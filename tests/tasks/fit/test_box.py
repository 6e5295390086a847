import numpy as np
import pytest

from fraccore.tasks.fit.keys import Unknown
from fraccore.tasks.fit.objective.box import UnitBox

BOX = UnitBox(
    {"a": Unknown(min=-1, max=3), "b": Unknown(min=0.01, max=100)}, [("parameters", "a"), ("parameters", "b")]
)


def test_wide_positive_bounds_get_a_log_scale():
    assert BOX.values(np.array([0.25, 0.75])) == pytest.approx([0, 10])
    assert BOX.point(np.array([0.0, 10])) == pytest.approx([0.25, 0.75])


def test_the_faces_of_the_box_are_exactly_the_bounds():
    assert BOX.values(np.zeros(2)).tolist() == [-1, 0.01]
    assert BOX.values(np.array([1.5, 1])).tolist() == [3, 100]
    assert BOX.point(np.array([-7.0, 1e9])).tolist() == [0, 1]


def test_a_difference_step_is_relative_to_the_value_on_either_scale():
    point = np.array([0.75, 0.3])
    moved = point + BOX.difference_steps(point, 1e-4)
    assert BOX.values(moved) / BOX.values(point) - 1 == pytest.approx([1e-4, 1e-4], rel=1e-3)
