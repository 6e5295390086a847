"""`analyse` with delays, against closed forms and simulation."""

import math

import pytest

import fraccore
from tests.scenarios import codes

HUTCHINSON = {
    "equations": {"y": "r*y*(1 - y(t - tau))"},
    "parameters": {"r": 0.5, "tau": 4},
    "initial": {"y": 0.8},
    "order": 0.8,
    "horizon": 30,
}
EPIDEMIC = {
    "definitions": {"new": "beta*S*I"},
    "parameters": {"beta": 0.5, "gamma": 0.2, "tau": 3},
    "initial": {"S": 0.99, "I": 0.01},
    "infections": {"I": "new"},
    "horizon": 20,
}
WANING = EPIDEMIC | {
    "equations": {"S": "-new + gamma*I(t - tau)", "I": "new - gamma*I", "R": "gamma*I - gamma*I(t - tau)"},
    "initial": {"S": 0.984, "I": 0.01, "R": 0.006},
}


def analyse(scenario):
    return fraccore.run(scenario | {"task": "analyse"})


def test_the_delayed_logistic_equation_has_its_critical_lag_and_order():
    zero, one = analyse(HUTCHINSON).equilibria
    assert (zero["stable"], zero["critical_delay"], zero["critical_order"]) == (False, 0, 0)
    assert one["stable"] is True
    assert one["critical_delay"] == pytest.approx(0.6 * math.pi / 0.5**1.25, rel=1e-9)
    order = one["critical_order"]
    assert (math.pi - order * math.pi / 2) / 0.5 ** (1 / order) == pytest.approx(4, rel=1e-7)
    assert analyse(HUTCHINSON | {"order": 1}).equilibria[1]["stable"] is False


def test_theorems_that_need_no_delay_are_not_claimed():
    result = analyse(HUTCHINSON | {"lyapunov": "y", "cost": {"running": "y^2"}})
    holds = {name: check["holds"] for name, check in result.checks.items()}
    unclaimed = ["bounded", "lipschitz", "contraction", "ulam_hyers", "lyapunov", "attraction"]
    assert holds == {"non_negative": True} | dict.fromkeys(unclaimed)
    assert result.formulas["adjoint"] is None
    assert "not-analysed" in codes(result)


def test_several_lags_have_a_verdict_and_no_critical_lag():
    """Two halves of the feedback at lags 4 ± 1 are stable only while r·cos ω < ω, at ω = π/8."""
    edge = math.pi / 8 / math.cos(math.pi / 8)
    two_lags = HUTCHINSON | {"equations": {"y": "r*y*(1 - y(t - tau - 1)/2 - y(t - tau + 1)/2)"}, "order": 1}
    for share in (0.99, 1.01):
        one = analyse(two_lags | {"parameters": {"r": share * edge, "tau": 4}}).equilibria[1]
        assert (one["stable"], one["critical_delay"]) == (share < 1, None)


@pytest.mark.slow
def test_a_lag_that_is_also_in_the_rates_is_followed():
    """The critical lag is where the rate at that lag, times the lag, is π/2."""
    scenario = HUTCHINSON | {"equations": {"y": "r*exp(-tau/50)*y*(1 - y(t - tau))"}, "order": 1}
    lag = analyse(scenario).equilibria[1]["critical_delay"]
    assert 0.5 * math.exp(-lag / 50) * lag == pytest.approx(math.pi / 2, rel=1e-7)
    assert lag < 50


@pytest.mark.slow
@pytest.mark.parametrize("infections", [{"E": "new", "I": "0"}, {"I": "exp(-mu*tau)*new(t - tau)"}])
def test_r0_has_the_chance_of_surviving_the_latent_period(infections):
    equations = {
        "S": "mu - new - mu*S",
        "E": "new - beta*exp(-mu*tau)*S(t - tau)*I(t - tau) - mu*E",
        "I": "exp(-mu*tau)*new(t - tau) - (gamma + mu)*I",
    }
    parameters = EPIDEMIC["parameters"] | {"mu": 0.05}
    initial = EPIDEMIC["initial"] | {"E": 0}
    scenario = {"equations": equations, "parameters": parameters, "initial": initial, "infections": infections}
    result = analyse(EPIDEMIC | scenario | {"horizon": 4})
    assert result.r0 == pytest.approx(2 * math.exp(-0.15))
    assert result.r0_sensitivity["tau"] == pytest.approx(-0.15)
    assert [item["stable"] for item in result.equilibria] == [False, True]
    assert result.equilibria[1]["state"]["S"] == pytest.approx(1 / result.r0)


def test_r0_of_a_closed_population_with_fixed_periods():
    equations = {"S": "-new", "E": "new - new(t - tau)", "I": "new(t - tau) - new(t - tau - 1/gamma)"}
    scenario = {"equations": equations, "initial": {"S": 0.98, "E": 0.01, "I": 0.01}}
    scenario = EPIDEMIC | scenario | {"infections": {"E": "new", "I": "0"}}
    assert analyse(scenario).r0 == pytest.approx(2.5)
    with_memory = analyse(scenario | {"order": 0.9})
    assert with_memory.r0 is None
    assert "no-r0" in codes(with_memory)


def test_the_people_in_transit_are_part_of_a_closed_population():
    result = analyse(WANING)
    assert result.r0 == pytest.approx(2.5)
    assert result.equilibria[1]["state"] == pytest.approx({"S": 0.4, "I": 0.375, "R": 0.225})
    assert result.equilibria[1]["stable"] is True


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"history": {"I": "0.01*exp(t)"}}, {"order": 0.5, "horizon": 1e7}], ids=str)
def test_a_closed_population_comes_to_rest_at_the_equilibrium_listed(keys):
    scenario = WANING | {"horizon": 400, "solver": {"tolerance": 1e-5}} | keys
    result = analyse(scenario)
    end = {name: series[-1] for name, series in result.states.items()}
    assert end == pytest.approx(result.equilibria[1]["state"], abs=1e-5 if "history" in keys else 3e-3)


@pytest.mark.parametrize("beta", ["if(t < 10, 0.4, 0.2)", {"times": [0, 10], "values": [0.4, 0.2]}])
def test_delayed_rates_are_read_at_the_same_time_as_the_others(beta):
    equations = {"S": "0.02 - new - 0.02*S", "I": "new(t - 5) - 0.1*I"}
    keys = {"equations": equations, "parameters": {"beta": beta}, "infections": {"I": "new(t - 5)"}, "at": 12}
    endemic = analyse(EPIDEMIC | keys).equilibria[-1]
    assert endemic["state"] == pytest.approx({"S": 0.5, "I": 0.1})
