"""What `simulate` says of constraints, on y = exp(-t) and z = t·exp(-t)."""

import math

import numpy as np
import pytest

import fraccore
from fraccore.result import with_arrays

PULSE = {"equations": {"y": "-y", "z": "y - z"}, "initial": {"y": 1, "z": 0}, "horizon": 3, "times": 2}
END = math.exp(-3)


def measured(kind, text, **more):
    return fraccore.run(PULSE | {"constraints": {"c": {kind: text}}} | more).constraints["c"]


@pytest.mark.parametrize("solver", [{}, {"method": "trapezoid", "steps": 3000}])
@pytest.mark.parametrize(
    ("kind", "text", "violation"),
    [
        ("path", "z <= 0.3", 1 / math.e - 0.3),
        ("path", "0.3 >= z", 1 / math.e - 0.3),
        ("path", "z <= 0.4", 0),
        ("path", "y >= 0.1", 0.1 - END),
        ("path", "z <= y", math.exp(-2)),
        ("path", "y == 0.9", 0.9 - END),
        ("integral", "y <= 0.5", 0.5 - END),
        ("integral", "y == 1", END),
        ("integral", "y >= 0.5", 0),
        ("final", "y >= 0.1", 0.1 - END),
        ("final", "y == z", 2 * END),
        ("final", "y <= z", 0),
    ],
)
def test_violations_match_closed_forms(kind, text, violation, solver):
    expected = {"violation": pytest.approx(violation, abs=1e-6), "holds": violation == 0, "multiplier": None}
    assert measured(kind, text, solver=solver) == expected


@pytest.mark.parametrize("solver", [{}, {"method": "trapezoid", "steps": 30_000}])
@pytest.mark.parametrize(
    ("kind", "text", "size"),
    [
        ("path", "1000*(y - 1) + {} <= 0", 1000 * (1 - END)),
        ("integral", "1000*(t - 1.5) + {}/3 == 0", 2250),
        ("final", "1000*(3 - t) + {} <= 0", 3000),
        ("final", "1000*(3 - t) + 5 + {} <= 5", 5),
    ],
)
def test_holds_is_relative_to_the_size(kind, text, size, solver):
    assert measured(kind, text.format(0.7e-6 * size), solver=solver)["holds"]
    assert not measured(kind, text.format(1.3e-6 * size), solver=solver)["holds"]


def test_a_given_tolerance_decides_what_holds():
    assert not measured("path", "y <= 1 - 1e-7", solver={"tolerance": 1e-8})["holds"]


def test_a_side_with_no_value_does_not_hold():
    assert measured("path", "sqrt(y - 0.5) <= 2") == {"violation": None, "holds": False, "multiplier": None}


def test_caps_are_the_sides_of_path_constraints():
    constraints = {"beds": {"path": "2*y <= 1 + t"}, "end": {"final": "y <= 1"}}
    caps = with_arrays(fraccore.run(PULSE | {"constraints": constraints}).to_dict())["caps"]
    assert list(caps) == ["beds"]
    np.testing.assert_allclose(caps["beds"]["value"], [2, 2 * END], rtol=1e-7)
    assert caps["beds"]["bound"].tolist() == [1, 4]
