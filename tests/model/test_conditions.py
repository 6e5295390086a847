import pytest

import fraccore
from fraccore.core.errors import Refused
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.model.checking import check
from fraccore.model.conditions import controls_in_conditions
from fraccore.tasks.registry import FullScenario
from tests.scenarios import DECAY

STEERED = DECAY | {"task": "control", "controls": {"u": {"min": 0, "max": 1}}, "cost": {"running": "y"}}
SWITCHED = STEERED | {"equations": {"y": "-if(t >= u, y, 0)"}}


@pytest.mark.parametrize(
    "change",
    [
        SWITCHED,
        {"equations": {"y": "-y*(2*u < t)"}},
        {"equations": {"y": "-if(u, y, 0)"}},
        {"equations": {"y": "-y*(not u or t > 1)"}},
        {"cost": {"terminal": "y + (u != 1)"}},
        {"constraints": {"c": {"integral": "(late > 0) <= 1"}}, "definitions": {"late": "t - u"}},
        SWITCHED | {"outputs": {"shown": "u"}},
    ],
)
def test_a_control_that_is_only_tested_is_refused(change):
    with pytest.raises(Refused, match="`decisions`") as refusal:
        fraccore.validate(STEERED | change)
    assert [fault.pointer for fault in refusal.value.faults] == ["/controls/u"]


@pytest.mark.parametrize(
    ("change", "tested"),
    [
        ({}, []),
        ({"equations": {"y": "-if(t > 0.5, u, 0)*max(u, y)*abs(u)"}}, []),
        ({"outputs": {"on": "u > 0"}}, []),
        (SWITCHED | {"task": "simulate"}, ["u"]),
        (SWITCHED | {"controls": {"u": {"fixed": True}}}, ["u"]),
        (SWITCHED | {"cost": {"running": "y + u^2"}}, ["u"]),
    ],
)
def test_other_controls_are_accepted(change, tested):
    assert controls_in_conditions(check(STEERED | change, DEFAULT_LIMITS, FullScenario).model) == tested
