"""Sliding motions, against solutions that are pieced together by hand."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fraccore
from tests.scenarios import codes

CAP = 0.05


def lockdown(condition="I > 0.05", cut=0.2, **more):
    return {
        "equations": {"S": "-infection", "I": "infection - 0.1*I"},
        "definitions": {"infection": f"if({condition}, {cut}, 1)*0.3*S*I"},
        "initial": {"S": 0.999, "I": 0.001},
        "horizon": 200,
    } | more


def converged(scenario):
    result = fraccore.run(scenario)
    assert result.converged, result.warnings
    return result


def sir(_, y):
    return [-0.3 * y[0] * y[1], 0.3 * y[0] * y[1] - 0.1 * y[1]]


@pytest.fixture(scope="module")
def by_hand():
    """I rises to the cap, S then falls at the rate 0.1·cap until it is 1/3, and the epidemic runs out freely."""
    tight = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-16}
    rise = solve_ivp(sir, (0, 100), [0.999, 0.001], events=lambda _, y: y[1] - CAP, **tight)
    entry, (entry_s, _) = rise.t_events[0][0], rise.y_events[0][0]
    duration = (entry_s - 1 / 3) / (0.1 * CAP)
    final_s = solve_ivp(sir, (entry + duration, 200), [1 / 3, CAP], **tight).y[0, -1]
    # The lockdown's weight w solves (1 − 0.8·w)·0.3·S = 0.1.
    days = (duration - math.log(3 * entry_s) / (0.3 * CAP)) / 0.8
    return {"final": final_s, "days": days, "strictest": (1 - 1 / (3 * entry_s)) / 0.8}


def test_a_lockdown_holds_infections_at_its_threshold(by_hand):
    result = converged(lockdown(outputs={"locked": "I >= 0.05"}, cost={"running": "if(I > 0.05, 3, 0)"}))
    assert result.summary["I"]["peak"] == pytest.approx(CAP, rel=1e-8)
    assert result.summary["S"]["final"] == pytest.approx(by_hand["final"], abs=1e-8)
    assert result.summary["locked"]["integral"] == pytest.approx(by_hand["days"], rel=1e-7)
    assert result.summary["locked"]["peak"] == pytest.approx(by_hand["strictest"], rel=1e-7)
    assert result.cost["total"] == pytest.approx(3 * by_hand["days"], rel=1e-7)
    assert list(result.states) == ["S", "I"]


@pytest.mark.parametrize(
    "equations",
    [
        {"S": "-if(20*I > 1, 0.06, 0.3)*S*I", "I": "if(I <= 0.05, 0.3, 0.06)*S*I - 0.1*I"},
        {"S": "-exp(log(0.2)*(I > 0.05))*0.3*S*I", "I": "0.3*S*I/(1 + 4*(I > 0.05)) - 0.1*I"},
    ],
    ids=["two spellings", "nonlinear in the condition"],
)
def test_it_does_not_matter_how_the_threshold_is_written(equations, by_hand):
    result = converged(lockdown(equations=equations))
    assert result.summary["S"]["final"] == pytest.approx(by_hand["final"], abs=1e-8)


@pytest.mark.parametrize("order", [0.3, 0.6, 0.9, 1])
def test_doses_stop_when_nobody_is_left(order):
    """S = 100 − 10·t^α/Γ(1 + α) until it is 0, and then stays there, though the memory pulls it back up."""
    empty = (10 * math.gamma(1 + order)) ** (1 / order)
    equations = {"S": "-if(S > 0, 10, 0)", "V": "if(S > 0, 10, 0)"}
    result = converged({"equations": equations, "initial": {"S": 100, "V": 0}, "order": order, "horizon": 3 * empty})
    left = np.maximum(100 - 10 * result.time**order / math.gamma(1 + order), 0)
    assert result.states["S"] == pytest.approx(left, abs=1e-6)
    assert result.states["V"] == pytest.approx(100 - left, abs=1e-6)


def test_with_memory_the_weight_is_the_derivative_of_the_held_path():
    """y = √t is held at 1 from t = 1. Its half derivative, over the free one, is then (2/π)·asin(1/√t)."""
    held = {"equations": {"y": "if(y < 1, c, 0)"}, "parameters": {"c": math.gamma(1.5)}, "initial": {"y": 0}}
    result = converged(held | {"outputs": {"open": "y < 1"}, "order": 0.5, "horizon": 9, "times": [0, 0.5, 2, 4, 9]})
    assert result.outputs["open"] == pytest.approx(
        [1, 1, *(2 / np.pi * np.arcsin(np.array([2, 4, 9]) ** -0.5))], abs=1e-7
    )


@pytest.mark.parametrize("operator", ["caputo", "atangana-baleanu", "caputo-fabrizio"])
def test_a_threshold_is_the_limit_of_a_steep_smooth_switch(operator):
    common = {"order": 0.8, "operator": operator, "horizon": 120}
    smooth = lockdown(definitions={"infection": "(0.6 - 0.4*tanh((I - 0.05)/1e-6))*0.3*S*I"}, **common)
    expected = fraccore.run(smooth | {"solver": {"tolerance": 1e-6}}).states["S"]
    assert converged(lockdown(**common)).states["S"] == pytest.approx(expected, abs=3e-5)


def test_a_moving_threshold_is_followed_and_left():
    """y follows sin t for as long as a speed of 0.5 allows, and chases it otherwise."""
    result = converged({"equations": {"y": "if(y < sin(t), 0.5, -0.5)"}, "initial": {"y": 0}, "horizon": 3})
    meets = brentq(lambda t: math.sin(t) - t / 2, 1, 3)
    leaves = 2 * math.pi / 3
    t = result.time
    expected = np.select([t < meets, t < leaves], [t / 2, np.sin(t)], math.sin(leaves) - (t - leaves) / 2)
    assert result.states["y"] == pytest.approx(expected, abs=1e-7)


def test_two_thresholds_slide_at_once_and_one_from_the_start():
    equations = {"x": "1 - if(x > 0, 5, 0)", "y": "2 - if(y > 0, 3, 0)", "given": "if(x > 0, 5, 0) + if(y > 0, 3, 0)"}
    result = converged({"equations": equations, "initial": {"x": 0, "y": 1, "given": 0}, "horizon": 4})
    assert result.states["given"] == pytest.approx(3 * result.time + np.minimum(result.time, 1), abs=1e-7)


def test_a_threshold_that_is_only_neared_changes_nothing():
    """z falls to e^-40 and comes back, while y slides."""
    equations = {"y": "if(y > 0, -1, 1)", "z": "if(z > 0, 20*(t - 2)*z, 0)"}
    result = converged({"equations": equations, "initial": {"y": 1, "z": 1}, "horizon": 4})
    assert result.summary["z"]["final"] == pytest.approx(1, abs=1e-7)


def test_a_weight_that_the_equations_do_not_fix_is_not_promised():
    """x and y are one path, so only the sum of the two weights is fixed, and z reads their difference."""
    push = "1 - (x > 0) - (y*(1 + x^2) > 0)"
    equations = {"x": push, "y": push, "z": "(x > 0) - (y*(1 + x^2) > 0)"}
    result = fraccore.run({"equations": equations, "initial": {"x": -1, "y": -1, "z": 1}, "horizon": 3})
    assert "tolerance-missed" in codes(result)


def test_a_fit_recovers_a_threshold():
    truth = converged(lockdown(times=list(range(10, 201, 10))))
    data = {"columns": {"t": truth.time, "S": truth.states["S"], "I": truth.states["I"]}, "time": "t"}
    fit = {"data": data, "observe": {"S": {"level": "S"}, "I": {"level": "I"}}}
    scenario = lockdown("I > cap", task="fit", parameters={"cap": 0.08})
    result = fraccore.run(scenario | {"fit": fit | {"estimate": {"cap": {"min": 0.02, "max": 0.1}}, "starts": 2}})
    assert result.estimates["cap"]["value"] == pytest.approx(CAP, rel=1e-6)


def test_an_output_may_spell_the_threshold_in_any_way(by_hand):
    spellings = ["log(I) > log(0.05)", "I^2 >= 0.0025", "not (I/(S + I + R) < 0.05)"]
    scenario = lockdown(outputs={text: text for text in [*spellings, "I > 0.0501"]})
    scenario["equations"]["R"] = "0.1*I"
    scenario["initial"]["R"] = 0
    summary = converged(scenario).summary
    assert [summary[text]["integral"] for text in spellings] == pytest.approx([by_hand["days"]] * 3, rel=1e-7)
    assert summary["I > 0.0501"]["integral"] == 0


@pytest.mark.parametrize(
    ("equations", "output"),
    [
        ({"x": "-if(x > 0, 0.3, 0)", "y": "-if(x == 0, 1, 0)"}, "y"),
        ({"x": "0.1 - if(x > 0, 1, 0)", "y": "0"}, "x != 0"),
        ({"x": "-sqrt(x)", "y": "0"}, "x > 0"),
    ],
    ids=["stopped", "sliding", "emptied by a root"],
)
def test_a_condition_that_only_rounding_decides_is_not_promised(equations, output):
    scenario = {"equations": equations, "initial": {"x": 1, "y": 1}, "outputs": {"seen": output}, "horizon": 10}
    result = fraccore.run(scenario)
    assert not result.converged
    assert "undecided-condition" in codes(result)


def test_a_guard_on_a_state_that_only_dwindles_is_decided():
    result = converged(lockdown(outputs={"ratio": "if(I == 0, 0, I/I)"}, horizon=2000))
    assert result.summary["ratio"]["minimum"] == pytest.approx(1)


def test_a_level_beside_an_emptied_root_is_decided():
    """x = (1 − t/2)² is above 1e-4 until t = 1.98."""
    scenario = {"equations": {"x": "-sqrt(x)"}, "initial": {"x": 1}, "outputs": {"alive": "x > 1e-4"}, "horizon": 10}
    assert converged(scenario).summary["alive"]["integral"] == pytest.approx(1.98, rel=1e-7)
