"""`levels` and `decisions` under `uncertainty`, against brute force on y' = (k − u) y, which has a closed form."""

from itertools import groupby, product

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import fraccore
from fraccore.core.errors import Refused
from tests.tasks.control.test_resuming import Attempt, written

LEVELS = [0, 0.3, 0.7]
BLOCKS = 5
RATES = np.random.default_rng(1).uniform(0.32, 0.68, 40)
GROWTH = {
    "task": "control",
    "equations": {"y": "(k - u)*y"},
    "parameters": {"k": 0.5},
    "initial": {"y": 1},
    "horizon": BLOCKS,
    "times": 6,
    "controls": {"u": {"levels": LEVELS, "every": 1}},
    "uncertainty": {"draws": {"k": RATES.tolist()}},
}
CAP = {"path": "y <= 2.5"}
END = {"final": "y <= 1.2"}


def closed_form(plan, weight, rates=RATES):
    """Return the cost, the peak and the final value in each draw."""
    growth = rates[:, None] - np.array(plan)
    ends = np.exp(growth.cumsum(axis=1))
    integrals = (ends * -np.expm1(-growth) / growth).sum(axis=1)
    prices = 1 + (np.arange(len(plan)) + 0.5) / 10
    return prices @ np.square(plan) + weight * integrals, ends.max(axis=1), ends[:, -1]


def brute_force(weight, cap_share, end_share, hold):
    costs = {}
    for plan in product(LEVELS, repeat=BLOCKS):
        cost, peak, final = closed_form(plan, weight)
        runs = [len(list(run)) for _, run in groupby(plan)]
        is_feasible = (peak <= 2.5).mean() >= cap_share and (final <= 1.2).mean() >= end_share
        if is_feasible and min(runs[:-1], default=hold) >= hold:
            costs[plan] = cost.mean()
    return min(costs.items(), key=lambda item: item[1])


@pytest.mark.parametrize(
    ("weight", "cap_share", "end_share", "hold"),
    [(0, 1, 0, 1), (0, 0.8, 0, 2), (0.02, 0.9, 0, 1), (0.02, 1, 0.5, 1), (0.3, 0, 0, 1)],
)
def test_the_plan_is_the_best_of_all(weight, cap_share, end_share, hold):
    shares = {"cap": (CAP, cap_share), "end": (END, end_share)}
    result = fraccore.run(
        GROWTH
        | {
            "controls": {"u": {"levels": LEVELS, "every": 1, "hold": hold}},
            "cost": {"running": "(1 + t/10)*u^2" + (f" + {weight}*y" if weight else "")},
            "constraints": {name: item | {"probability": share} for name, (item, share) in shares.items() if share},
        }
    )
    plan, cost = brute_force(weight, cap_share, end_share, hold)
    assert result.converged
    assert result["controls"]["u"][:BLOCKS] == pytest.approx(plan)
    assert result["cost"]["total"] == pytest.approx(cost, rel=1e-6)
    assert result["bands"]["y"]["median"][-1] == pytest.approx(np.median(closed_form(plan, weight)[2]), rel=1e-5)
    if cap_share:
        assert result["constraints"]["cap"]["probability"] == (closed_form(plan, weight)[1] <= 2.5).mean()


def test_a_cost_that_differs_by_draw_is_averaged_though_it_reads_no_state():
    uncertain = {"parameters": {"k": 0.5, "w": 0}, "uncertainty": {"draws": {"w": [0, 0, 2.1]}}}
    result = fraccore.run(GROWTH | uncertain | {"cost": {"running": "(u - w)^2"}})
    assert result["policy"]["u"]["values"] == [0.7]


def test_a_cap_that_no_plan_keeps_is_reported():
    few = {"uncertainty": {"draws": {"k": [0.5, 0.9]}}}
    result = fraccore.run(GROWTH | few | {"cost": {"running": "u"}, "constraints": {"cap": CAP}})
    assert [warning["code"] for warning in result["warnings"]] == ["infeasible"]
    assert result["constraints"]["cap"]["violation"] == pytest.approx(np.exp(1) - 2.5, rel=1e-5)


def test_levels_beside_a_continuous_control_are_refused():
    controls = GROWTH["controls"] | {"v": {"min": 0, "max": 1}}
    with pytest.raises(Refused, match=r"`uncertainty`.*`levels`.*'v'"):
        fraccore.run(GROWTH | {"controls": controls, "cost": {"running": "u + v"}})


DECIDED = GROWTH | {
    "controls": {},
    "parameters": {"k": 0.5, "u": 0},
    "decisions": {"u": {"min": 0, "max": 1}},
    "uncertainty": {"draws": {"k": [0.4, 0.6, 0.5, 0.8]}},
}


def test_a_decision_meets_the_cap_in_the_last_draw_that_must_keep_it():
    result = fraccore.run(DECIDED | {"cost": {"running": "u"}, "constraints": {"cap": CAP | {"probability": 0.75}}})
    assert result.converged
    assert result["decisions"]["u"] == pytest.approx(0.6 - np.log(2.5) / BLOCKS, rel=1e-5)
    assert result["constraints"]["cap"]["probability"] == 0.75
    assert fraccore.run(result["policy_scenario"])["constraints"]["cap"]["holds"]


@pytest.mark.slow
def test_a_decision_has_the_least_mean_cost():
    rates = RATES[:10]
    result = fraccore.run(
        DECIDED | {"cost": {"running": "(1 + t/10)*u^2 + 0.1*y"}, "uncertainty": {"draws": {"k": rates.tolist()}}}
    )
    least = minimize_scalar(lambda u: closed_form([u] * BLOCKS, 0.1, rates)[0].mean(), bounds=(0, 1))
    assert result.converged
    assert result["cost"]["total"] == pytest.approx(least.fun, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("control", [{"levels": [0.1, 0.2, 0.6], "every": 5}, {"min": 0.2, "max": 0.6, "every": 5}])
def test_a_decision_beside_a_free_control(control):
    # The worse draw needs u + d = 0.5. With u = 0.2, the cost 4u² + d² is 0.25. With u = 0.1 it is 0.2.
    result = fraccore.run(
        GROWTH
        | {
            "equations": {"y": "(k - u - d)*y"},
            "parameters": {"k": 0.3, "d": 0},
            "controls": {"u": control},
            "decisions": {"d": {"min": 0, "max": 1}},
            "cost": {"running": "(4*u^2 + d^2)/5"},
            "constraints": {"end": {"final": "y <= 1"}},
            "uncertainty": {"draws": {"k": [0.3, 0.5]}},
            "solver": {"tolerance": 1e-4},
        }
    )
    assert result["cost"]["total"] == pytest.approx(0.2 if "levels" in control else 0.25, rel=1e-3)
    assert result["constraints"]["end"]["probability"] == 1
    assert result.converged


FEW = {"uncertainty": {"draws": {"k": [0.4, 0.6, 0.5]}}, "constraints": {"cap": CAP | {"probability": 0.6}}}
MANY_PLANS = GROWTH | FEW | {"controls": {"u": {"levels": LEVELS, "every": 0.45}}, "cost": {"running": "u^2 + y/50"}}


@pytest.mark.slow
@pytest.mark.filterwarnings("error:Part of a checkpoint")
@pytest.mark.parametrize(
    "scenario", [MANY_PLANS, DECIDED | FEW | {"cost": {"running": "u"}}], ids=["levels", "decided"]
)
def test_an_interrupted_search_gives_the_same_result(scenario):
    whole = Attempt(scenario, interval=20)
    assert whole.result["convergence"]["converged"]
    for share in (0.05, 0.5, 0.95):
        _, saved = whole.saves[int(share * len(whole.saves))]
        assert written(Attempt(scenario, saved).result) == written(whole.result)


def test_bands_come_from_fresh_draws():
    # Two draws cannot span the range of k, but the fresh ones do.
    sampled = {"uncertainty": {"vary": {"k": {"min": 0.3, "max": 0.7}}, "samples": 2}}
    result = fraccore.run(GROWTH | sampled | {"cost": {"running": "u"}, "constraints": {"cap": {"path": "y <= 99"}}})
    for band in (result["bands"]["y"], result["caps"]["cap"]["band"]):
        rates = np.log([band["low"][-1], band["high"][-1]]) / BLOCKS
        assert rates == pytest.approx([0.31, 0.69], abs=0.006)


def test_draws_that_bind_only_at_the_optimum_join_the_search():
    # The rate is k − w·u, so a draw needs u = k/w. The last needs the most, but is the mildest at u = 0.5.
    draws = {"k": [*np.linspace(0.6, 0.7, 11), 0.09], "w": [1.0] * 11 + [0.1]}
    changes = {
        "equations": {"y": "(k - w*u)*y"},
        "parameters": {"k": 0.5, "w": 1, "u": 0},
        "cost": {"running": "u"},
        "constraints": {"end": {"final": "y <= 1"}},
        "uncertainty": {"draws": draws},
    }
    result = fraccore.run(DECIDED | changes)
    assert result.converged
    assert result["decisions"]["u"] == pytest.approx(0.9, rel=1e-5)
