"""`converged` covers the outputs, the summary and the cost."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fraccore

PROMISE = 1e-7
EPIDEMIC = {
    "equations": {"S": "-0.3*S*I/N", "I": "0.3*S*I/N - 0.1*I", "R": "0.098*I", "D": "0.002*I"},
    "parameters": {"N": 6e7},
    "initial": {"S": "N - 10", "I": 10, "R": 0, "D": 0},
    "horizon": 300,
}
DECAY = {"equations": {"y": "-y", "z": "y"}, "initial": {"y": 1, "z": 0}, "horizon": 4}


def run(base, expression, **keys):
    return fraccore.run(base | {"outputs": {"x": expression}} | keys).to_dict()


def assert_summary(result, size, **expected):
    assert result["convergence"]["converged"], result["warnings"]
    for key, value in expected.items():
        wanted = None if value is None else pytest.approx(value, rel=0, abs=PROMISE * size)
        assert result["summary"]["x"][key] == wanted, key


@pytest.mark.parametrize("order", [1, 0.9, 0.6])
def test_a_case_fatality_ratio_starts_from_its_limit(order):
    result = run(EPIDEMIC, "D/(N - 10 - S)", order=order)
    summary = result["summary"]["x"]
    assert_summary(result, summary["peak"], minimum=0.002 / (0.3 * (1 - 10 / 6e7)))
    assert summary["peak"] <= 0.0201
    assert result["outputs"]["x"][0] is None


def test_a_case_fatality_ratio_matches_a_model_that_counts_cases():
    def rates(_, state):
        cases, infected, dead, _ = state
        incidence = 0.3 * (1 - (10 + cases) / 6e7) * infected
        return [incidence, incidence - 0.1 * infected, 0.002 * infected, dead / cases if cases else 0.002 / 0.3]

    result = run(EPIDEMIC, "D/(N - 10 - S)", times=[0.001, 0.1, 1, 50, 300])
    exact = solve_ivp(rates, (0, 300), [0, 10, 0, 0], "DOP853", result["time"], rtol=1e-12, atol=1e-16).y
    assert result["outputs"]["x"] == pytest.approx(exact[2] / exact[0], rel=0, abs=PROMISE * 0.02)
    assert_summary(result, 6, integral=exact[3, -1])


@pytest.mark.parametrize(
    ("expression", "size", "expected"),
    [
        ("z/t", 1, {"peak": 1, "minimum": (1 - math.exp(-4)) / 4, "integral": 1.9672893784312724}),
        ("(1 - y)/z", 1, {"peak": 1, "minimum": 1, "integral": 4}),
        ("(t - z)/t^2", 0.5, {"peak": 0.5, "minimum": (3 + math.exp(-4)) / 16}),
        ("log(z)", 4, {"peak": math.log(1 - math.exp(-4)), "minimum": None, "integral": -1.6265338724953}),
        ("sqrt(z)", 1, {"peak": math.sqrt(1 - math.exp(-4)), "minimum": 0}),
        ("y^40*exp(40*t)", 1, {"peak": 1, "minimum": 1, "integral": 4}),
        ("y*z", 0.25, {"peak": 0.25, "minimum": 0}),
        ("y > 0.05", 1, {"peak": 1, "minimum": 0, "integral": math.log(20)}),
        ("min(y, z)", 0.5, {"peak": 0.5, "minimum": 0}),
        ("sqrt(y*z - 0.2)", 0.22, {"peak": math.sqrt(0.05), "minimum": 0, "integral": None}),
        ("log(y - 0.5)", 1, {"peak": math.log(0.5), "minimum": None, "final": None}),
        ("y + z - 1", 1e-6, {"peak": 0, "minimum": 0}),
        ("y - exp(-t)", 1, {"peak": 0, "minimum": 0}),
    ],
)
def test_a_summary_is_right_between_the_output_times(expression, size, expected):
    assert_summary(run(DECAY, expression, times=2), size, **expected)


def test_a_ratio_that_starts_later_starts_from_its_limit():
    late = DECAY | {"equations": {"y": "(t > 1)*exp(1 - t)", "z": "t > 1"}, "initial": {"y": 0, "z": 0}}
    assert_summary(run(late, "y/z"), 1, peak=1, minimum=(1 - math.exp(-3)) / 3)


def test_a_noisy_output_does_not_spoil_the_peak_of_a_state():
    result = run(EPIDEMIC, "S + I + R + D - N", times=2)
    assert result["convergence"]["converged"]
    assert result["summary"]["I"]["peak"] == pytest.approx(6e7 - 2e7 * (1 + math.log(3 - 5e-7)), rel=PROMISE)


def test_an_indicator_may_jump_at_an_output_time():
    assert_summary(run(DECAY, "y < exp(-2)", times=5), 1, integral=2)


@pytest.mark.parametrize("expression", ["1/(y - 0.5)", "(y + 1e11) - 1e11", "(1 - z)/y"])
def test_an_output_that_cannot_be_known_is_named(expression):
    result = run(DECAY, expression, horizon=50)
    assert not result["convergence"]["converged"]
    assert all("'x'" in warning["message"] or " x " in warning["message"] for warning in result["warnings"])


@pytest.mark.parametrize("expression", ["1/(y - 0.5)", "log(abs(y - 0.3))"])
def test_a_pole_has_no_finite_minimum_at_a_loose_tolerance(expression):
    result = run(DECAY, expression, solver={"tolerance": 1e-3})
    assert not result["convergence"]["converged"] or result["summary"]["x"]["minimum"] is None


def test_a_value_that_is_pure_noise_is_null():
    result = run(DECAY, "(1 - z)/y", horizon=50, times=[1, 50])
    assert result["outputs"]["x"] == [pytest.approx(1), None]


def test_a_cost_and_a_constraint_see_past_the_noise_of_a_ratio():
    ratio = "D/(N - 10 - S)"
    result = run(EPIDEMIC, ratio, cost={"running": ratio}, constraints={"cap": {"path": f"{ratio} <= 0.021"}})
    assert result["convergence"]["converged"]
    assert result["cost"]["total"] == pytest.approx(result["summary"]["x"]["integral"], rel=PROMISE)
    assert result["constraints"]["cap"]["holds"]


def test_a_cost_that_magnifies_the_error_of_a_state_is_accurate():
    cost = {"running": "(y*exp(t))^3000", "terminal": "(y*exp(t))^3000"}
    result = run(DECAY, "y", cost=cost, solver={"tolerance": 1e-4})
    assert result["convergence"]["converged"]
    assert result["cost"]["total"] == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("running", ["(y - exp(-t))^2", "(y - exp(-t) + 1e-7)^2", "y + z - 1"])
def test_a_cost_near_zero_is_converged(running):
    result = run(DECAY, "y", cost={"running": running, "terminal": running})
    assert result["convergence"]["converged"], result["warnings"]
    assert abs(result["cost"]["total"]) < 1e-12


@pytest.mark.parametrize("solver", [{"steps": 200}, {"tolerance": 1e-4}])
def test_the_error_of_a_uniform_scheme_covers_its_outputs(solver):
    result = run(DECAY, "(y*exp(t))^300", solver={"method": "trapezoid"} | solver)
    assert result["convergence"]["converged"]
    assert np.abs(np.array(result["outputs"]["x"]) - 1).max() <= 10 * result["convergence"]["error_estimate"]


def test_a_large_level_leaves_no_bias_in_a_small_difference():
    """A state that is 1e6 but for a slow leak, which is read to the state's last few digits."""
    scenario = {"equations": {"S": "-1e-3"}, "initial": {"S": 1e6}, "outputs": {"x": "1e6 - S"}, "horizon": 1}
    result = fraccore.run(scenario | {"order": 0.5, "solver": {"tolerance": 1e-6}})
    leaked = 1e-3 * np.sqrt(result.time) / math.gamma(1.5)
    assert result.outputs["x"] == pytest.approx(leaked, abs=4 * np.finfo(float).eps * 1e6)
