import math
import re

import pytest

import fraccore
from tests.scenarios import SIR, codes

DOSES = {
    "equations": {"S": "-k*S - doses", "I": "k*S", "V": "doses"},
    "parameters": {"k": 0.1, "doses": 100},
    "initial": {"S": 1000, "I": 0, "V": 0},
    "horizon": 20,
}
EMPTY_AT = 10 * math.log(2)


def reported(result):
    (message,) = [warning["message"] for warning in result["warnings"] if warning["code"] == "negative-population"]
    state, time = re.match(r"(\w+) goes negative at t = (\S+),", message).groups()
    return state, float(time)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"times": [20]},
        {"solver": {"method": "pece", "steps": 500}},
        {"task": "analyse"},
        {"task": "control", "controls": {"u": {"min": 0, "max": 1}}, "cost": {"running": "(u - 0.5)^2 + I/1000"}},
    ],
)
def test_the_warning_is_harmless_and_names_the_state_and_the_time(change):
    result = fraccore.run(DOSES | change)
    assert result.converged
    assert reported(result) == ("S", pytest.approx(EMPTY_AT, abs=1e-3))


def test_a_dip_between_output_times_is_seen():
    pulse = {"k": 0.1, "doses": {"times": [0, 8], "values": [100, -100]}}
    result = fraccore.run(DOSES | {"parameters": pulse, "initial": {"S": 1000, "I": 0, "V": 1000}, "times": [0, 20]})
    assert result.states["S"].min() > 0
    assert reported(result) == ("S", pytest.approx(EMPTY_AT, abs=1e-3))


def test_a_schemes_own_overshoot_is_seen():
    overshoot = {"parameters": {"k": 1.5, "doses": 0}, "solver": {"method": "euler", "steps": 20}}
    assert reported(fraccore.run(DOSES | overshoot)) == ("S", pytest.approx(2 / 3, abs=1e-3))


@pytest.mark.parametrize(
    "scenario",
    [
        SIR | {"order": 0.3},
        DOSES | {"equations": {"S": "1 - k*S - if(S > 0, doses, 0)", "I": "k*S", "V": "if(S > 0, doses, 0)"}},
        {"equations": {"x": "v", "v": "-x - v"}, "initial": {"x": 1, "v": 0}, "horizon": 20},
    ],
)
def test_the_solvers_error_and_signed_states_get_no_warning(scenario):
    assert codes(fraccore.run(scenario)) == []
