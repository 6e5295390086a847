"""`bifurcation`, against closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import fraccore
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.core.monitor import Monitor
from fraccore.model.checking import check, expand
from fraccore.tasks.analyse.analyse import analyse
from fraccore.tasks.registry import FullScenario

TREATMENT = {
    "equations": {"S": "10 - b*S*I - 0.1*S", "I": "b*S*I - 0.3*I - 2*I/(1 + 0.5*I)"},
    "parameters": {"b": 0.02},
    "initial": {"S": 90, "I": 10},
    "infections": {"I": "b*S*I"},
    "order": 0.9,
}
BRUSSELATOR = {
    "equations": {"x": "1 - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"},
    "parameters": {"b": 3},
    "initial": {"x": 1.2, "y": 2},
    "order": 0.8,
}
SIRS = {
    "equations": {"S": "-b*S*I + 0.1*R", "I": "b*S*I - 0.2*I", "R": "0.2*I - 0.1*R", "cases": "b*S*I"},
    "parameters": {"b": 0.5},
    "initial": {"S": 0.9, "I": 0.1, "R": 0, "cases": 0},
    "infections": {"I": "b*S*I"},
}


def asking(scenario, over, low, high):
    return {"task": "analyse", "horizon": 10, "bifurcation": {"over": over, "from": low, "to": high}} | scenario


def follow(scenario, over, low, high, warnings=()):
    problem = check(expand(asking(scenario, over, low, high)), DEFAULT_LIMITS, FullScenario)
    result = analyse(problem, Monitor(), ["bifurcation"])
    assert {warning["code"] for warning in result["warnings"]} == set(warnings), result["warnings"]
    return result["bifurcation"] | {"converged": result["convergence"]["converged"]}


def scalar(rate):
    return {"equations": {"x": rate}, "parameters": {"p": 0}, "initial": {"x": 1}}


def values(points):
    return [point["value"] for point in points]


def near(*expected):
    return pytest.approx(list(expected), rel=1e-8)


def test_a_backward_branch_leaves_the_threshold_unstable_and_turns_stable_past_its_fold():
    def b_of(infected):
        loss = 0.3 + 2 / (1 + 0.5 * infected)
        return 0.1 * loss / (10 - loss * infected)

    def margin(infected):
        b = b_of(infected)
        relief = infected / (1 + 0.5 * infected) ** 2
        jacobian = [[-b * infected - 0.1, -10 * b / (b * infected + 0.1)], [b * infected, relief]]
        return np.abs(np.angle(np.linalg.eigvals(jacobian))).min() - 0.45 * math.pi

    diagram = follow(TREATMENT, "b", 0.004, 0.03)
    free, endemic = diagram["branches"]
    infected = endemic["states"]["I"]
    (fold,) = diagram["folds"]
    turning = (10 * math.sqrt(10) - 23) / 1.5
    assert values(diagram["thresholds"]) == near(0.023)
    assert diagram["thresholds"][0]["direction"] == "backward"
    assert diagram["crossings"] == []
    assert [fold["value"], fold["state"]["I"]] == near(b_of(turning), turning)
    assert endemic["values"] == pytest.approx(b_of(infected), rel=1e-9)
    assert endemic["r0"] == pytest.approx(endemic["values"] / 0.023)
    assert (infected[0], endemic["values"][-1], *free["values"][[0, -1]]) == (0, 0.03, 0.004, 0.03)
    special = (0, fold["state"]["I"], diagram["hopf"][0]["state"]["I"])
    assert endemic["stable"] == [None if one in special else margin(one) > 0 for one in infected]
    assert free["stable"] == [None if abs(r0 - 1) < 1e-9 else r0 < 1 for r0 in free["r0"]]
    assert values(diagram["hopf"]) == near(b_of(brentq(margin, turning, 15)))


def test_a_branch_that_lives_only_between_the_searched_values_is_reached_from_its_threshold():
    scenario = TREATMENT | {"equations": {"S": "1 - S - new", "I": "new - I"}, "infections": {"I": "new"}}
    diagram = follow(scenario | {"definitions": {"new": "(1.0016 - (b - 0.58)^2)*S*I"}}, "b", 0, 1)
    assert values(diagram["thresholds"]) == near(0.54, 0.62)
    assert diagram["branches"][1]["values"][[0, -1]].tolist() == near(0.54, 0.62)


@pytest.mark.parametrize(
    ("changes", "over", "low", "high", "expected"),
    [
        ({}, "b", 1, 3.5, 2 + 2 * math.cos(0.4 * math.pi)),
        ({}, "order", 0.3, 1, 2 / 3),
        ({"order": 1.2}, "b", 1, 3.5, 2 + 2 * math.cos(0.6 * math.pi)),
        # With λ on the unit circle, Re(λ/(1 − a·λ)) is 0 where Re λ = a.
        ({"operator": "caputo-fabrizio"}, "b", 1, 3.5, 2 + 2 * 0.2),
    ],
)
def test_the_brusselator_has_its_hopf_point_where_the_operator_puts_it(changes, over, low, high, expected):
    diagram = follow(BRUSSELATOR | changes, over, low, high)
    (branch,) = diagram["branches"]
    assert values(diagram["hopf"]) == near(expected)
    assert branch["stable"] == [None if abs(at - expected) < 1e-7 else at < expected for at in branch["values"]]


def test_with_two_orders_the_hopf_point_has_a_root_on_the_imaginary_axis():
    (point,) = follow(BRUSSELATOR | {"orders": {"x": 1, "y": 0.5}}, "b", 1, 3.5)["hopf"]
    roots = np.roots([1, 1, 1 - point["value"], 1])  # Of the characteristic polynomial in √s.
    assert np.abs(np.angle(roots)).min() == pytest.approx(math.pi / 4, rel=1e-7)


@pytest.mark.slow
def test_hutchinsons_equation_has_a_hopf_point_for_each_turn_of_the_lag():
    scenario = {"equations": {"y": "0.5*y*(1 - y(t - tau))"}, "parameters": {"tau": 4}, "initial": {"y": 0.8}}
    diagram = follow(scenario | {"order": 0.8}, "tau", 0, 40)
    frequency = 0.5 ** (1 / 0.8)
    assert values(diagram["hopf"]) == near(*(turn * math.pi / frequency for turn in (0.6, 2.6, 4.6)))


@pytest.mark.slow
def test_a_point_that_misses_the_tolerance_is_not_converged_and_has_a_remedy():
    scenario = {"equations": {"y": "0.5*y*(1 - y(t - tau))"}, "parameters": {"tau": 4}, "initial": {"y": 0.8}}
    asked = asking(scenario | {"order": 0.8, "solver": {"tolerance": 1e-12}}, "tau", 3, 6)
    result = analyse(check(expand(asked), DEFAULT_LIMITS, FullScenario), Monitor(), ["bifurcation"])
    (message,) = (one["message"] for one in result["warnings"] if one["code"] == "point-not-located")
    assert "loosen `solver.tolerance`" in message
    assert not result["convergence"]["converged"]


@pytest.mark.parametrize(("takeover", "expected"), [(0, (0.5, 1.25, 1.25)), (0.5, (0.5, 1.0625, 1.1))])
def test_two_strains_invade_each_other_at_crossings_and_have_no_fold(takeover, expected):
    scenario = {
        "equations": {"S": "0.1 - b*S*I - S*J - 0.1*S", "I": "b*S*I - 0.5*I + k*I*J", "J": "S*J - 0.4*J - k*I*J"},
        "parameters": {"b": 1, "k": takeover},
        "initial": {"S": 0.8, "I": 0.1, "J": 0.1},
        "infections": {"I": "b*S*I", "J": "S*J"},
    }
    diagram = follow(scenario, "b", 0.2, 3)
    assert values(diagram["crossings"]) == near(*expected)
    assert diagram["folds"] == []


def test_branches_with_the_same_states_cross_once():
    (point,) = follow(scalar("(x - 1 - p^2)*(3 - p - x)"), "p", 0, 1.7)["crossings"]
    assert [point["value"], point["state"]["x"]] == near(1, 2)


def test_an_isola_is_walked_once_round():
    diagram = follow(scalar("1 - (x - 2)^2 - (p - 3)^2"), "p", 0, 6)
    (branch,) = diagram["branches"]
    assert values(diagram["folds"]) == near(2, 4)
    assert branch["values"][0] == branch["values"][-1]


def test_the_tip_of_a_pitchfork_is_no_fold():
    diagram = follow(scalar("(x - 2)*(p - (x - 2)^2)"), "p", -1, 1)
    assert (len(diagram["branches"]), diagram["folds"]) == (2, [])
    assert values(diagram["crossings"]) == pytest.approx([0], abs=1e-9)


def test_a_branch_turns_a_corner():
    diagram = follow(scalar("p - 1 - max(2 - x, 3*(x - 2))"), "p", 0, 4)
    (branch,) = diagram["branches"]
    assert values(diagram["folds"]) == near(1)
    assert branch["states"]["x"][[0, -1]].tolist() == near(0, 3)


def test_a_branch_that_ends_at_a_jump_is_not_converged():
    assert not follow(scalar("p - x - 0.5*(x > 1)"), "p", 0.1, 3, ["branch-lost"])["converged"]


def test_a_conserved_total_follows_the_initial_state_and_a_counter_is_left_out():
    diagram = follow(SIRS, "initial.S", 0.1, 2)
    _, endemic = diagram["branches"]
    assert values(diagram["thresholds"]) == near(0.3)
    assert endemic["states"]["I"] == pytest.approx((endemic["values"] - 0.3) / 3, abs=1e-10)
    assert list(endemic["states"]) == ["S", "I", "R"]


@pytest.mark.parametrize(
    ("over", "low", "high", "pointer", "code"),
    [
        ("beta", 0, 1, "/bifurcation/over", "unknown-path"),
        ("horizon", 1, 2, "/bifurcation/over", "bad-path"),
        ("order", 0, 1, "/bifurcation/over", "bad-value"),
        ("b", 1, 1, "/bifurcation/to", "bad-value"),
    ],
)
def test_a_bad_path_or_range_is_refused(over, low, high, pointer, code):
    with pytest.raises(fraccore.Refused) as refusal:
        fraccore.run(asking(TREATMENT, over, low, high))
    assert (refusal.value.faults[0].pointer, refusal.value.faults[0].code) == (pointer, code)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "over", "high"),
    [
        ("covid-ghana", "beta", 1),
        ("scirs", "beta", 1e-8),
        ("seihr", "beta1", 1),
        ("seir-general-incidence", "beta", 0.02),
    ],
)
def test_a_papers_endemic_branch_ends_at_the_equilibrium_of_a_plain_analysis(model, over, high):
    diagram = follow({"model": model}, over, 0, high)
    plain = fraccore.run({"task": "analyse", "model": model, "parameters": {over: high}, "horizon": 1})
    endemic = plain["equilibria"][-1]
    _, branch = diagram["branches"]
    assert {name: series[-1] for name, series in branch["states"].items()} == pytest.approx(endemic["state"], rel=1e-8)
    assert (branch["stable"][-1], branch["r0"][-1]) == (endemic["stable"], pytest.approx(plain["r0"]))


def test_of_a_line_of_equilibria_only_the_disease_free_state_is_followed():
    equations = {"S": "-b*S*I", "I": "b*S*I - 0.1*I", "R": "0.1*I"}
    scenario = SIRS | {"equations": equations, "initial": {"S": 0.7, "I": 0.1, "R": 0.2}}
    diagram = follow(scenario, "b", 0, 1, ["not-analysed"])
    (branch,) = diagram["branches"]
    assert values(diagram["thresholds"]) == near(0.125)
    assert branch["states"]["S"] == pytest.approx(0.8)
