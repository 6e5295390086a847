"""Optimal control with delays, against closed forms and an independent transcription."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

import fraccore
from fraccore.core.errors import Refused
from tests.scenarios import codes

LATE = {
    "task": "control",
    "equations": {"x": "u(t - tau)"},
    "parameters": {"tau": 0.7},
    "initial": {"x": 0},
    "horizon": 2,
    "times": 11,
    "controls": {"u": {}},
    "cost": {"running": "u^2 - 2*x"},
}
INCIDENCE = "0.4*(1 - u(t - 3))*S*I(t - 2)"
HOSPITAL = {
    "task": "control",
    "equations": {"S": f"-{INCIDENCE}", "I": f"{INCIDENCE} - 0.1*I"},
    "initial": {"S": 0.99, "I": 0.01},
    "horizon": 40,
    "times": 11,
    "controls": {"u": {"min": 0, "max": 0.9, "every": 8}},
    "cost": {"running": "I + u^2"},
    "constraints": {"cap": {"path": "I <= 0.12"}},
}


def optimum(scenario):
    """Return a converged result, whose `policy_scenario` gives its cost."""
    result = fraccore.run(scenario).to_dict()
    assert result["convergence"]["converged"], result["warnings"]
    replayed = fraccore.run(result["policy_scenario"]).to_dict()
    assert replayed["cost"]["total"] == pytest.approx(result["cost"]["total"], rel=1e-5)
    return result


def hospital_by_heun(plans, per_day=40):
    """Return the cost and I of `HOSPITAL` under each column of block values, on a grid that the lags fit."""
    h = 1 / per_day
    u = np.repeat(plans, 8 * per_day, axis=0)
    late = np.vstack([np.zeros((3 * per_day, plans.shape[1])), u])
    susceptible = np.full(plans.shape[1], 0.99)
    infected = [np.full(plans.shape[1], 0.01)] * (2 * per_day + 1)
    for k in range(len(u)):
        now = infected[-1]
        first = 0.4 * (1 - late[k]) * susceptible * infected[k]
        second = 0.4 * (1 - late[k]) * (susceptible - h * first) * infected[k + 1]
        predicted = now + h * (first - 0.1 * now)
        susceptible = susceptible - h * (first + second) / 2
        infected.append(now + h * (first + second - 0.1 * (now + predicted)) / 2)
    path = np.array(infected[2 * per_day :])
    return np.trapezoid(path, dx=h, axis=0) + h * (u**2).sum(axis=0), path


@pytest.mark.slow
@pytest.mark.parametrize(("order", "tau"), [(1, 0.7), (0.6, 0.7), (0.8, 0.003), (0.8, 0)])
def test_a_delayed_control_and_its_costate(order, tau):
    """λ = −2·(T − t)^α/Γ(1 + α), and u(t) = −λ(t + τ)/2 until T − τ."""
    result = optimum(LATE | {"order": order, "parameters": {"tau": tau}})
    size = math.gamma(1 + order)
    assert result["cost"]["total"] == pytest.approx(-((2 - tau) ** (2 * order + 1)) / (2 * order + 1) / size**2, 2e-6)
    np.testing.assert_allclose(result["costates"]["x"], -2 * (2 - np.linspace(0, 2, 11)) ** order / size, atol=1e-3)


@pytest.mark.slow
def test_a_delayed_state_times_a_delayed_control():
    """Until t = 2, x is 1. The rest is a regulator on one unit of time, which costs tanh 1."""
    changes = {"equations": {"x": "x(t - 1)*u(t - 2)"}, "initial": {"x": 1}, "horizon": 3, "parameters": {}}
    result = optimum(LATE | changes | {"cost": {"running": "x^2 + u^2"}})
    assert result["cost"]["total"] == pytest.approx(2 + math.tanh(1), rel=2e-6)


@pytest.mark.slow
def test_a_past_state_at_the_horizon():
    """Only the control until T − τ counts, and it is 1 until then."""
    result = optimum(LATE | {"equations": {"x": "u"}, "cost": {"running": "u^2", "terminal": "-2*x(t - tau)"}})
    assert result["cost"]["total"] == pytest.approx(-1.3, rel=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("control", "inherited"),
    [({"value": "-t"}, 0.245), ({"min": 0.2}, 0.14), ({"value": {"times": [0, 1], "values": [0.3, 0]}}, 0.21)],
)
def test_a_cap_and_the_controls_own_past(control, inherited):
    """The control's past adds `inherited` to x. The room that is left is spent evenly until T − τ."""
    changes = {"cost": {"running": "(u - 1)^2"}, "constraints": {"cap": {"path": "x <= 0.8"}}}
    result = optimum(LATE | changes | {"controls": {"u": control}})
    shortfall = 1 - (0.8 - inherited) / 1.3
    assert result["cost"]["total"] == pytest.approx(1.3 * shortfall**2, rel=1e-5)
    assert result["constraints"]["cap"]["multiplier"] == pytest.approx(2 * shortfall, rel=1e-3)


@pytest.mark.slow
def test_a_hospital_cap_against_another_transcription():
    blocks = optimum(HOSPITAL)
    other = minimize(
        lambda plan: hospital_by_heun(plan[:, None], 10)[0][0],
        np.full(5, 0.5),
        bounds=[(0, 0.9)] * 5,
        constraints={"type": "ineq", "fun": lambda plan: 1 - hospital_by_heun(plan[:, None], 10)[1][:, 0] / 0.12},
        method="SLSQP",
    )
    assert blocks["cost"]["total"] == pytest.approx(other.fun, rel=2e-4)
    free = optimum(HOSPITAL | {"controls": {"u": {"min": 0, "max": 0.9}}})
    assert free["cost"]["total"] < blocks["cost"]["total"]
    assert free["summary"]["I"]["peak"] == pytest.approx(0.12, rel=1e-5)


@pytest.mark.slow
def test_levels_against_brute_force():
    levels = [0, 0.45, 0.9]
    costs, paths = hospital_by_heun(np.array(list(product(levels, repeat=5))).T)
    result = optimum(HOSPITAL | {"controls": {"u": {"levels": levels, "every": 8}}})
    assert result["cost"]["total"] == pytest.approx(costs[paths.max(axis=0) <= 0.12].min(), rel=1e-5)


@pytest.mark.slow
def test_a_lag_as_a_decision():
    """The least cost is −(2 − τ)³/3 + (2 − τ)⁴/4, at τ = 1."""
    cost = {"running": "u^2 - 2*x", "terminal": "(2 - tau)^4/4"}
    result = optimum(LATE | {"cost": cost, "decisions": {"tau": {"min": 0.2, "max": 1.8}}})
    assert result["cost"]["total"] == pytest.approx(-1 / 12, rel=1e-5)
    assert result["policy_scenario"]["parameters"]["tau"] == pytest.approx(1, abs=2e-3)


@pytest.mark.slow
def test_a_delayed_control_in_a_condition_is_not_converged():
    result = fraccore.run(LATE | {"equations": {"x": "if(u(t - tau) > 5, 1, 0)"}}).to_dict()
    assert "control-in-condition" in codes(result)
    assert not result["convergence"]["converged"]


@pytest.mark.parametrize(
    ("changes", "where"),
    [
        ({"solver": {"method": "pece", "optimiser": "forward-backward"}}, "/solver/optimiser"),
        ({"cost": {"running": "u^2", "terminal": "u(t - tau)"}}, "/cost/terminal"),
        (
            {"operator": "caputo-fabrizio", "order": 0.8, "constraints": {"end": {"final": "x >= 1"}}},
            "/constraints/end/final",
        ),
    ],
)
def test_what_cannot_be_combined_with_a_delay(changes, where):
    with pytest.raises(Refused, match="cannot be combined with") as refusal:
        fraccore.run(LATE | changes)
    assert [(fault.pointer, fault.code) for fault in refusal.value.faults] == [(where, "not-applicable")]
