"""Delays, against the method of steps and closed forms."""

import math

import numpy as np
import pytest
from scipy.special import erfcx, lambertw

import fraccore
from benchmarks.delay_problems import by_steps, response

LINEAR = {"equations": {"y": "-y(t - tau)"}, "parameters": {"tau": 1}, "initial": {"y": 1}, "horizon": 4.5}


def run(**patch):
    result = fraccore.run(LINEAR | patch)
    assert result.converged, result.warnings
    return result


@pytest.mark.parametrize("history", [1, -0.5])
@pytest.mark.parametrize(
    ("operator", "order"),
    [("caputo", 1), ("caputo", 0.7), ("caputo", 0.3), ("atangana-baleanu", 0.8), ("caputo-fabrizio", 0.6)],
)
def test_every_operator_follows_the_method_of_steps(operator, order, history):
    result = run(operator=operator, order=order, history={"y": history})
    assert result.states["y"] == pytest.approx(by_steps(result.time, -1, 1, order, history, operator), abs=1e-7)


def test_outputs_costs_and_constraints_read_the_past():
    result = run(
        horizon=2,
        outputs={"late": "y(t - 0.5)", "ratio": "(1 - y(t - 0.5))/(1 - y)"},
        cost={"running": "y(t - 1)", "terminal": "y(t - 1.25)"},
        constraints={"area": {"integral": "y(t - 1) <= 1"}},
    )
    late = by_steps(result.time - 0.5, -1, 1, 1)
    assert result.outputs["late"] == pytest.approx(late, abs=1e-8)
    assert result.outputs["ratio"][1:] == pytest.approx((1 - late[1:]) / (1 - result.states["y"][1:]), abs=1e-7)
    assert result.summary["late"]["minimum"] == pytest.approx(-0.375)
    assert result.cost["total"] == pytest.approx(1.5 + 0.25)
    assert result.constraints["area"]["violation"] == pytest.approx(0.5)


def test_a_lag_of_zero_is_the_present():
    result = run(parameters={"tau": 0}, order=0.5)
    assert result.states["y"] == pytest.approx(erfcx(np.sqrt(result.time)), abs=1e-7)


@pytest.mark.parametrize("lag", [1e-2, 1e-5, 1e-9])
def test_a_short_lag_takes_steps_far_longer_than_itself(lag):
    root = lambertw(-lag).real / lag
    result = run(parameters={"tau": lag, "r": root}, history={"y": "exp(r*t)"})
    assert result.states["y"] == pytest.approx(np.exp(root * result.time), abs=1e-7)
    assert result.convergence["steps"] < 60


def test_a_stiff_delayed_term_is_implicit():
    result = run(equations={"y": "-1e5*(y(t - 1e-7) - cos(t - 1e-7)) - sin(t)"}, history={"y": "cos(t)"})
    assert result.states["y"] == pytest.approx(np.cos(result.time), abs=1e-7)
    assert result.convergence["steps"] < 100


def test_nested_definitions_add_their_lags():
    result = run(equations={"y": "outer(t - 0.3)"}, definitions={"outer": "inner(t - 0.2)", "inner": "-y(t - tau/2)"})
    assert result.states["y"] == pytest.approx(by_steps(result.time, -1, 1, 1), abs=1e-8)


def test_a_delayed_definition_delays_its_time_schedules_and_controls():
    result = run(
        equations={"y": "inflow(t - tau)"},
        definitions={"inflow": "b + u + t"},
        parameters={"tau": 1, "b": {"times": [0, 2], "values": [1, 3]}},
        controls={"u": {"min": 0, "max": 9, "value": {"times": [0, 1], "values": [2, 5]}}},
    )
    assert result.states["y"][-1] == pytest.approx(1 + (3 + 3 * 1.5) + (2 * 2 + 5 * 2.5) + (3.5**2 - 1) / 2)


def test_a_narrow_pulse_is_not_stepped_over_one_lag_later():
    # The pulse is in a state, so nothing foresees its time.
    result = run(
        equations={"x": "1", "p": "3e3*(1 - tanh(3*(x - 3))^2)*exp(-(x - 3)^2) - 1e3*p", "y": "p(t - 700)", "z": "p"},
        initial={"x": 0, "p": 0, "y": 0, "z": 0},
        horizon=2000,
    )
    assert result.states["y"][-1] == pytest.approx(result.states["z"][-1], rel=1e-7)
    assert result.states["z"][-1] > 1


def test_a_threshold_on_the_past_gives_a_triangle_wave():
    result = run(equations={"y": "if(y(t - tau) > 0, -1, 1)"}, horizon=13.5)
    assert result.states["y"] == pytest.approx(np.abs(result.time % 4 - 2) - 1, abs=1e-7)


@pytest.mark.parametrize("order", [1, 0.5])
def test_a_slide_along_a_threshold_is_read_one_lag_later(order):
    result = run(
        equations={"x": "if(x < 0.5, 1, -1)", "y": "x(t - tau)", "z": "x"},
        initial={"x": 0, "y": 0, "z": 0},
        order=order,
        times=10,
        solver={"tolerance": 1e-6},
    )
    assert result.states["x"][-1] == pytest.approx(0.5, abs=1e-5)
    assert result.states["y"][2:] == pytest.approx(result.states["z"][:-2], abs=1e-5)


@pytest.mark.parametrize("order", [1, 0.5])
@pytest.mark.parametrize("trigger", [{"at": 0.7}, {"when": "x > 0.7"}, {"when": "x(t - 0.3) > 0.4"}])
def test_the_jump_of_an_event_comes_back_at_each_lag(order, trigger):
    result = run(
        equations={"y": "-y(t - tau)", "x": "1"},
        initial={"y": 1, "x": 0},
        order=order,
        orders={"x": 1},
        events={"e": trigger | {"set": {"y": "y + 2 + x(t - 0.2)"}}},
    )
    exact = by_steps(result.time, -1, 1, order) + 2.5 * response(result.time - 0.7, -1, 1, order)
    assert result.states["y"] == pytest.approx(exact, abs=1e-7)


def test_each_group_may_have_its_own_lag_and_history():
    result = run(
        groups={"a": 2},
        equations={"y[a]": "flow[a](t - tau[a])"},
        definitions={"flow[a]": "-y[a]"},
        parameters={"tau[a]": [1, 0.7]},
        initial={"y[a]": 1},
        history={"y[a]": [1, 2]},
        order=0.8,
    )
    assert result.states["y[1]"] == pytest.approx(by_steps(result.time, -1, 1, 0.8), abs=1e-7)
    assert result.states["y[2]"] == pytest.approx(by_steps(result.time, -1, 0.7, 0.8, 2), abs=1e-7)


@pytest.mark.parametrize("method", ["euler", "pece", "l1", "trapezoid", "toufik-atangana"])
def test_a_uniform_scheme_converges_with_a_lag_between_its_nodes(method):
    errors = []
    for steps in (200, 800):
        result = run(order=0.8, outputs={"late": "y(t - tau)"}, solver={"method": method, "steps": steps})
        errors.append(np.abs(result.outputs["late"] - by_steps(result.time - 1, -1, 1, 0.8))[100:].max())
    assert errors[1] < errors[0] / 3 < 0.02


def test_the_trapezoid_rule_is_implicit_in_a_lag_shorter_than_its_step():
    result = run(parameters={"tau": 0.125}, horizon=1, times=3, solver={"method": "trapezoid", "steps": 2})
    # y₁ = 1 − (1 + (1 + 3·y₁)/4)/4.
    assert result.states["y"][1] == pytest.approx(11 / 19)


def test_an_order_above_one_follows_the_method_of_steps():
    result = run(order=1.6)
    assert result.states["y"] == pytest.approx(by_steps(result.time, -1, 1, 1.6), abs=1e-7)


def test_a_fit_recovers_the_lag_and_the_history_from_late_reports():
    times = np.linspace(0.3, 4.5, 15)
    data = {"columns": {"t": times.tolist(), "seen": by_steps(times - 0.2, -1, 0.8, 0.9, 0.5).tolist()}, "time": "t"}
    estimate = {"tau": {"min": 0, "max": 1.5}, "history.y": {"min": 0, "max": 2}}
    fit = {"data": data, "observe": {"seen": {"level": "y(t - 0.2)"}}, "estimate": estimate}
    result = fraccore.run(LINEAR | {"task": "fit", "order": 0.9, "history": {"y": 1}, "fit": fit})
    assert [item["value"] for item in result.estimates.values()] == pytest.approx([0.8, 0.5], abs=1e-5)


def test_a_sweep_varies_the_lag():
    result = fraccore.run(LINEAR | {"sweep": {"tau": [0.5, 2]}})
    finals = [point["summary"]["y"]["final"] for point in result["points"]]
    assert finals == pytest.approx([by_steps(np.array([4.5]), -1, lag, 1)[0] for lag in (0.5, 2)], abs=1e-7)


@pytest.mark.parametrize(
    ("patch", "pointer", "words"),
    [
        ({"equations": {"y": "y(t + 1)"}}, "/equations/y", "future"),
        ({"parameters": {"tau": -1}}, "/equations/y", "future"),
        ({"equations": {"y": "y(t - y)"}}, "/equations/y", "depends on a state"),
        ({"equations": {"y": "y(t/2)"}}, "/equations/y", "constant lag"),
        ({"equations": {"y": "y(t - floor(t))"}}, "/equations/y", "constant lag"),
        ({"parameters": {"tau": {"times": [0, 1], "values": [1, 2]}}}, "/equations/y", "constant lag"),
        ({"equations": {"y": "-y"}, "history": {"y": 2}}, "/history", "needs a delayed state"),
        ({"history": {"z": 2}}, "/history/z", "not a state"),
        ({"history": {"y": "y(t - 1)"}}, "/history/y", "only parameters"),
    ],
)
def test_a_delay_that_cannot_be_solved_is_refused(patch, pointer, words):
    with pytest.raises(fraccore.Refused) as refusal:
        fraccore.run(LINEAR | patch)
    assert [fault.pointer for fault in refusal.value.faults if words in fault.detail] == [pointer]


def test_lags_that_double_with_each_definition_meet_the_limit():
    definitions = {f"d{k}": f"d{k + 1} + d{k + 1}(t - {math.sqrt(k + 2)})" for k in range(40)}
    with pytest.raises(fraccore.Refused, match="200 different lags"):
        fraccore.run(LINEAR | {"equations": {"y": "d0"}, "definitions": definitions | {"d40": "y"}})
