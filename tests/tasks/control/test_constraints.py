import numpy as np
import pytest
from scipy.optimize import minimize

import fraccore
from tests.scenarios import LOCKDOWN, codes

BASE = LOCKDOWN | {"horizon": 45, "times": 451}
WEEKLY = {"u": {"min": 0, "max": 0.9, "every": 7}}


def transcription(constraint):
    """Weekly controls at order 1 by RK4 and SLSQP. The state carries the cost and the integral of u."""

    def slope(y, u):
        new = (1 - u) * 0.4 * y[0] * y[1]
        return np.array([-new, new - 0.1 * y[1], 10 * y[1] ** 2 + u**2, u + 0 * new])

    def path(weeks):
        states = [np.array([0.99, 0.01, 0, 0]) + 0 * weeks[0]]
        for step in range(180):
            y = states[-1]
            u = weeks[step // 28]
            first = slope(y, u)
            second = slope(y + first / 8, u)
            third = slope(y + second / 8, u)
            states.append(y + (first + 2 * second + 2 * third + slope(y + third / 4, u)) / 24)
        return np.array(states)

    kind, slack = constraint
    condition = {"type": kind, "fun": lambda weeks: slack(path(weeks))}
    best = minimize(
        lambda weeks: path(weeks)[-1, 2],
        np.full(7, 0.3),
        method="SLSQP",
        bounds=[(0, 0.9)] * 7,
        constraints=condition,
        tol=1e-11,
    )
    return best.fun, best.x


@pytest.mark.parametrize(
    ("ours", "theirs", "closeness"),
    [
        ({"integral": "u <= 6"}, ("ineq", lambda path: 6 - path[-1, 3]), 1e-6),
        ({"final": "S == 0.5"}, ("eq", lambda path: path[-1, 0] - 0.5), 1e-6),
        ({"path": "I <= 0.15"}, ("ineq", lambda path: 0.15 - path[:, 1]), 1e-4),  # Their cap holds only at their nodes.
    ],
)
def test_against_an_independent_transcription(ours, theirs, closeness):
    result = fraccore.run(BASE | {"controls": WEEKLY, "constraints": {"c": ours}})
    cost, weeks = transcription(theirs)
    assert (result.converged, result.cost["total"]) == (True, pytest.approx(cost, rel=closeness))
    np.testing.assert_allclose(result.controls["u"], weeks[np.arange(451) // 70], atol=3e-3)


@pytest.mark.parametrize(
    ("kind", "text", "bound", "operator"),
    [
        ("path", "I <= bound", 0.12, "caputo"),
        ("integral", "u <= bound", 5, "atangana-baleanu"),
        ("final", "-S <= bound", -0.6, "caputo"),
        ("integral", "I <= bound", 3, "caputo-fabrizio"),
    ],
)
def test_a_multiplier_is_the_price_of_its_bound(kind, text, bound, operator):
    def solved(value):
        scenario = BASE | {"order": 0.9, "operator": operator, "constraints": {"c": {kind: text}}}
        return fraccore.run(scenario | {"parameters": BASE["parameters"] | {"bound": value}})

    step = 0.005 * abs(bound)
    result = solved(bound)
    saving = (solved(bound - step).cost["total"] - solved(bound + step).cost["total"]) / (2 * step)
    assert result.converged
    assert saving > 0
    assert result.constraints["c"] == {
        "violation": pytest.approx(0, abs=1e-6 * abs(bound)),
        "holds": True,
        "multiplier": pytest.approx(saving, rel=2e-3),
    }


def test_several_constraints_hold_at_once_and_between_nodes():
    constraints = {"beds": {"path": "I <= 0.12"}, "budget": {"integral": "u <= 22"}, "slack": {"final": "I <= 1"}}
    result = fraccore.run(BASE | {"order": 0.9, "times": 3, "constraints": constraints, "outputs": {"effort": "u"}})
    assert result.converged
    assert result.summary["I"]["peak"] == pytest.approx(0.12, rel=1e-6)
    assert result.summary["effort"]["integral"] == pytest.approx(22, rel=1e-6)
    assert result.constraints["slack"] == {"violation": 0, "holds": True, "multiplier": 0}


def test_what_cannot_be_met_gives_the_least_violation():
    weak = BASE | {"controls": {"u": {"min": 0, "max": 0.2, "value": 0.2}}}
    result = fraccore.run(weak | {"constraints": {"beds": {"path": "I <= 0.05"}}})
    assert (result.converged, "infeasible" in codes(result), "beds" in result.warnings[0]["message"]) == (
        False,
        True,
        True,
    )
    assert result.constraints["beds"]["violation"] == pytest.approx(
        result.baseline["summary"]["I"]["peak"] - 0.05, rel=1e-3
    )
