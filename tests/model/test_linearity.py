import pytest

from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.model.linearity import is_linear
from fraccore.model.problem import bind
from fraccore.tasks.registry import FullScenario


def exchanging(flow):
    scenario = {
        "equations": {"x": "-flow", "y": "flow - y"},
        "definitions": {"flow": flow},
        "parameters": {"k": 2},
        "initial": {"x": 1, "y": 1},
        "horizon": 1,
    }
    return bind(FullScenario.model_validate(scenario), DEFAULT_LIMITS).model


@pytest.mark.parametrize("flow", ["k*x", "k", "(x - y)/k^2 + 1", "sin(t)*x", "if(t > 1, x, -k*y)", "(t < k)*x"])
def test_affine_rates_are_linear(flow):
    assert is_linear(exchanging(flow))


@pytest.mark.parametrize("flow", ["k*x*y", "k/x", "x^2", "abs(x)", "max(x, 0)", "if(y > 1, x, 0)", "k*(y > 1)"])
def test_a_shared_term_a_kink_and_a_condition_are_not(flow):
    assert not is_linear(exchanging(flow))
