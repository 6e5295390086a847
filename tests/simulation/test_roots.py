"""Roots of states that reach 0."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fraccore
from tests.scenarios import codes


def epidemic(infection, inflow="0", **keys):
    return {
        "equations": {"S": f"{inflow} - infection", "I": "infection - 0.1*I"},
        "definitions": {"infection": infection},
        "outputs": {"incidence": "infection", "root": "sqrt(S)"},
        "initial": {"S": 0.999, "I": 0.001},
        "horizon": 50,
    } | keys


def run_cleanly(scenario):
    result = fraccore.run(scenario)
    assert set(codes(result)) <= {"initial-jump"}
    assert all(np.isfinite(series).all() for series in result["outputs"].values())
    assert all(None not in summary.values() for summary in result["summary"].values())
    return result


def infected_at_the_end(power, of_infected):
    """Solve in z = S^(1 − power), which is smooth, until it is 0. From then on I only decays."""

    def rates(_, y):
        contact = 0.9 * y[1] ** of_infected
        return [-(1 - power) * contact, contact * max(y[0], 0) ** (power / (1 - power)) - 0.1 * y[1]]

    def empty(_, y):
        return y[0]

    empty.terminal = True
    run = solve_ivp(rates, (0, 50), [0.999 ** (1 - power), 0.001], "DOP853", events=empty, rtol=1e-12, atol=1e-15)
    return run.y[1, -1] * np.exp(-0.1 * (50 - run.t[-1]))


@pytest.mark.parametrize(
    ("infection", "power", "of_infected"),
    [("0.9*sqrt(S)*I", 0.5, 1), ("0.9*S^0.2*I", 0.2, 1), ("0.9*S^p*I", 0.7, 1), ("0.9*sqrt(S*I)", 0.5, 0.5)],
)
def test_a_state_that_a_root_empties_stays_empty(infection, power, of_infected):
    result = run_cleanly(epidemic(infection, parameters={"p": power}))
    assert result["summary"]["I"]["final"] == pytest.approx(infected_at_the_end(power, of_infected), rel=1e-7)


def test_an_empty_state_is_refilled():
    scenario = {"equations": {"y": "if(t > 3, 2*(t - 3) + (t - 3), 0) - sqrt(y)"}, "initial": {"y": 1}, "horizon": 5}
    result = run_cleanly(scenario | {"outputs": {"root": "sqrt(y)"}})
    root = np.maximum(1 - result.time / 2, 0) + np.maximum(result.time - 3, 0)
    assert result.states["y"] == pytest.approx(root**2, abs=1e-7)
    assert result["outputs"]["root"] == pytest.approx(root, abs=1e-6)


def test_a_difference_under_a_root_reaches_zero():
    result = run_cleanly({"equations": {"y": "sqrt(1 - y)"}, "initial": {"y": 0}, "horizon": 5})
    assert result.states["y"] == pytest.approx(1 - np.maximum(1 - result.time / 2, 0) ** 2, abs=1e-8)


@pytest.mark.parametrize("operator", ["caputo", "caputo-fabrizio"])
def test_people_are_conserved_below_order_1(operator):
    scenario = epidemic("0.9*S^0.25*I", order=0.9, operator=operator)
    scenario["equations"] |= {"R": "0.1*I"}
    scenario["initial"] |= {"R": 0}
    result = run_cleanly(scenario)
    assert sum(result.states.values()) == pytest.approx(1, abs=1e-8)
    assert result.states["S"][-1] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("order", [1, 0.9])
@pytest.mark.parametrize("infection", ["0.3*sqrt(S)*I", "0.3*S*I"])
def test_a_root_beside_a_state_that_slides_along_zero(infection, order):
    result = run_cleanly(epidemic(infection, "0.001 - if(S > 0, 0.05, 0)", order=order))
    assert result["summary"]["S"]["final"] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("order", [1, 0.5])
@pytest.mark.parametrize(("rate", "start"), [("-1", 1), ("-1", 0), ("-1 - sqrt(y)", 1), ("1 - t", 0)])
def test_a_root_of_what_is_driven_negative_still_fails(rate, start, order):
    scenario = {"equations": {"y": rate, "z": "sqrt(y)"}, "initial": {"y": start, "z": 0}, "horizon": 3}
    with pytest.raises(fraccore.Failed) as failure:
        fraccore.run(scenario | {"order": order})
    assert failure.value.code == "not-finite"


def test_an_output_has_no_value_where_its_radicand_is_truly_negative():
    scenario = {"equations": {"y": "-1"}, "initial": {"y": 1}, "outputs": {"root": "sqrt(y)"}, "horizon": 2}
    root = fraccore.run(scenario | {"times": [0.75, 1.001]})["outputs"]["root"]
    assert root == pytest.approx([0.5, np.nan], nan_ok=True)
