"""With events, phases and variable orders: the gradient and the Newton system, against finite differences."""

import pytest

from tests.tasks.control.test_delayed_derivatives import DELAYED, check_nodal_gradient
from tests.tasks.control.test_derivatives import EVERYTHING, check_straight_controls

EVENTS = {
    "events": {
        "round": {"at": {"every": 12.5}, "set": {"S": "S - 0.2*S^2", "R": "R + 0.2*S^2"}},
        "imports": {"at": [7.3, 25], "set": {"I": "I + 0.001*t*S*(1 + R)", "S": "0.99*S"}},
    }
}
PHASES = {"phases": [{"from": 12.5, "order": 0.7}, {"from": 29, "order": 1}]}
LAST_NON_SINGULAR = {"phases": [{"from": 12.5, "order": 0.7, "operator": "atangana-baleanu"}]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        EVERYTHING | EVENTS | {"order": 1},
        EVERYTHING | EVENTS | {"order": 0.8, "orders": {"I": 0.6}},
        EVERYTHING | EVENTS | PHASES | {"order": 0.9},
        EVERYTHING | LAST_NON_SINGULAR | {"order": 1},
        DELAYED | EVENTS | {"order": 0.8},
        EVERYTHING | {"order": "0.6 + t/100", "orders": {"R": 0.9}, "time_scale": 3},
        DELAYED | EVENTS | {"order": "1 - t/100"},
    ],
)
def test_the_nodal_gradient(scenario):
    check_nodal_gradient(scenario | {"constraints": {}})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "closeness"),
    [
        (EVERYTHING | EVENTS | {"order": 1}, 1e-5),
        (EVERYTHING | EVENTS | {"order": 0.8}, 1e-2),
        (EVERYTHING | EVENTS | PHASES | {"order": 0.9}, 1e-2),
        (DELAYED | EVENTS | {"order": 1}, 1e-5),
    ],
)
def test_the_gradient_and_the_newton_system_of_straight_controls(scenario, closeness):
    check_straight_controls(scenario, closeness)
