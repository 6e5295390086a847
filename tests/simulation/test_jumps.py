"""Under a non-singular operator a state jumps, to the root of y = z + a·f(y) that is not negative."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fraccore
from tests.scenarios import codes

A = 0.5
"""Under Caputo–Fabrizio at order 0.5, a = b = 0.5, so that z′ = y − z."""
GAMMA = 0.1
SIGMA = 0.8
EQUATIONS = {
    "sir": {"S": "-beta*S*I", "I": "beta*S*I - gamma*I"},
    "seir": {"S": "-beta*S*I", "E": "beta*S*I - sigma*E", "I": "sigma*E - gamma*I"},
}


def initial(model, seed):
    return [1 - seed, seed] if model == "sir" else [1 - seed, 0, seed]


def epidemic(model, beta, seed):
    return {
        "equations": EQUATIONS[model],
        "parameters": {"beta": beta, "gamma": GAMMA, "sigma": SIGMA},
        "initial": dict(zip(EQUATIONS[model], initial(model, seed), strict=True)),
        "operator": "caputo-fabrizio",
        "order": 0.5,
        "horizon": 4,
        "times": [4],
    }


def jumped(z, beta):
    """Bisect for I, from which the other states follow."""

    def states(infected):
        susceptible = z[0] / (1 + A * beta * infected)
        inflow = beta * susceptible * infected
        if len(z) == 2:
            return [susceptible, (z[1] + A * inflow) / (1 + A * GAMMA)]
        exposed = (z[1] + A * inflow) / (1 + A * SIGMA)
        return [susceptible, exposed, (z[2] + A * SIGMA * exposed) / (1 + A * GAMMA)]

    return np.array(states(brentq(lambda infected: states(infected)[-1] - infected, 0, 2, xtol=1e-30, rtol=1e-14)))


def advanced(z, beta, duration):
    return solve_ivp(lambda _, z: jumped(z, beta) - z, (0, duration), z, "DOP853", rtol=1e-10, atol=1e-14).y[:, -1]


def finals(result):
    return [summary["final"] for summary in result["summary"].values()]


@pytest.mark.parametrize("model", EQUATIONS)
@pytest.mark.parametrize("seed", [1e-3, 1e-9])
@pytest.mark.parametrize("feedback", [0.5, 0.99, 1.3, 3])
def test_the_initial_jump_takes_the_non_negative_root(model, seed, feedback):
    growth = feedback / A
    beta = growth + GAMMA if model == "sir" else (growth + GAMMA) * (growth + SIGMA) / SIGMA
    result = fraccore.run(epidemic(model, beta, seed))
    assert finals(result) == pytest.approx(jumped(advanced(initial(model, seed), beta, 4), beta), rel=1e-6)
    assert ("ill-posed" in codes(result)) == (feedback > 1)
    assert result.converged == (feedback < 1)


def test_the_jump_at_a_schedules_edge_does_too_and_is_tested():
    result = fraccore.run(epidemic("sir", {"times": [0, 2], "values": [0.2, 5]}, 1e-4))
    assert finals(result) == pytest.approx(jumped(advanced(advanced(initial("sir", 1e-4), 0.2, 2), 5, 2), 5), rel=1e-6)
    assert "ill-posed" in codes(result)


def test_a_control_is_priced_on_the_same_root():
    scenario = epidemic("sir", 2.08, 1e-3) | {
        "task": "control",
        "equations": {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "x": "u"},
        "initial": {"S": 0.999, "I": 0.001, "x": 0},
        "controls": {"u": {"min": 0, "max": 2}},
        "cost": {"running": "(u - 1)^2", "terminal": "I"},
    }
    result = fraccore.run(scenario)
    assert result.converged
    assert result["cost"]["total"] == pytest.approx(jumped(advanced([0.999, 0.001], 2.08, 4), 2.08)[1], rel=1e-6)


def test_a_linear_model_keeps_its_only_root_though_it_is_negative():
    result = fraccore.run(epidemic("sir", 1, 1) | {"equations": {"y": "4*y"}, "initial": {"y": 1}})
    assert result.converged
    assert finals(result) == pytest.approx([-np.exp(-2 * 4)], rel=1e-6)
