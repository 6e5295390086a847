"""Controls with levels, against brute force with an independent solver."""

from itertools import combinations, groupby, product

import numpy as np
import pytest

import fraccore
from benchmarks.replay import CHECK, ROUGH, outcomes
from fraccore.core.errors import Failed, Refused
from fraccore.tasks.control.levels.ladder import Ladder
from tests.scenarios import LOCKDOWN, codes

TIERS = {"levels": [0, 0.45, 0.9], "every": 7}
BASE = {
    "task": "control",
    "equations": {"S": "-0.4*(1 - u)*S*I", "I": "0.4*(1 - u)*S*I - 0.1*I"},
    "initial": {"S": 0.99, "I": 0.01},
    "horizon": 35,
    "times": 11,
    "controls": {"u": TIERS},
    "cost": {"running": "2*I + u^2"},
    "constraints": {"cap": {"path": "I <= 0.12"}},
}
VACCINE = {
    "equations": BASE["equations"] | {"S": "-0.4*(1 - u)*S*I - v*S"},
    "cost": {"running": "2*I + u^2 + 300*v^2"},
}


def run(patch):
    return fraccore.run(BASE | patch).to_dict()


def is_held(sequence, hold):
    return all(len(list(blocks)) >= hold for _, blocks in groupby(sequence[: len(sequence) - last_run(sequence)]))


def last_run(sequence):
    return len(list(next(groupby(reversed(sequence)))[1]))


def schedules(control, horizon):
    """Every admissible schedule of one control, which is 0 outside its window."""
    start = control.get("from", 0)
    end = control.get("until", horizon)
    times = [*([0] if start else []), *np.arange(start, end, control["every"]), *([end] if end < horizon else [])]
    count = len(np.arange(start, end, control["every"]))
    return [
        {"times": times, "values": [*([0] if start else []), *values, *([0] if end < horizon else [])]}
        for values in product(control["levels"], repeat=count)
        if is_held(values, control.get("hold", 1))
    ]


def brute_force(scenario):
    controls = scenario["controls"]
    choices = product(*(schedules(control, scenario["horizon"]) for control in controls.values()))
    return outcomes(scenario, [dict(zip(controls, choice, strict=True)) for choice in choices], ROUGH)


def least_cost(priced):
    return min(outcome.cost for outcome in priced if outcome.worst_violation < 1e-6)


@pytest.mark.parametrize(
    "patch",
    [
        {},
        {"order": 0.8, "horizon": 49, "controls": {"u": TIERS | {"hold": 2}}},
        {"horizon": 40, "controls": {"u": TIERS | {"from": 4, "until": 36}}},
        {"constraints": {"budget": {"integral": "u <= 12.6"}}, "cost": {"running": "I", "terminal": "5*I"}},
        {"constraints": {"budget": {"integral": "u == 15.75"}}},
        {"order": 0.9, "constraints": {"end": {"final": "I <= 0.03"}, "floor": {"path": "S >= 0.8"}}},
        VACCINE | {"horizon": 28, "controls": {"u": TIERS, "v": {"levels": [0.03, 0], "every": 10}}},
    ],
    ids=["cap", "hold", "window", "budget", "equality", "final", "two-controls"],
)
def test_the_plan_is_the_best_of_all(patch):
    scenario = BASE | patch
    result = run(patch)
    assert result["convergence"]["converged"]
    assert result["convergence"]["optimiser"] == "enumeration"
    assert result["cost"]["total"] == pytest.approx(least_cost(brute_force(scenario)), rel=2e-4)
    [replayed] = outcomes(scenario, [result["policy"]], CHECK)
    assert result["cost"]["total"] == pytest.approx(replayed.cost, rel=1e-6)
    assert replayed.worst_violation < 1e-6
    assert result["relaxed_cost"] <= result["cost"]["total"]
    for name, control in scenario["controls"].items():
        assert set(result["policy"][name]["values"]) <= set(control["levels"])


@pytest.mark.parametrize("operator", ["atangana-baleanu", "caputo-fabrizio"])
def test_the_other_operators_agree_with_simulating_every_plan(operator):
    patch = {"operator": operator, "order": 0.9, "horizon": 21, "constraints": {"cap": {"path": "I <= 0.05"}}}
    runs = [run(patch | {"task": "simulate", "controls": {"u": {"value": own}}}) for own in plain(TIERS, 21)]
    least = min(item["cost"]["total"] for item in runs if item["constraints"]["cap"]["holds"])
    result = run(patch)
    assert result["convergence"]["converged"]
    assert result["cost"]["total"] == pytest.approx(least, rel=1e-6)


def plain(control, horizon):
    return [own | {"times": [float(time) for time in own["times"]]} for own in schedules(control, horizon)]


def test_a_cap_holds_between_the_nodes():
    """y = u·sin t peaks at u, at a time that is no node."""
    patch = {
        "equations": {"y": "u*cos(t)"},
        "initial": {"y": 0},
        "horizon": 3,
        "controls": {"u": {"levels": [0, 0.99999, 1.00001], "every": 3}},
        "cost": {"running": "-u"},
        "constraints": {"cap": {"path": "y <= 1"}},
    }
    assert run(patch)["policy"]["u"]["values"] == [0.99999]


def test_among_many_plans_no_change_to_one_or_two_blocks_is_better():
    patch = {"horizon": 84, "order": 0.95, "cost": {"running": "u^2"}}
    result = run(patch)
    assert result["convergence"]["converged"]
    assert result["convergence"]["optimiser"] == "local-search"
    assert result["convergence"]["optimality_gap"] is None
    policy = result["policy"]["u"]
    times = np.arange(12) * 7
    plan = np.array(policy["values"])[np.searchsorted(policy["times"], times, "right") - 1]
    neighbours = set()
    for blocks, levels in product(combinations(range(12), 2), product(TIERS["levels"], repeat=2)):
        changed = plan.copy()
        changed[list(blocks)] = levels
        neighbours.add(tuple(changed))
    priced = outcomes(BASE | patch, [{"u": {"times": times, "values": values}} for values in neighbours], ROUGH)
    assert result["cost"]["total"] == pytest.approx(least_cost(priced), rel=1e-6)


def test_levels_beside_a_continuous_control_beat_every_plan_with_that_control_optimised():
    tiers = {"levels": [0, 0.8], "every": 10}
    doses = {"min": 0, "max": 0.03}
    patch = VACCINE | {"horizon": 30, "solver": {"tolerance": 1e-4}}
    runs = [run(patch | {"controls": {"u": {"value": own, "fixed": True}, "v": doses}}) for own in plain(tiers, 30)]
    least = min(item["cost"]["total"] for item in runs if item["constraints"]["cap"]["holds"])
    result = run(patch | {"controls": {"u": tiers, "v": doses}})
    assert result["convergence"]["converged"]
    assert result["convergence"]["optimiser"] == "branch-and-bound"
    assert result["cost"]["total"] == pytest.approx(least, rel=1e-3)
    assert set(result["policy"]["u"]["values"]) <= {0, 0.8}


def test_the_relaxed_cost_is_the_optimum_between_the_levels_not_between_wider_bounds():
    relaxed = run({"controls": {"u": {"min": 0.3, "max": 0.6, "every": 7}}})
    result = run({"controls": {"u": {"levels": [0.3, 0.6], "min": 0, "max": 1, "every": 7}}})
    assert result["relaxed_cost"] == pytest.approx(relaxed["cost"]["total"], rel=1e-5)


def test_without_a_feasible_plan_the_violation_is_the_least():
    patch = {"controls": {"u": TIERS | {"levels": [0, 0.2, 0.3]}}}
    result = run(patch)
    least = min(outcome.violations["cap"].amount for outcome in brute_force(BASE | patch))
    assert "infeasible" in codes(result)
    assert not result["convergence"]["converged"]
    assert result["constraints"]["cap"]["violation"] == pytest.approx(least, rel=1e-3)


def test_a_bound_that_is_a_schedule_rules_out_levels_in_its_blocks():
    patch = {"cost": {"running": "I"}, "constraints": {}}
    result = run(patch | {"controls": {"u": TIERS | {"max": {"times": [0, 10], "values": [0.5, 1]}}}})
    assert result["policy"]["u"] == {"times": [0, 14], "values": [0.45, 0.9], "between": "step"}
    assert fraccore.run(result["policy_scenario"]).to_dict()["cost"]["total"] == pytest.approx(result["cost"]["total"])
    with pytest.raises(Failed, match="None of the levels of 'u'"):
        run(
            {
                "controls": {
                    "u": TIERS | {"min": {"times": [0, 10], "values": [0, 0.5]}, "max": {"times": [0], "values": [0.8]}}
                }
            }
        )


def test_a_level_may_stand_only_in_conditions():
    by_name = {
        "definitions": {"cut": "if(u > 1.5, 0.9, if(u > 0.5, 0.45, 0))"},
        "equations": {"S": "-0.4*(1 - cut)*S*I", "I": "0.4*(1 - cut)*S*I - 0.1*I"},
        "cost": {"running": "2*I + cut^2"},
        "controls": {"u": TIERS | {"levels": [0, 1, 2]}},
    }
    result = run(by_name)
    assert result["convergence"]["converged"]
    assert result["cost"]["total"] == pytest.approx(run({})["cost"]["total"], rel=1e-6)


@pytest.mark.parametrize(
    ("solver", "code"), [({"time_limit": 1e-9}, "time-limit"), ({"max_iterations": 1}, "not-optimal")]
)
def test_a_search_that_is_cut_short_gives_a_plan_that_is_not_converged(solver, code):
    result = run({"horizon": 140, "solver": solver})
    assert code in codes(result)
    assert not result["convergence"]["converged"]
    assert result["constraints"]["cap"]["holds"]
    assert set(result["policy"]["u"]["values"]) <= set(TIERS["levels"])


@pytest.mark.parametrize(
    ("patch", "words"),
    [
        ({"controls": {"u": {"levels": [0, 1]}}}, "needs `every`"),
        ({"controls": {"u": {"every": 7, "hold": 2}}}, "needs `levels`"),
        ({"controls": {"u": TIERS | {"levels": []}}}, "levels"),
        ({"controls": {"u": TIERS | {"levels": [0, 1, 0]}}}, "given twice"),
        ({"controls": {"u": TIERS | {"max": 0.5}}}, "0.9 is above max"),
        ({"constraints": {}, "solver": {"optimiser": "forward-backward"}}, "forward-backward cannot keep to `levels`"),
    ],
)
def test_bad_levels_are_refused(patch, words):
    with pytest.raises(Refused, match=words):
        run(patch)


@pytest.mark.parametrize("hold", [1, 2, 3])
def test_a_ladder_knows_exactly_the_admissible_sequences(hold):
    allowed = np.ones((7, 3), bool)
    allowed[[1, 4, 5], [2, 0, 1]] = False
    ladder = Ladder(np.array([0, 0.4, 1]), allowed, hold)
    every = np.array(list(product(range(3), repeat=7)), np.int8)
    admissible = every[[allowed[range(7), row].all() and is_held(row, hold) for row in every]].tolist()
    assert ladder.count == len(admissible)
    assert ladder.sequences().tolist() == admissible
    assert every[ladder.admits(every)].tolist() == admissible
    assert np.array_equal(ladder.usable(), (np.array(admissible)[..., None] == np.arange(3)).any(axis=0))
    assert ladder.rounded(np.linspace(1, 0, 7), 1.0).tolist() in admissible


def test_levels_can_be_compared_with_no_control():
    scenario = LOCKDOWN | {"horizon": 35, "controls": {"u": {"levels": [0, 0.4, 0.8], "every": 7}}}
    result = fraccore.run(scenario | {"compare": {"harm": {"integral": "I"}, "spend": {"integral": "u"}}})
    costs = [item["cost"]["total"] for item in result.strategies]
    assert result.converged
    assert costs == pytest.approx([result.baseline["cost"]["total"], fraccore.run(scenario).cost["total"]], rel=1e-6)
