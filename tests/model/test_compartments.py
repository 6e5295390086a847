import pytest

from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.model.compartments import compartments
from fraccore.model.problem import bind
from fraccore.tasks.registry import FullScenario


def names(equations, **keys):
    scenario = {
        "equations": equations,
        "parameters": {"b": 0.4, "g": 0.1, "k": 2, "p": 0.3},
        "initial": dict.fromkeys(equations, 1),
        "horizon": 1,
    }
    problem = bind(FullScenario.model_validate(scenario | keys), DEFAULT_LIMITS)
    return [list(equations)[place] for place in compartments(problem)]


@pytest.mark.parametrize(
    "equations",
    [
        {"S": "-b*S*I - k", "I": "b*S*I - g*I", "R": "g*I", "V": "k"},
        {"S": "-0.4*S*I - 0.01", "I": "0.4*S*I - 0.1*I", "R": "0.1*I + 0.01"},
        {"S": "-b*S*I/(S + I + R)", "I": "b*S*I/(S + I + R) - g*I - k", "R": "g*I"},
        {"S": "-b*S*I", "E": "b*S*I - k*E", "I": "k*E - g*I", "R": "(1 - p)*g*I", "D": "p*g*I"},
        {"S": "-b*S*I - k*I", "I": "b*S*I - g*I", "V": "k*I"},
        {"S": "-if(I > p, 0, b*S*I)", "I": "if(I > p, 0, b*S*I) - g*I"},
        {"S": "-b*(1 + p*cos(t))*sqrt(S)*I", "I": "b*(1 + p*cos(t))*sqrt(S)*I - g*I"},
        {"S": "-b*S*W", "I": "b*S*W - g*I", "M": "k - p*M*I", "W": "p*M*I - g*W"},
        {"I": "b*I*(1 - I) - g*I - p"},
        {"I": "b*(1 - I - R)*I - g*I", "R": "g*I - p"},
        {"prey": "k*prey - b*prey*hunter - p", "hunter": "p*prey*hunter - g*hunter"},
        {"S": "-b*S - k", "I": "b*S - g*I", "R": "g*I"},
        {"gut": "-k*gut", "blood": "k*gut - p"},
    ],
)
def test_populations_are_compartments(equations):
    assert names(equations) == list(equations)


@pytest.mark.parametrize(
    "equations",
    [
        {"y": "-1"},
        {"y": "-k*y + sin(t)"},
        {"x": "v", "v": "-x"},
        {"x": "v", "v": "-x - v"},
        {"x": "v", "v": "-v - 9.8"},
        {"x": "k*v", "v": "-k*x - k*v"},
        {"x": "v", "v": "k*(1 - x^2)*v - x"},
        {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"},
        {"x": "k*(y - x)", "y": "x*(b - z) - y", "z": "x*y - g*z"},
        {"x": "-y - z", "y": "x + p*y", "z": "b + z*(x - k)"},
        {"v": "v - v^3/3 - w + p", "w": "g*(v + b - k*w)"},
        {"s": "-b*exp(i)", "i": "b*exp(s) - g"},
        {"x": "1 - k*sin(x - y)", "y": "2 + k*sin(x - y)"},
        {"x": "-k*x + cos(t)", "y": "k*x"},
    ],
)
def test_signed_states_are_not(equations):
    assert names(equations) == []


def test_a_state_that_starts_negative_or_has_a_signed_control_is_not():
    chain = {"x": "-k*x + u", "y": "k*x"}
    assert names(chain, controls={"u": {"min": 0, "max": 1}}) == ["x", "y"]
    assert names(chain, controls={"u": {"min": -1, "max": 1}}) == []
    assert names(chain, controls={"u": {"min": 0, "max": 1}}, initial={"x": -1, "y": 0}) == []


def test_a_signed_state_beside_an_epidemic_is_left_out():
    assert names({"S": "-b*exp(x)*S*I", "I": "b*exp(x)*S*I - g*I", "x": "-k*I - p*x"}) == ["S", "I"]


@pytest.mark.parametrize("doses", ["k", "100"])
def test_a_stock_that_is_drained_into_another_is_a_compartment(doses):
    assert names({"S": f"-{doses}", "V": doses}) == ["S", "V"]


def test_a_net_benefit_is_left_out():
    assert names({"S": "-0.3*S*I - 0.01*S", "I": "0.3*S*I - 0.1*I", "net": "0.01*S - 5*I"}) == ["S", "I"]
