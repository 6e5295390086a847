"""`analyse` under orders above 1, phases, a fractal dimension and a variable order, and with groups."""

import math

import numpy as np
import pytest

from tests.scenarios import codes
from tests.tasks.analyse.test_analyse import OPEN_SIR, SPIRAL, analyse

FOCUS = SPIRAL | {"equations": {"x": "-(x - 1) - (y - 1)", "y": "(x - 1) - (y - 1)"}, "horizon": 5}
"""Its eigenvalues are −1 ± i, so Matignon's condition holds below order 1.5."""


@pytest.mark.parametrize("order", [1.4, 1.6])
def test_an_order_above_one_obeys_matignons_condition_and_shows_no_hidden_state(order):
    result = analyse(FOCUS | {"order": order, "time_scale": 2})
    (focus,) = result.equilibria
    assert focus["stable"] is (order < 1.5)
    assert focus["critical_order"] == pytest.approx(1.5)
    assert focus["jacobian"] == [[-1, -1], [1, -1]]
    assert [check["holds"] for check in result.checks.values() if check["holds"]] == []


def test_the_last_phase_decides():
    spiral = SPIRAL | {"horizon": 5}
    assert analyse(spiral | {"order": 1, "phases": [{"from": 2, "order": 0.5}]}).equilibria[0]["stable"] is True
    assert analyse(spiral | {"order": 0.5, "phases": [{"from": 2, "order": 1}]}).equilibria[0]["stable"] is False


@pytest.mark.parametrize(
    ("keys", "stable"),
    [
        ({"fractal_dimension": 0.9, "order": 1}, [False, True]),
        ({"fractal_dimension": 0.9}, [None, None]),
        ({"order": "0.9 - t/100"}, [None, None]),
    ],
)
def test_r0_is_that_of_the_rates_as_written_and_stability_needs_a_criterion(keys, stable):
    result = analyse(OPEN_SIR | {"horizon": 5} | keys)
    assert result.r0 == pytest.approx(4)
    assert [item["stable"] for item in result.equilibria] == stable
    assert ("not-analysed" in codes(result)) is (None in stable)
    assert "rates-vary" not in codes(result)


def test_groups_have_the_r0_of_their_contact_matrix():
    contacts = np.random.default_rng(0).uniform(0, 2, (4, 4))
    scenario = {
        "groups": {"a": 4, "b": "a"},
        "equations": {"S[a]": "mu - new[a] - mu*S[a]", "I[a]": "new[a] - gamma*I[a]"},
        "definitions": {"new[a]": "S[a]*sum(b, C[a, b]*I[b])"},
        "parameters": {"mu": 0.1, "gamma": 2, "C[a, b]": contacts.tolist()},
        "initial": {"S[a]": 0.99, "I[a]": 0.01},
        "infections": {"I[a]": "new[a]"},
        "horizon": 5,
    }
    result = analyse(scenario)
    assert math.isclose(result.r0, np.abs(np.linalg.eigvals(contacts)).max() / 2)
    assert [(item["kind"], item["stable"]) for item in result.equilibria] == [
        ("disease-free", False),
        ("endemic", True),
    ]
    assert result.formulas["r0"] is None
    assert "formula-too-slow" not in codes(result)
