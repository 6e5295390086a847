import pytest

from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.model.arrows import arrows
from fraccore.model.checking import check, expand


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"S": "-n", "I": "n(t - 2) - 0.1*I"}, {("S", "I", True), ("I", None, False)}),
        ({"S": "-n", "E": "n - n(t - 2)", "I": "n(t - 2)"}, {("S", "E", False), ("E", "I", True)}),
        ({"S": "S(t - 2) - 0.1*S", "I": "0"}, {(None, "S", True), ("S", None, False)}),
        ({"S": "-(1 - 0.7*L)*n", "I": "(1 - 0.7*L(t - 2))*n(t - 2)", "L": "0"}, {("S", "I", True)}),
    ],
)
def test_a_delayed_flow_joins_the_state_that_it_left(equations, expected):
    scenario = {
        "equations": equations,
        "definitions": {"n": "0.3*S*I"},
        "initial": dict.fromkeys(equations, 0.5),
        "history": {"I": 0},
        "horizon": 10,
    }
    found = arrows(check(expand(scenario), DEFAULT_LIMITS))
    assert {(arrow.source, arrow.target, arrow.is_delayed) for arrow in found} == expected
