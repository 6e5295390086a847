"""`decisions`, against closed forms, and against SciPy's own ODE solver searched by brute force."""

import math
from itertools import count, pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import fraccore
from fraccore.core.errors import Cancelled, Failed, Refused
from fraccore.core.monitor import Monitor
from fraccore.tasks.control.decisions import budget
from tests.scenarios import codes

PULSE = {
    "task": "control",
    "equations": {"S": "-(1 - cut)*0.45*S*I", "I": "(1 - cut)*0.45*S*I - 0.2*I"},
    "definitions": {"cut": "if(t >= start and t < start + days, 0.6, 0)"},
    "parameters": {"start": 5, "days": 15},
    "initial": {"S": 0.995, "I": 0.005},
    "horizon": 150,
    "cost": {"terminal": "1 - S"},
    "decisions": {"start": {"min": 0, "max": 60}},
}
UNIT = {"min": 0, "max": 1}
PLANE = {
    "task": "control",
    "equations": {"x": "a", "y": "b"},
    "parameters": {"a": 0.9, "b": 0.9},
    "initial": {"x": 0, "y": 0},
    "horizon": 1,
    "decisions": {"a": UNIT, "b": UNIT},
}
"""At the horizon, x = a and y = b."""
LINE = PLANE | {"decisions": {"a": UNIT}}
STEERED = {
    "task": "control",
    "equations": {"x": "u"},
    "initial": {"x": 1},
    "horizon": 3,
    "controls": {"u": {"min": -5, "max": 5}},
    "cost": {"running": "u^2 + 0.25", "terminal": "x^2"},
    "decisions": {"horizon": {"min": 0.2, "max": 4}},
}
"""With the horizon T, the least cost is 1/(1 + T) + T/4, which is 3/4 at T = 1."""


def epidemic(start, days):
    """The share ever infected, and the peak, under a lockdown."""
    state = [0.995, 0.005]
    peak = 0
    for span, beta in zip(pairwise([0, start, start + days, 150]), (0.45, 0.18, 0.45), strict=True):

        def rates(_, y, beta=beta):
            return [-beta * y[0] * y[1], (beta * y[0] - 0.2) * y[1]]

        run = solve_ivp(rates, span, state, "DOP853", events=lambda t, y: rates(t, y)[1], rtol=1e-11, atol=1e-14)
        state = run.y[:, -1]
        peak = max(peak, state[1], *(event[1] for event in run.y_events[0]))
    return 1 - state[0], peak


def least(function, low, high):
    grid = np.linspace(low, high, 13)
    place = int(np.argmin([function(point) for point in grid]))
    bounds = grid[max(place - 1, 0)], grid[min(place + 1, 12)]
    return minimize_scalar(function, bounds=bounds, method="bounded", options={"xatol": 1e-7})


def solved(scenario, **more):
    result = fraccore.run(scenario | more)
    assert result.converged, result.warnings
    return result


def finals(*texts):
    return {f"c{index}": {"final": text} for index, text in enumerate(texts)}


def test_the_best_day_to_start():
    result = solved(PULSE)
    best = least(lambda start: epidemic(start, 15)[0], 0, 60)
    assert result.decisions["start"] == pytest.approx(best.x, abs=0.02)
    assert result.cost["total"] == pytest.approx(best.fun, rel=1e-6)
    assert result.baseline["cost"]["total"] == pytest.approx(epidemic(5, 15)[0], rel=1e-6)
    assert "decisions" not in result.policy_scenario
    assert fraccore.run(result.policy_scenario).cost["total"] == pytest.approx(best.fun, rel=1e-6)
    assert result.provenance["scenario"]["decisions"] == PULSE["decisions"]


def test_a_cap_brings_the_day_forward_at_a_price():
    def cost_under(cap):
        return epidemic(brentq(lambda start: epidemic(start, 15)[1] - cap, 14, 19), 15)[0]

    result = solved(PULSE, constraints={"beds": {"path": "I <= 0.13"}})
    assert result.cost["total"] == pytest.approx(cost_under(0.13), rel=1e-6)
    price = (cost_under(0.1299) - cost_under(0.1301)) / 0.0002
    assert result.constraints["beds"]["multiplier"] == pytest.approx(price, rel=1e-3)
    assert not result.baseline["constraints"]["beds"]["holds"]
    assert fraccore.run(result.policy_scenario).constraints["beds"]["holds"]


def test_the_shortest_lockdown_leaves_two_waves_at_the_cap():
    decisions = PULSE["decisions"] | {"days": {"min": 1, "max": 80}}
    result = solved(PULSE, decisions=decisions, cost={"running": "cut"}, constraints={"beds": {"path": "I <= 0.09"}})
    start = brentq(lambda start: epidemic(start, 130)[1] - 0.09, 5, 19)
    days = brentq(lambda days: epidemic(start - 1e-7, days)[1] - 0.09, 1, 80)
    assert result.decisions == pytest.approx({"start": start, "days": days}, rel=1e-5)


def test_a_day_in_a_schedule():
    scheduled = {"cut": {"times": [0, 5], "values": [0, 0.6]}}
    cost = {"running": "0.002*cut", "terminal": "1 - S"}
    decisions = {"cut.times.1": {"min": 0, "max": 149}}
    result = solved(PULSE, definitions={}, parameters=scheduled, cost=cost, decisions=decisions)
    assert 0 < result.decisions["cut.times.1"] < 1e-3
    assert result.cost["total"] == pytest.approx(epidemic(0, 150)[0] + 0.0012 * 150, rel=1e-6)


def test_a_parameter_in_a_schedules_times():
    schedule = {"times": [0, "start", "start + days"], "values": [0, 0.6, 0]}
    result = solved(PULSE, definitions={}, parameters=PULSE["parameters"] | {"cut": schedule})
    assert result.cost["total"] == pytest.approx(least(lambda start: epidemic(start, 15)[0], 0, 60).fun, rel=1e-6)


def test_a_trigger_level_over_many_decades():
    """Growth halves once x passes the level L, so x(10) = exp(5)·√(L/1e6), and the cost is least at L = 1e-4."""
    result = solved(
        LINE,
        equations={"x": "if(x > a, 0.5, 1)*x"},
        initial={"x": 1e-6},
        horizon=10,
        cost={"terminal": "x/exp(5) + 1e-7/sqrt(a)"},
        decisions={"a": {"min": 1e-6, "max": 1}},
    )
    assert result.decisions["a"] == pytest.approx(1e-4, rel=5e-3)
    assert result.cost["total"] == pytest.approx(2e-5, rel=1e-6)


@pytest.mark.parametrize(
    ("scenario", "terminal", "constraints", "cost"),
    [
        (LINE, "1 + abs(x - 0.3137)", (), 1),
        (LINE, "if(x < 0.3137, 5, 1 + x)", (), 1.3137),
        (LINE, "2 - x", (), 1),
        (LINE, "2 - x - 2*exp(-((x - 0.2)/0.01)^2)*(x - 0.2 < 0)", (), -0.2),
        (LINE, "2 - x", ("abs(x - 0.3137) <= 1e-4",), 1.6862),
        (LINE, "2 - x", ("sin(10*x) == 0.5",), 2 - 17 * math.pi / 60),
        (LINE, "2 - x", ("x == 0.3", "x^2 == 0.09", "2*x == 0.6"), 1.7),
        (LINE, "2 - x", ("y <= 0.8999997",), 1),
        (LINE, "1 + sqrt(x - 0.3137)^2", (), 1),
        (PLANE, "1 + 100*(y - x^2)^2 + (0.7 - x)^2", (), 1),
        (PLANE, "1 + 10*abs(y - 0.7*x - 0.1) + (x - 0.4)^2", (), 1),
        (PLANE, "if(x + 2*y < 1, 5, 1 + x^2 + y^2)", (), 1.2),
        (PLANE, "2 - x - y", ("x^2 + y^2 <= 0.5",), 1),
        (PLANE, "2 - x - y", ("x^2 + y^2 == 0.5",), 1),
        (PLANE, "2 - x - y", ("x^2 + y^2 == 0.5", "2*x^2 + 2*y^2 == 1", "3*x^2 + 3*y^2 == 1.5"), 1),
        (PLANE, "2 - x - y", ("x == 0.2", "y == 0.3", "x + y == 0.5"), 1.5),
    ],
)
def test_costs_with_kinks_jumps_and_constraints(scenario, terminal, constraints, cost):
    result = solved(scenario, cost={"terminal": terminal}, constraints=finals(*constraints))
    assert result.cost["total"] == pytest.approx(cost, rel=1e-5)
    assert fraccore.run(result.policy_scenario).cost["total"] == pytest.approx(cost, rel=1e-5)


def test_multipliers_of_each_sign_and_of_a_slack_constraint():
    result = solved(PLANE, cost={"terminal": "1 + x^2 + y^2"}, constraints=finals("x == 0.2", "y >= 0.3", "y <= 0.8"))
    assert [item["multiplier"] for item in result.constraints.values()] == pytest.approx([-0.4, 0.6, 0], abs=1e-4)


def test_a_flat_cost_keeps_the_scenarios_own_value():
    result = solved(LINE, cost={"terminal": "y"})
    assert (result.decisions, result.alternatives) == ({"a": 0.9}, [])


def test_a_cost_of_zero():
    result = solved(LINE, cost={"terminal": "(x - 0.3137)^2"})
    assert result.decisions["a"] == pytest.approx(0.3137, abs=1e-4)
    assert codes(result) == ["zero-cost"]


def test_other_minima_are_alternatives():
    result = solved(LINE, cost={"terminal": "2 + cos(6*pi*x) + x"})
    first = (math.pi - math.asin(1 / (6 * math.pi))) / (6 * math.pi)
    assert result.decisions["a"] == pytest.approx(first, abs=1e-3)
    assert [item["cost"] - result.cost["total"] for item in result.alternatives] == pytest.approx([1 / 3, 2 / 3], 1e-5)
    for item in result.alternatives:
        np.testing.assert_allclose(item["states"]["x"], item["decisions"]["a"] * result.time, atol=1e-9)


@pytest.mark.parametrize(("times", "expected"), [(3, [0, 1, 2]), ([0.5, 1.5, 3], [0.5, 1.5, 2]), ([0.5], [0.5])])
def test_the_horizon(times, expected):
    decisions = {"horizon": {"min": 0.1, "max": 5}}
    result = solved(PLANE, horizon=3, times=times, cost={"terminal": "t + 4/t"}, decisions=decisions)
    np.testing.assert_allclose(result.time, expected, atol=2e-3)
    np.testing.assert_allclose(result.baseline["states"]["x"], 0.9 * result.time)
    assert result.baseline["cost"]["total"] == pytest.approx(3 + 4 / 3)


def test_a_baseline_has_no_values_after_its_own_horizon():
    result = solved(PLANE, times=3, cost={"terminal": "-t"}, decisions={"horizon": {"min": 0.1, "max": 1.5}})
    np.testing.assert_allclose(result.baseline["states"]["x"], [0, 0.675, np.nan])


def test_an_initial_value_with_memory_and_on_a_uniform_grid():
    """At order 1/2, x(1) = x(0) + 0.9/Γ(3/2)."""
    scenario = PLANE | {"order": 0.5, "cost": {"terminal": "1 + (x - 1.5)^2"}, "decisions": {"initial.x": UNIT}}
    for solver in ({}, {"method": "pece", "steps": 200}):
        decided = solved(scenario, solver=solver).decisions
        assert decided["initial.x"] == pytest.approx(1.5 - 0.9 / math.gamma(1.5), abs=1e-3)


def test_the_horizon_of_an_optimal_control():
    result = solved(STEERED)
    assert result.decisions["horizon"] == pytest.approx(1, abs=5e-3)
    assert result.cost["total"] == pytest.approx(0.75, rel=2e-6)
    np.testing.assert_allclose(result.controls["u"], -0.5, atol=5e-3)
    assert result.baseline["cost"]["total"] == pytest.approx(1.75)


@pytest.mark.slow
def test_the_least_time_is_at_the_edge_of_what_controls_can_do():
    result = solved(
        STEERED, cost={"running": "1 + 0.001*u^2"}, constraints=finals("x <= -1"), solver={"tolerance": 1e-4}
    )
    assert result.decisions["horizon"] == pytest.approx(0.4, rel=1e-3)
    assert result.constraints["c0"]["multiplier"] is None


def test_a_horizon_and_a_parameter_with_a_control():
    """The least cost is (1 - a)²/(1 + T) + a² + T/16, which is least at T = 2 and a = 1/4."""
    result = solved(
        STEERED,
        parameters={"a": 0},
        controls={"u": {"min": -5, "max": 5}},
        cost={"running": "u^2", "terminal": "(x - a)^2 + a^2 + horizon/16"},
        decisions={"horizon": {"min": 0.2, "max": 4}, "a": UNIT},
    )
    assert result.decisions == pytest.approx({"horizon": 2, "a": 0.25}, rel=1e-2)
    assert result.cost["total"] == pytest.approx(0.375, rel=2e-6)


def test_when_a_control_starts():
    result = solved(STEERED, decisions={"controls.u.from": {"min": 1, "max": 2.5}})
    assert result.decisions == {"controls.u.from": 1}
    assert result.cost["total"] == pytest.approx(1 / 3 + 0.75, rel=2e-6)


def test_constraints_that_no_decision_keeps():
    result = fraccore.run(LINE | {"cost": {"terminal": "x"}, "constraints": finals("x >= 2")})
    assert not result.converged
    assert "infeasible" in codes(result)
    assert result.constraints["c0"] == {"violation": pytest.approx(1), "holds": False, "multiplier": None}


def test_a_search_gives_up_where_a_jump_chatters():
    """Below a = 1, x reaches a jump that is not written as a condition, and so cannot slide along it."""
    sliding = {
        "equations": {"x": "abs(a - x)/(a - x)"},
        "initial": {"x": 0},
        "decisions": {"a": {"min": 0.1, "max": 3}},
    }
    result = fraccore.run(LINE | sliding | {"cost": {"terminal": "x"}, "solver": {"tolerance": 1e-2}})
    assert not result.converged
    assert {"not-settled", "decisions-failed"} <= set(codes(result))


def test_no_decision_has_a_solution():
    with pytest.raises(Failed, match="None of the decisions"):
        fraccore.run(LINE | {"cost": {"terminal": "log(x - 2)"}})


def test_a_search_that_runs_out_of_iterations_says_so():
    result = fraccore.run(PULSE | {"solver": {"max_iterations": 2}})
    assert (result.converged, codes(result), result.convergence["iterations"]) == (False, ["not-settled"], 2)
    assert result.cost["total"] < result.baseline["cost"]["total"]


@pytest.mark.parametrize("scenario", [PULSE, STEERED])
def test_a_search_that_runs_out_of_time_gives_its_best(scenario, monkeypatch):
    monkeypatch.setattr(budget.Budget, "_now", count(step=100).__next__)
    result = fraccore.run(scenario | {"solver": {"time_limit": 450}})
    assert (result.converged, codes(result)) == (False, ["time-limit"])
    assert result.cost["total"] < result.baseline["cost"]["total"]
    assert result.convergence["tolerance"] == 1e-6


def test_progress_rises_and_a_cancel_stops_the_search():
    class Impatient(Monitor):
        def advance(self, share=0.0):
            if self.progress > 0.2:
                self.cancel()
            super().advance(share)

    monitor = Impatient()
    with pytest.raises(Cancelled):
        fraccore.run(PULSE, monitor=monitor)
    assert 0.2 < monitor.progress < 0.25


def test_each_strategy_has_its_own_decisions():
    result = solved(STEERED, compare={"harm": {"final": "x"}, "spend": {"integral": "u^2"}})
    assert [item["decisions"]["horizon"] for item in result.strategies] == pytest.approx([0.2, 1], abs=5e-3)


def test_sweeps_and_samples_decide_anew():
    scenario = LINE | {"cost": {"terminal": "1 + (x - y)^2"}}
    points = solved(scenario, sweep={"b": [0.2, 0.7], "decisions.a.max": [0.5]}).points
    assert [point["decisions"]["a"] for point in points] == pytest.approx([0.2, 0.5], abs=1e-3)
    asked = {"vary": {"b": UNIT}, "of": ["decisions.a"], "samples": 8, "optimise": True}
    indices = solved(scenario, task="sensitivity", sensitivity=asked).indices
    assert indices["decisions.a"]["b"]["value"] == pytest.approx(1)


def test_other_tasks_use_the_scenarios_own_values():
    result = solved(PULSE, task="simulate")
    assert "decisions" not in result
    assert result.cost["total"] == pytest.approx(epidemic(5, 15)[0], rel=1e-7)


@pytest.mark.parametrize(
    ("decisions", "code"),
    [
        ({"strat": UNIT}, "unknown-path"),
        ({"solver.tolerance": UNIT}, "bad-path"),
        ({"initial": UNIT}, "bad-path"),
        ({"start": UNIT, "parameters.start": UNIT}, "duplicate-key"),
        ({"spare": UNIT}, "no-effect"),
        ({"horizon": {"min": -1, "max": 1}}, "bad-value"),
        ({"start": {"min": 2, "max": 1}}, "bad-value"),
    ],
)
def test_bad_decisions_are_refused(decisions, code):
    with pytest.raises(Refused) as refusal:
        fraccore.validate(PULSE | {"parameters": PULSE["parameters"] | {"spare": 1}, "decisions": decisions})
    assert [(fault.pointer, fault.code) for fault in refusal.value.faults] == [(f"/decisions/{[*decisions][-1]}", code)]


def test_ranges_that_depend_on_each_other_are_accepted():
    window = {"controls.u.from": {"min": 0, "max": 2}, "controls.u.until": {"min": 1, "max": 3}}
    scenario = STEERED | {"controls": {"u": {"from": 1.2, "until": 1.5}}, "decisions": window}
    assert fraccore.validate(scenario)["decisions"] == window
