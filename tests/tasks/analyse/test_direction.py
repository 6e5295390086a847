"""Castillo-Chavez and Song's coefficients, against closed forms."""

import pytest

from fraccore.core.limits import NO_LIMITS
from fraccore.model.problem import bind
from fraccore.scenario.document import Scenario
from fraccore.tasks.analyse.bifurcation.direction import direction_at
from fraccore.tasks.analyse.subject import Subject

TREATED = {
    "equations": {"S": "birth - b*S*I - 0.1*S", "I": "b*S*I - 0.3*I - 2*I/(1 + k*I)", "cases": "b*S*I"},
    "parameters": {"b": 0.023, "k": 0.5, "birth": 10},
    "initial": {"S": 90, "I": 10, "cases": 0},
    "infections": {"I": "b*S*I"},
}


def direction(model, over, value, **parameters):
    def subject_at(moved):
        values = model["parameters"] | parameters | {over: moved}
        return Subject(bind(Scenario.model_validate(model | {"parameters": values, "horizon": 1}), NO_LIMITS))

    return direction_at(subject_at, value, (value / 2, 2 * value))


@pytest.mark.parametrize(("k", "expected"), [(0.5, "backward"), (0.1, "forward")])
def test_saturated_treatment(k, expected):
    """w = (−23, 1), so a = 2·0.023·(−23) + 4k, and b = S."""
    assert direction(TREATED, "b", 0.023, k=k) == pytest.approx((expected, 4 * k - 1.058, 100))


def test_b_follows_a_disease_free_state_that_moves():
    assert direction(TREATED, "birth", 10).b == pytest.approx(0.023 / 0.1)


def test_a_closed_population_along_a_path_on_which_r0_falls():
    """With S = 100 − I, the rate of I is (1 − g)·I − I²/100."""
    model = {
        "equations": {"S": "g*I - S*I/100", "I": "S*I/100 - g*I"},
        "parameters": {"g": 2},
        "initial": {"S": 90, "I": 10},
        "infections": {"I": "S*I/100"},
    }
    assert direction(model, "g", 1) == pytest.approx(("forward", -0.02, -1))


@pytest.mark.parametrize(("c", "expected"), [(0.9, "forward"), (1.1, "backward"), (1, None)])
def test_the_cubic_term_decides_where_a_is_0(c, expected):
    """At rest S = 1/(1 + I + I²), so I′/I = (1 + I + c·I²)/(1 + I + I²) − 1 at b = 1."""
    model = {
        "equations": {"S": "1 - S*(1 + I + I^2)", "I": "b*S*I*(1 + I + c*I^2) - I"},
        "parameters": {"b": 1, "c": c},
        "initial": {"S": 1, "I": 0.1},
        "infections": {"I": "b*S*I*(1 + I + c*I^2)"},
    }
    assert direction(model, "b", 1) == pytest.approx((expected, 0, 1))


def test_the_people_in_transit_count_in_a_conserved_total():
    """Each infected person keeps 1 + 0.5·4 out of S, so a = −2·0.005·3."""
    model = {
        "equations": {"S": "0.5*I(t - 4) - b*S*I", "I": "b*S*I - 0.5*I", "R": "0.5*I - 0.5*I(t - 4)"},
        "parameters": {"b": 0.01},
        "initial": {"S": 97, "I": 1, "R": 2},
        "infections": {"I": "b*S*I"},
    }
    assert direction(model, "b", 0.005) == pytest.approx(("forward", -0.03, 100))


def test_a_latent_stage_weighs_the_coefficients():
    """w = (−20/3, 1/3, 2/3) and v = (3/5, 6/5)."""
    model = {
        "equations": {"S": "1 - b*S*I - 0.1*S", "E": "b*S*I - 2*E", "I": "E - 0.5*I"},
        "parameters": {"b": 0.2},
        "initial": {"S": 9, "E": 0, "I": 1},
        "infections": {"E": "b*S*I", "I": "0"},
    }
    a = 3 / 5 * 2 * 0.1 * (-20 / 3) * (2 / 3)
    assert direction(model, "b", 0.1) == pytest.approx(("forward", a, 3 / 5 * 10 * 2 / 3))


def test_an_epidemic_without_new_susceptibles_has_no_direction():
    model = {
        "equations": {"S": "-b*S*I", "I": "b*S*I - I", "R": "I"},
        "parameters": {"b": 1},
        "initial": {"S": 99, "I": 1, "R": 0},
        "infections": {"I": "b*S*I"},
    }
    assert direction(model, "b", 0.01) == pytest.approx((None, None, 100))
