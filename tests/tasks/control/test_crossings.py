"""x′ = u from 0, with the cost ∫u² − 2·x(1), is best under u = 1. A charge for x above 0.5 changes that."""

import numpy as np
import pytest

import fraccore
from tests.scenarios import codes


def optimum(charge, **more):
    pushed = {"task": "control", "equations": {"x": "u"}, "initial": {"x": 0}, "horizon": 1, "controls": {"u": {}}}
    return fraccore.run(pushed | more | {"cost": {"running": f"u^2 + {charge}", "terminal": "-2*x"}})


def test_a_policy_that_crosses_a_jump_is_not_promised():
    """With no gradient in the charge, u = 1 looks best, at a cost of −0.75. Arriving at t = 0.55 costs −0.765."""
    result = optimum("0.5*(x > 0.5)", solver={"max_iterations": 30})
    assert (result.converged, codes(result)) == (False, ["jump-in-optimum"])
    time = float(result.warnings[0]["message"].split()[3])
    assert np.interp(time, result.time, result.states["x"]) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("charge", ["0.5*(x > 2)", "if(x > 0.5, (x - 0.5)^2, 0)"], ids=["not reached", "no jump"])
def test_other_conditions_leave_it_converged(charge):
    assert optimum(charge).converged


def test_a_trigger_level_is_chosen_with_the_solution_sliding_along_it():
    """y rises at rate 1 to the level c and stays there. The cost is least where 2(c − 1)(3 − c) = −1/2."""
    held = {"equations": {"y": "if(y < c, 1, -1)"}, "parameters": {"c": 0.3}, "initial": {"y": 0}, "horizon": 3}
    chosen = {"decisions": {"c": {"min": 0.1, "max": 2}}, "cost": {"running": "(y - 1)^2", "terminal": "c/2"}}
    result = fraccore.run(held | chosen | {"task": "control"})
    assert result.converged
    assert result.decisions["c"] == pytest.approx(2 - 5**0.5 / 2, abs=1e-3)
