"""What planners ask for: linear costs, caps, the best of several optima, and a policy that can be fed back."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fraccore
from tests.scenarios import LOCKDOWN, codes

STEER = {"task": "control", "equations": {"y": "u"}, "initial": {"y": 0}, "controls": {"u": {}}, "horizon": 1}
FLATTEN = {
    "task": "control",
    "equations": {"S": "-(1 - u)*0.5*S*I", "I": "(1 - u)*0.5*S*I - 0.25*I"},
    "initial": {"S": 0.99, "I": 0.01},
    "horizon": 100,
    "controls": {"u": {"min": 0, "max": 0.5}},
    "cost": {"running": "u"},
    "constraints": {"cap": {"path": "I <= 0.1"}},
}
SUPPRESSIBLE = LOCKDOWN | {
    "parameters": {"beta": 0.3, "gamma": 0.1},
    "initial": {"S": 1 - 1e-6, "I": 1e-6, "R": 0},
    "horizon": 182,
    "controls": {"u": {"min": 0, "max": 0.8}},
    "cost": {"running": "I + 0.1*u^2", "terminal": "500*I"},
}


def assert_replays(result):
    replay = fraccore.run(result.policy_scenario)
    assert replay.cost["total"] == pytest.approx(result.cost["total"], rel=1e-6)
    assert all(item["holds"] for item in replay.get("constraints", {}).values())


def test_the_least_lockdown_under_a_cap():
    """Wait until I reaches the cap, then hold it there until S = γ/β. S + I − ln(S)/2 is constant until then."""
    result = fraccore.run(FLATTEN)
    entry = brentq(lambda s: s + 0.1 - math.log(s) / 2 - (1 - math.log(0.99) / 2), 0.5, 0.99)
    least = (entry - 0.5 - math.log(2 * entry) / 2) / (0.25 * 0.1)
    assert (result.converged, result.convergence["optimiser"]) == (True, "interior-point")
    assert result.cost["total"] == pytest.approx(least, rel=3e-6)
    assert (result.constraints["cap"]["holds"], result.baseline["constraints"]["cap"]["holds"]) == (True, False)
    assert result.policy["u"]["values"][0] == result.policy["u"]["values"][-1] == 0
    assert_replays(result)


def test_a_cap_that_is_reached_with_a_lag():
    """SEIR from 200 cases in 60 million. The optimum brakes fully, rides the cap, and ends with one pulse.

    Its cost is found here from those four switching times alone.
    """
    beta = 0.4
    gamma = 1 / 7
    cap = 1 / 30

    def run(state, u, time, stops=False):
        def rates(_, y):
            new = (1 - u) * beta * y[0] * y[2]
            return [-new, new - y[1] / 4, y[1] / 4 - gamma * y[2]]

        def peak(_, y):
            return y[1] / 4 - gamma * y[2]

        peak.terminal = True
        peak.direction = -1
        run = solve_ivp(rates, (0, time), state, "DOP853", rtol=1e-11, atol=1e-18, events=peak if stops else None)
        return run.y[:, -1], run.t[-1]

    start = np.array([6e7 - 200, 100, 100]) / 6e7
    braking = brentq(lambda t: run(run(start, 0, t)[0], 0.8, 50, True)[0][2] - cap, 70, 90)
    entry, braked = run(run(start, 0, braking)[0], 0.8, 50, True)

    def cost(leaving):
        pulse = brentq(lambda t: run(run([leaving, *entry[1:]], 0.8, t)[0], 0, 200, True)[0][2] - cap, 0.3, 8)
        riding = (entry[0] - leaving) / (gamma * cap) - math.log(entry[0] / leaving) / (beta * cap)
        return 0.8 * (braked + pulse) + riding

    result = fraccore.run(
        FLATTEN
        | {
            "equations": {"S": "-new", "E": "new - E/4", "I": "E/4 - I/7"},
            "definitions": {"new": "(1 - u)*0.4*S*I"},
            "initial": dict(zip("SEI", start.tolist(), strict=True)),
            "horizon": 364,
            "controls": {"u": {"min": 0, "max": 0.8}},
            "constraints": {"cap": {"path": "I <= 1/30"}},
        }
    )
    assert result.converged
    assert result.cost["total"] == pytest.approx(min(map(cost, (0.409, 0.411, 0.413))), rel=1e-5)


def test_a_singular_arc():
    """Steer y from 0 to t/2 + 1/4 at full speed, which takes until t = 1/2, and then follow it."""
    result = fraccore.run(STEER | {"controls": {"u": {"min": -1, "max": 1}}, "cost": {"running": "(y - t/2 - 1/4)^2"}})
    assert (result.converged, result.cost["total"]) == (True, pytest.approx(1 / 96, rel=1e-6))
    np.testing.assert_allclose(result.controls["u"][[50, 130, 170]], [1, 0.5, 0.5], atol=2e-3)


@pytest.mark.parametrize("order", [1, 0.8])
def test_an_unbounded_control_with_a_final_equality(order):
    """With k the kernel, the least ∫u² that gives y(1) = 3000 is 3000²/∫k²."""
    scenario = STEER | {"order": order, "cost": {"running": "u^2"}, "constraints": {"end": {"final": "y == 3000"}}}
    result = fraccore.run(scenario)
    least = 3000**2 * (2 * order - 1) * math.gamma(order) ** 2
    assert (result.converged, result.cost["total"]) == (True, pytest.approx(least, rel=1e-5))
    assert result.constraints["end"]["multiplier"] == pytest.approx(-2 * least / 3000, rel=1e-4)


def test_a_path_equality():
    """u + v = eᵗ is shared out in the ratio 2 : 1."""
    scenario = STEER | {"controls": {"u": {}, "v": {"min": 0}}, "cost": {"running": "u^2 + 2*v^2"}}
    result = fraccore.run(scenario | {"constraints": {"sum": {"path": "u + v == exp(t)"}}})
    assert (result.converged, result.cost["total"]) == (True, pytest.approx((math.e**2 - 1) / 3, rel=1e-6))


def test_a_control_follows_a_bound_that_bends():
    result = fraccore.run(STEER | {"controls": {"u": {"min": 0, "max": "exp(t)"}}, "cost": {"terminal": "-y"}})
    assert (result.converged, result.cost["total"]) == (True, pytest.approx(1 - math.e, rel=1e-6))
    assert_replays(result)


def test_a_cap_that_never_presses_costs_nothing():
    result = fraccore.run(FLATTEN | {"constraints": {"cap": {"path": "I <= 0.9"}}})
    assert (result.converged, result.cost["total"], codes(result)) == (True, 0, [])
    assert result.policy["u"] == {"times": [0], "values": [0], "between": "step"}


def test_suppression_is_found_and_mitigation_is_kept_beside_it():
    result = fraccore.run(SUPPRESSIBLE)
    constants = SUPPRESSIBLE | {"task": "simulate", "sweep": {"controls.u.value": {"from": 0, "to": 0.8, "count": 41}}}
    (mitigation,) = result.alternatives
    assert result.converged
    assert result.cost["total"] < min(point["cost"]["total"] for point in fraccore.run(constants).points)
    assert result.summary["R"]["final"] < 0.1 < 0.8 < mitigation["summary"]["R"]["final"]
    assert result.cost["total"] < mitigation["cost"] < result.baseline["cost"]["total"]


@pytest.mark.parametrize("constraints", [{}, {"cap": {"path": "I <= 0.15"}}])
def test_the_policy_does_not_depend_on_the_output_times(constraints):
    scenario = LOCKDOWN | {"order": 0.9, "horizon": 50, "constraints": constraints}
    few = fraccore.run(scenario | {"times": 3})
    assert few.policy == fraccore.run(scenario | {"times": 500}).policy == fraccore.run(scenario).policy
    assert_replays(few)


def test_a_weekly_policy_is_a_step_schedule_that_keeps_its_cap_between_the_weeks():
    result = fraccore.run(FLATTEN | {"controls": {"u": {"min": 0, "max": 0.5, "every": 7}}})
    assert (result.converged, result.policy["u"]["between"]) == (True, "step")
    assert not np.remainder(result.policy["u"]["times"], 7).any()
    assert result.summary["I"]["peak"] == pytest.approx(0.1, rel=1e-6)
    assert_replays(result)


def test_no_state_is_driven_through_a_pole():
    """Doses fade out as S empties. A mesh that missed that would carry S far below 0, and be paid for it."""
    scenario = STEER | {"equations": {"S": "-u*S/(S + 1e-3)"}, "initial": {"S": 1}, "cost": {"running": "S + u/100"}}
    result = fraccore.run(scenario | {"controls": {"u": {"min": 0, "max": 9, "every": 0.25}}})
    assert (result.converged, result.summary["S"]["minimum"] > -1e-12) == (True, True)
    assert result.cost["total"] < 1 / 18 + 0.0225 + 1e-3


def test_a_model_too_large_for_a_newton_system():
    """Seventy copies of y′ = u, with a cap on their mean at the end."""
    names = [f"y{number}" for number in range(70)]
    scenario = STEER | {"equations": dict.fromkeys(names, "u"), "initial": dict.fromkeys(names, 0)}
    scenario |= {
        "cost": {"running": "(u - 2*t)^2"},
        "constraints": {"end": {"final": f"({'+'.join(names)})/70 <= 0.5"}},
    }
    result = fraccore.run(scenario)
    assert (result.converged, result.convergence["optimiser"]) == (True, "augmented-lagrangian")
    assert result.cost["total"] == pytest.approx(0.25, rel=1e-5)


def test_at_the_time_limit_the_best_feasible_policy_so_far_is_given():
    result = fraccore.run(FLATTEN | {"solver": {"time_limit": 1e-6}})
    assert (result.converged, codes(result), result.constraints["cap"]["holds"]) == (False, ["time-limit"], True)
    assert_replays(result)


def test_a_control_that_also_stands_in_a_condition_is_not_converged():
    scenario = LOCKDOWN | {"cost": {"running": "10*I^2 + u^2 + if(u > 0.1, 0.05, 0)"}}
    assert "control-in-condition" in codes(fraccore.run(scenario | {"solver": {"max_iterations": 50}}))


@pytest.mark.parametrize("bounds", [{}, {"min": 0}, {"min": 0, "max": 1e12}])
def test_a_control_in_raw_units_does_not_depend_on_a_bound_that_never_presses(bounds):
    scenario = FLATTEN | {
        "equations": {"S": "-0.3*S*I/N - v*S/N", "I": "0.3*S*I/N - 0.12*I"},
        "parameters": {"N": 5e6},
        "initial": {"S": 4.99e6, "I": 1e4},
        "cost": {"running": "v^2"},
        "constraints": {"cap": {"path": "I <= 3e5"}},
    }
    result = fraccore.run(scenario | {"controls": {"v": bounds}})
    bounded = fraccore.run(scenario | {"controls": {"v": {"min": 0, "max": 2e5}}})
    assert (result.converged, result.alternatives) == (True, [])
    assert result.cost["total"] == pytest.approx(bounded.cost["total"], rel=2e-6)


def test_a_block_keeps_the_tightest_bound_within_it():
    scenario = STEER | {"controls": {"u": {"min": 0, "max": "2 - t", "every": 0.5}}, "cost": {"running": "(u - 3)^2"}}
    result = fraccore.run(scenario)
    assert result.converged
    assert result.policy["u"] == {"times": [0, 0.5], "values": pytest.approx([1.5, 1]), "between": "step"}


def test_a_baseline_that_costs_almost_nothing_does_not_shrink_the_search():
    result = fraccore.run(FLATTEN | {"cost": {"running": "u", "terminal": "1e-6*I"}})
    assert (result.converged, result.cost["total"]) == (
        True,
        pytest.approx(fraccore.run(FLATTEN).cost["total"], rel=2e-6),
    )
