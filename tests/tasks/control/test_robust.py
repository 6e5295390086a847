"""One policy of free controls for all the draws of `uncertainty`."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from scipy.stats import binom

import fraccore
from fraccore.tasks.control.robust.chances import allowed_failures, falls_short
from tests.scenarios import codes
from tests.tasks.control.test_resuming import Attempt

pytestmark = pytest.mark.filterwarnings("error:Part of a checkpoint")

GROWTH = {
    "task": "control",
    "equations": {"x": "(r - u)*x"},
    "parameters": {"r": 0.5},
    "initial": {"x": 1},
    "horizon": 2,
    "times": 5,
    "controls": {"u": {"min": 0, "max": 3, "every": 1}},
    "cost": {"running": "u^2"},
}
"""The cheapest way to x(2) <= 1 is u = r throughout, which costs 2r²."""
RATES = [0.4, 0.9, 0.2, 0.7, 0.6]
EPIDEMIC = {
    "task": "control",
    "equations": {"S": "-(1 - u)*beta*S*I", "I": "(1 - u)*beta*S*I - gamma*I"},
    "parameters": {"beta": 0.35, "gamma": 0.1},
    "initial": {"S": 0.99, "I": 0.01},
    "horizon": 126,
    "controls": {"u": {"min": 0, "max": 0.9, "every": 7}},
    "cost": {"running": "u^2 + 2*I"},
    "constraints": {"beds": {"path": "I <= 0.12"}},
}


def run(scenario, **changes):
    return fraccore.run(scenario | changes).to_dict()


def capped(uncertainty, **constraint):
    return GROWTH | {"uncertainty": uncertainty, "constraints": {"cap": {"final": "x <= 1"} | constraint}}


@pytest.mark.parametrize(("probability", "rate"), [(None, 0.9), (0.8, 0.7), (0.5, 0.6)])
def test_the_worst_draw_that_must_hold_sets_the_policy(probability, rate):
    result = run(capped({"draws": {"r": RATES}}, probability=probability))
    assert result["convergence"]["converged"]
    assert result["cost"]["total"] == pytest.approx(2 * rate**2, rel=1e-5)
    cap = result["constraints"]["cap"]
    assert cap["holds"]
    assert cap["probability"] == np.mean(np.array(RATES) <= rate)
    assert cap["multiplier"] == pytest.approx(2 * rate, rel=1e-3)
    assert result["states"]["x"][-1] == pytest.approx(math.exp(2 * (0.5 - rate)), rel=1e-5)
    assert result["bands"]["x"]["median"][-1] == pytest.approx(math.exp(2 * (0.6 - rate)), rel=1e-5)
    assert result["baseline"]["constraints"]["cap"]["probability"] == 0


@pytest.mark.parametrize("every", [1, None])
def test_the_cost_is_the_mean_of_all_draws_and_not_of_those_that_steer(every):
    rates = np.random.default_rng(0).gamma(2, 0.25, 30)
    growth = np.exp(2 * rates).mean()
    best = brentq(lambda u: 2 * u - growth * math.exp(-2 * u), 0, 3)
    result = run(
        GROWTH,
        controls={"u": {"min": 0, "max": 3, "every": every}},
        cost={"running": "u^2", "terminal": "x"},
        uncertainty={"draws": {"r": rates.tolist()}},
    )
    assert result["convergence"]["converged"]
    assert result["cost"]["total"] == pytest.approx(2 * best**2 + 2 * best, rel=1e-6)
    assert result["controls"]["u"] == pytest.approx([best] * 5, rel=1e-3)
    assert result["baseline"]["cost"]["total"] == pytest.approx(growth, rel=1e-6)
    again = run(result["policy_scenario"])
    assert again["cost"]["total"] == pytest.approx(result["cost"]["total"], rel=1e-6)
    assert again["bands"]["x"]["high"] == pytest.approx(result["bands"]["x"]["high"], rel=1e-5)


def test_the_best_draws_to_excuse_are_found_where_several_bind():
    early = np.array([0.9, 0.85, 0.1, 0.3, 0.5, 0.2])
    late = np.array([0.0, 0.1, 1.3, 0.9, 0.2, 0.1])

    def least_cost(kept):
        rows = {"type": "ineq", "fun": lambda u: [u[0] - early[kept].max(), u.sum() - (early + late)[kept].max()]}
        return minimize(lambda u: u @ u, [2, 2], constraints=rows, tol=1e-12).fun

    result = run(
        GROWTH,
        parameters={"r": {"times": [0, 1], "values": [0.5, 0.5], "between": "step"}},
        constraints={"cap": {"path": "x <= 1", "probability": 0.66}},
        uncertainty={"draws": {"r.values.0": early.tolist(), "r.values.1": late.tolist()}},
    )
    assert result["convergence"]["converged"]
    expected = min(least_cost(list(kept)) for kept in combinations(range(6), 4))
    assert result["cost"]["total"] == pytest.approx(expected, rel=1e-5)


def test_a_sampled_policy_keeps_its_probability_without_much_to_spare():
    result = run(capped({"vary": {"r": {"min": 0, "max": 1}}}, probability=0.95))
    true_probability = result["controls"]["u"][0]
    assert result["convergence"]["converged"]
    assert 0.95 <= true_probability <= 0.975
    assert result["constraints"]["cap"]["probability"] == pytest.approx(true_probability, abs=0.02)


def test_a_policy_that_fresh_draws_do_not_bear_out_is_not_converged():
    seen = [0.1, 0.2, 0.3, 0.4, 0.5]
    fresh = [0.3, 0.6, 0.7, 0.8, 0.9]
    result = run(capped({"from": "fit", "draws": {"r": seen + fresh}}, probability=0.95))
    assert result["cost"]["total"] == pytest.approx(2 * 0.5**2, rel=1e-5)
    assert result["constraints"]["cap"]["probability"] == 0.2
    assert codes(result) == ["probability-missed"]
    assert not result["convergence"]["converged"]


def test_a_draw_that_no_policy_saves_is_infeasible_unless_it_may_fail():
    uncertainty = {"draws": {"r": [0.5, 4, 0.8]}}
    assert codes(run(capped(uncertainty))) == ["infeasible"]
    result = run(capped(uncertainty, probability=0.6))
    assert result["convergence"]["converged"]
    assert result["cost"]["total"] == pytest.approx(2 * 0.8**2, rel=1e-5)


def test_a_sample_is_allowed_fewer_failures_for_each_draw_that_binds():
    assert allowed_failures(0.95, 200, is_sample=False) == 10
    assert allowed_failures(0.95, 200, is_sample=True, binding=3) == allowed_failures(0.95, 200, is_sample=True) - 2
    assert binom.cdf(allowed_failures(0.95, 200, is_sample=True), 200, 0.05) <= 0.2
    assert not falls_short(0.95, held=940, fresh=1000, seen=200)
    assert falls_short(0.95, held=930, fresh=1000, seen=200)


@pytest.mark.parametrize(
    ("changes", "where"),
    [
        ({"compare": {"harm": {"final": "x"}, "spend": {"integral": "u"}}}, "/compare"),
        ({"solver": {"method": "pece", "steps": 50}}, "/solver/method"),
        ({"solver": {"optimiser": "forward-backward"}}, "/solver/optimiser"),
        ({"controls": {"u": {"min": 0, "max": "4*r"}}}, "/controls/u"),
    ],
)
def test_what_cannot_serve_all_draws_is_refused(changes, where):
    with pytest.raises(fraccore.Refused, match="uncertainty") as refusal:
        run(GROWTH | {"uncertainty": {"draws": {"r": RATES}}} | changes)
    assert [fault.pointer for fault in refusal.value.faults] == [where]


@pytest.mark.slow
def test_it_resumes_and_offers_its_best_policy_on_the_way():
    scenario = capped({"draws": {"r": RATES}}, probability=0.6)
    whole = Attempt(scenario, interval=1, wants_best=True)
    assert whole.offers[-1]["cost"]["total"] == pytest.approx(2 * 0.6**2, rel=1e-3)
    assert not any(offer["convergence"]["converged"] for offer in whole.offers)
    for done, data in whole.saves[3::6]:
        resumed = Attempt(scenario, data)
        assert resumed.result["convergence"]["converged"]
        assert resumed.result["cost"]["total"] == pytest.approx(2 * 0.6**2, rel=1e-5)
        assert resumed.work <= whole.work - done + 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"order": 0.9},
        {"controls": {"u": {"min": 0, "max": 0.9}}, "solver": {"tolerance": 1e-5}},
        {"events": {"imports": {"at": 30, "set": {"I": "I + 0.01"}}}},
        {
            "equations": EPIDEMIC["equations"] | {"I": "(1 - u)*beta*S*I - gamma*I(t - 2)"},
            "horizon": 42,
        },
    ],
)
def test_copies_of_one_draw_have_the_optimum_of_that_draw(changes):
    alone = run(EPIDEMIC | changes, parameters={"beta": 0.4, "gamma": 0.1})
    result = run(EPIDEMIC | changes, uncertainty={"draws": {"beta": [0.4, 0.4]}})
    assert result["convergence"]["converged"]
    assert result["cost"]["total"] == pytest.approx(alone["cost"]["total"], rel=3e-5)
    multiplier = alone["constraints"]["beds"]["multiplier"]
    assert result["constraints"]["beds"]["multiplier"] == pytest.approx(multiplier, rel=1e-2)


@pytest.mark.slow
def test_a_policy_that_binds_in_many_draws_keeps_its_cap_in_92_percent_of_fresh_ones():
    """Each of 20 weeks has its own rate, so a different draw can bind in each."""
    weeks = 20
    random = np.random.default_rng(1)
    draws = {f"r.values.{week}": random.normal(1.5, 0.2, 400).tolist() for week in range(weeks)}
    result = run(
        GROWTH,
        equations={"x": "r - u - 5*x"},
        initial={"x": 0},
        horizon=weeks,
        parameters={"r": {"times": list(range(weeks)), "values": [1] * weeks, "between": "step"}},
        constraints={"cap": {"path": "x <= 0.1", "probability": 0.95}},
        uncertainty={"from": "fit", "draws": draws},
        solver={"tolerance": 1e-4},
    )
    policy = result["policy"]["u"]
    controls = np.array(policy["values"])[np.searchsorted(policy["times"], np.arange(weeks), "right") - 1]
    rates = random.normal(1.5, 0.2, (weeks, 20_000))
    x = np.zeros(rates.shape[1])
    holds = np.ones(len(x), bool)
    for rate, control in zip(rates, controls, strict=True):
        x = x * math.exp(-5) + (rate - control) / 5 * (1 - math.exp(-5))
        holds &= x <= 0.1
    assert 0.92 <= holds.mean() <= 0.99
    assert result["constraints"]["cap"]["probability"] == pytest.approx(holds.mean(), abs=0.04)
    assert result["convergence"]["converged"]
