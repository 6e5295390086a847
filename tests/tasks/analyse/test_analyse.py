import math
from functools import cache

import numpy as np
import pytest

import fraccore
from fraccore.model.catalogue import builtin_models
from tests.scenarios import SIR, codes

OPEN_SIR = {
    "equations": {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I", "R": "gamma*I - mu*R"},
    "parameters": {"beta": 0.6, "gamma": 0.1, "mu": 0.05},
    "initial": {"S": 0.9, "I": 0.1, "R": 0},
    "infections": {"I": "beta*S*I"},
    "order": 0.9,
    "horizon": 50,
}
SPIRAL = {
    "equations": {"x": "0.2*(x - 1) - (y - 1)", "y": "(x - 1) + 0.2*(y - 1)"},
    "initial": {"x": 1.1, "y": 1},
    "horizon": 300,
}
ALL_HOLD = dict.fromkeys(["non_negative", "bounded", "lipschitz", "incidence_h1", "incidence_h2", "attraction"], True)


def analyse(scenario):
    return fraccore.run(scenario | {"task": "analyse"})


@cache
def builtin(name):
    return analyse({"model": name})


def verdicts(result):
    """But for those that depend on the horizon."""
    return {name: check["holds"] for name, check in result.checks.items() if name not in ("contraction", "ulam_hyers")}


def evaluate(texts, scenario, **more):
    """Formulas are in the scenario's own language, so they can be outputs."""
    outputs = {f"formula{place}": text for place, text in enumerate(texts)}
    result = fraccore.run(
        scenario | {"task": "simulate", "outputs": outputs, "parameters": scenario["parameters"] | more}
    )
    return [series[0] for series in result.outputs.values()]


def test_sir_with_births():
    result = analyse(OPEN_SIR)
    assert result.r0 == pytest.approx(4)
    assert result.next_generation == {"infected": ["I"], "F": [[pytest.approx(0.6)]], "V": [[pytest.approx(0.15)]]}
    assert result.r0_sensitivity == pytest.approx({"beta": 1, "gamma": -2 / 3, "mu": -1 / 3})
    np.testing.assert_allclose(result.r_effective, 4 * result.states["S"])
    free, endemic = result.equilibria
    assert (free["kind"], free["stable"], endemic["kind"], endemic["stable"]) == (
        "disease-free",
        False,
        "endemic",
        True,
    )
    assert endemic["state"] == pytest.approx({"S": 0.25, "I": 0.25, "R": 0.5})
    assert endemic["polynomial"] == pytest.approx(np.polymul([1, 0.05], [1, 0.2, 0.0225]))
    assert verdicts(result) == ALL_HOLD
    assert result.checks["bounded"]["value"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "r0"),
    [
        ("seihr", 133.5133),
        ("scirs", 2.552053),
        ("seir-unreported", 7.8392),
        ("covid-ghana", 8.829),
        ("seir-general-incidence", 29.672),
    ],
)
def test_r0_and_its_formulas(name, r0):
    result = builtin(name)
    scenario = builtin_models()[name]["scenario"]
    assert result.r0 == pytest.approx(r0, rel=6e-5)
    slopes = result.formulas["r0_derivatives"]
    values = evaluate([result.formulas["r0"]["text"], *(f"({f['text']})*{p}" for p, f in slopes.items())], scenario)
    assert values[0] == pytest.approx(result.r0, rel=1e-10)
    assert values[1:] == pytest.approx([result.r0 * result.r0_sensitivity[p] for p in slopes], rel=1e-7, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "bound", "exceptions"),
    [
        ("seihr", 0.9 / 0.04, {}),
        ("scirs", 384409.48 / 2.10356e-05, {}),
        # Nobody is born, so the equilibria form a plane, and none of them attracts its neighbours.
        ("seir-unreported", 20_000_200, {"attraction": None}),
        ("covid-ghana", 30_800_002, {}),
        # βSI/(1 + 4I²) falls in I beyond 1/2.
        ("seir-general-incidence", 40 / 0.003, {"incidence_h1": False}),
    ],
)
def test_the_checks_of_the_built_in_models(name, bound, exceptions):
    """Every outflow vanishes with its state, and N′ ≤ Λ − μN bounds the total by the larger of Λ/μ and N(0).

    βSI and βSI/N have bounded slopes there, rise in S and I, and are at most linear in I. With births and R0 > 1
    there is one endemic state, and it is stable.
    """
    result = builtin(name)
    assert verdicts(result) == ALL_HOLD | exceptions
    assert result.checks["bounded"]["value"] == pytest.approx(bound, rel=1e-6)


def test_the_disease_free_formula():
    formulas = builtin("seihr").formulas["disease_free"]
    assert evaluate([f["text"] for f in formulas.values()], builtin_models()["seihr"]["scenario"]) == pytest.approx(
        [15, 0, 0, 0, 7.5]
    )


def test_the_adjoint_and_the_control_law_hold_along_an_optimum():
    """At order 1 the right-sided derivative is −d/dt."""
    scenario = builtin_models()["seihr"]["scenario"] | {"order": 1, "times": 4001}
    formulas = builtin("seihr").formulas
    best = fraccore.run(scenario | {"task": "control", "solver": {"tolerance": 1e-11}})
    there = scenario | {"initial": {name: series[2000] for name, series in best.states.items()}}
    there["controls"] = {"u": {"value": best.controls["u"][2000]}}
    texts = [formula["text"] for formula in (*formulas["adjoint"].values(), formulas["controls"]["u"])]
    values = evaluate(texts, there, **{f"lambda_{name}": series[2000] for name, series in best.costates.items()})
    slopes = [(series[1999] - series[2001]) / 0.02 for series in best.costates.values()]
    assert values == pytest.approx([*slopes, best.controls["u"][2000]], rel=1e-4)


@pytest.mark.parametrize(
    "patch",
    [
        {"order": 0.8},
        {"order": 0.95},
        {"order": 0.6, "operator": "atangana-baleanu"},
        {"order": 0.95, "operator": "atangana-baleanu"},
        {"order": 0.7, "operator": "caputo-fabrizio"},
        {"order": 0.9, "operator": "caputo-fabrizio"},
        {"orders": {"x": 0.6, "y": 0.9}},
        {"orders": {"x": 1, "y": 0.9}},
    ],
)
def test_stability_is_what_a_simulation_shows(patch):
    result = analyse(SPIRAL | patch)
    assert result.equilibria[0]["stable"] == (math.hypot(*(s[-1] - 1 for s in result.states.values())) < 0.1)
    assert (result.r0, result.converged) == (None, True)


def test_the_order_at_which_stability_is_lost():
    assert analyse(SPIRAL | {"order": 0.5}).equilibria[0]["critical_order"] == pytest.approx(2 * math.atan(5) / math.pi)


def test_a_backward_bifurcation_has_two_endemic_states():
    """Endemic states solve (1 − I)(1 + 5I) = 1/0.8."""
    new = "0.8*S*I*(1 + 5*I)"
    result = analyse(
        {
            "equations": {"S": f"I - {new}", "I": f"{new} - I"},
            "infections": {"I": new},
            "initial": {"S": 0.9, "I": 0.1},
            "horizon": 1,
        }
    )
    assert [item["state"]["I"] for item in result.equilibria] == pytest.approx([0, *sorted(np.roots([-5, 4, -0.25]))])
    assert [item["stable"] for item in result.equilibria] == [True, False, True]
    assert verdicts(result) == ALL_HOLD | {"attraction": False, "incidence_h2": False}


def test_a_closed_population_has_one_line_of_equilibria():
    result = analyse(SIR | {"infections": {"I": "beta*S*I"}})
    assert (result.r0, [item["dimension"] for item in result.equilibria]) == (pytest.approx(4), [1])
    assert "conserved" in result.equilibrium_search


@pytest.mark.parametrize(
    ("scenario", "dimensions"),
    [
        (OPEN_SIR | {"parameters": {"beta": 0.5, "gamma": 0.25, "mu": 0.25}}, {0}),
        ({"equations": {"x": "1 - x*y", "y": "x*(1 - x*y)"}, "initial": {"x": 1, "y": 2}, "horizon": 1}, {1}),
    ],
    ids=["at the threshold", "a curve"],
)
def test_a_zero_eigenvalue_alone_makes_no_line(scenario, dimensions):
    assert {item["dimension"] for item in analyse(scenario).equilibria} == dimensions


def test_a_start_that_overflows_hides_no_equilibrium():
    result = analyse({"equations": {"y": "y^2 - 1"}, "initial": {"y": 2}, "horizon": 0.1})
    assert [item["state"] for item in result.equilibria] == [pytest.approx({"y": 1})]


@pytest.mark.parametrize("capacity", [1e-3, 500, 1e9])
def test_an_equilibrium_far_from_the_initial_state_is_found(capacity):
    result = analyse({"equations": {"y": f"y*(1 - y/{capacity})"}, "initial": {"y": 2}, "horizon": 0.1})
    assert [item["state"]["y"] for item in result.equilibria] == pytest.approx([0, capacity])


def test_cumulative_cases_are_no_part_of_a_closed_population():
    equations = {"C": "S*I", "S": "-S*I", "I": "S*I - 0.3*I", "R": "0.2*I", "D": "0.1*I"}
    initial = {"C": 0.1, "S": 0.9, "I": 0.1, "R": 0, "D": 0}
    result = analyse({"equations": equations, "initial": initial, "infections": {"I": "S*I"}, "horizon": 10})
    assert "S + I + R + D is conserved at 1." in result.checks["bounded"]["detail"]
    assert result.r0 == pytest.approx(1 / 0.3)


def test_shares_of_two_populations_are_bounded_each_by_one():
    """Ross and Macdonald's malaria model. Its total rises without end outside the unit square."""
    equations = {"x": "2*y*(1 - x) - 0.1*x", "y": "0.5*x*(1 - y) - 0.2*y"}
    checks = analyse({"equations": equations, "initial": {"x": 0.1, "y": 0}, "horizon": 10}).checks
    assert (checks["bounded"]["holds"], checks["bounded"]["value"]) == (True, 2)
    assert analyse({"equations": {"y": "y"}, "initial": {"y": 1}, "horizon": 1}).checks["bounded"]["holds"] is False


def test_rates_that_vary_are_read_at_a_time():
    varying = OPEN_SIR | {"parameters": OPEN_SIR["parameters"] | {"beta": {"times": [0, 10], "values": [0.6, 0.3]}}}
    assert "rates-vary" in codes(analyse(varying))
    assert analyse(varying | {"at": 20}).r0 == pytest.approx(2)


def test_failed_checks_give_counter_examples():
    leaking = analyse(
        OPEN_SIR | {"equations": OPEN_SIR["equations"] | {"R": "gamma*I - mu*R - 0.01"}, "lyapunov": "I"}
    ).checks
    assert (leaking["non_negative"]["holds"], leaking["non_negative"]["counter_example"]["R"]) == (False, 0)
    assert (leaking["lyapunov"]["holds"], leaking["lyapunov"]["counter_example"]["S"] > 0.25) == (False, True)
    assert builtin("seir-general-incidence").checks["incidence_h1"]["counter_example"]["I"] > 0.5
    dying = analyse(OPEN_SIR | {"parameters": OPEN_SIR["parameters"] | {"beta": 0.1}, "lyapunov": "I"}).checks[
        "lyapunov"
    ]
    assert (dying["holds"], "not a proof" in dying["detail"]) == (True, True)


@pytest.mark.parametrize("operator", ["atangana-baleanu", "caputo-fabrizio"])
@pytest.mark.parametrize("orders", [{"order": 0.5}, {"order": 0.5, "orders": {"R": 0.6}}])
def test_an_ill_posed_equilibrium_is_not_called_stable(operator, orders):
    """R0 = 7.7 and λ = 6.7, with a ≥ 1/2. The start is near the endemic state, so the trajectory is well posed."""
    parameters = {"beta": 7.7, "gamma": 0.95, "mu": 0.05}
    initial = {"S": 0.13, "I": 0.04, "R": 0.83}
    result = analyse(OPEN_SIR | orders | {"operator": operator, "parameters": parameters, "initial": initial})
    free, endemic = result.equilibria
    assert (result.r0, free["stable"], endemic["stable"]) == (pytest.approx(7.7), None, True)
    assert free["critical_order"] == (None if "orders" in orders else 0)
    assert "ill-posed-equilibrium" in codes(result)


@pytest.mark.parametrize(("size", "recovered", "beta"), [(1, 0, 0.3), (1e6, 0, 0.3), (1e6, 2e5, 0.3), (1e9, 0, 0.05)])
def test_births_that_balance_only_natural_deaths(size, recovered, beta):
    """N′ = −δI, so no equilibrium has infection, and any number of susceptibles alone is at rest."""
    new = "beta*S*I/N"
    result = analyse(
        {
            "equations": {"S": f"mu*N - {new} - mu*S", "I": f"{new} - (0.1 + mu + 0.01)*I", "R": "0.1*I - mu*R"},
            "definitions": {"N": "S + I + R"},
            "parameters": {"beta": beta, "mu": 4e-5},
            "initial": {"S": size, "I": 1e-5 * size, "R": recovered},
            "infections": {"I": new},
            "horizon": 100,
        }
    )
    total = 1.00001 * size + recovered
    (free,) = result.equilibria
    assert result.r0 == pytest.approx(beta / 0.11004)
    assert free["state"] == pytest.approx({"S": total, "I": 0, "R": 0})
    assert (free["dimension"], free["stable"]) == (1, False if beta > 0.11004 else None)
    assert verdicts(result) == ALL_HOLD | {"attraction": None}
    assert result.checks["bounded"]["value"] == pytest.approx(total)
