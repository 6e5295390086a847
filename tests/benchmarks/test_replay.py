import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from benchmarks.replay import constant_policy, replay
from benchmarks.special import mittag_leffler

RELAXATION = {
    "equations": {"y": "0.8*(u - y)"},
    "initial": {"y": 0},
    "horizon": 20,
    "controls": {"u": {}},
    "cost": {"terminal": "y"},
}


def relaxed(order, times, values, t):
    """Each jump of the input adds its height times 1 − E_α(−0.8·(t − its time)^α)."""
    ages = np.maximum(t - np.asarray(times, dtype=float), 0)
    return np.diff(values, prepend=0) @ (1 - mittag_leffler(order, -0.8 * ages**order))


@pytest.mark.parametrize("order", [0.5, 0.7, 0.9, 0.999999, 1])
def test_hundreds_of_jumps_match_the_mittag_leffler_function(order):
    random = np.random.default_rng(0)
    times = np.sort(np.r_[0, random.uniform(0, 20, 200), 5, 5 + 1e-9])
    values = random.uniform(0, 1, len(times))
    outcome, error = replay(RELAXATION | {"order": order}, {"u": {"times": times, "values": values}})
    assert outcome.cost == pytest.approx(relaxed(order, times, values, 20), rel=1e-7)
    assert 0 < error < 1e-6


@pytest.mark.parametrize("order", [0.7, 1])
def test_every_kind_of_constraint_is_measured_on_a_pulse(order):
    peak = relaxed(order, [0, 3, 7], [0, 2, 0], 7)
    final = relaxed(order, [0, 3, 7], [0, 2, 0], 20)
    area = quad(lambda t: relaxed(order, [0, 3, 7], [0, 2, 0], t), 3, 20, points=[7], epsabs=1e-10)[0]
    constraints = {
        "cusp": {"path": "y <= 1"},
        "kept": {"path": "y >= -3"},
        "budget": {"integral": "y <= 2"},
        "spend": {"integral": "u == 10"},
        "end": {"final": "y >= 1"},
    }
    scenario = RELAXATION | {"order": order, "cost": {"running": "y"}, "constraints": constraints}
    pulse = {"times": [3, 3, 7, 7], "values": [0, 2, 2, 0], "between": "linear"}
    outcome, _ = replay(scenario, {"u": pulse})
    expected = {
        "cusp": (peak - 1, peak),
        "kept": (0, 3),
        "budget": (area - 2, area),
        "spend": (2, 10),
        "end": (1 - final, 1),
    }
    assert outcome.cost == pytest.approx(area, rel=1e-7)
    for name, violation in expected.items():
        assert outcome.violations[name] == pytest.approx(violation, rel=1e-6)


def test_a_ramp_is_interpolated_and_then_held():
    scenario = RELAXATION | {"equations": {"y": "u"}, "order": 0.7}
    outcome, _ = replay(scenario, {"u": {"times": [0, 5], "values": [0, 5], "between": "linear"}})
    assert outcome.cost == pytest.approx((20**1.7 - 15**1.7) / math.gamma(2.7), rel=1e-7)


def test_an_epidemics_peak_is_found_between_nodes():
    scenario = {
        "equations": {"S": "-new", "I": "new - 0.1*I"},
        "definitions": {"new": "(1 - u)*0.8*S*I"},
        "initial": {"S": 1, "I": 1e-6},
        "horizon": 364,
        "controls": {"u": {}},
        "constraints": {"cap": {"path": "I <= 0.1"}},
    }
    peak = 1 + 1e-6 - (1 + math.log(4)) / 4
    outcome, _ = replay(scenario, constant_policy({"u": 0.5}))
    assert outcome.violations["cap"] == pytest.approx((peak - 0.1, peak), rel=1e-7)


def test_a_wave_after_deep_suppression_matches_dop853():
    def rates(_, y, u):
        new = (1 - u) * 0.9 * y[0] * y[1]
        return [-new, new - 0.3 * y[1], y[1]]

    state = [1, 1e-6, 0]
    for span, u in (((0, 200), 0.95), ((200, 310), 0)):
        state = solve_ivp(rates, span, state, "DOP853", args=(u,), rtol=1e-12, atol=1e-60, first_step=0.1).y[:, -1]
    scenario = {
        "equations": {"S": "-(1 - u)*0.9*S*I", "I": "(1 - u)*0.9*S*I - 0.3*I"},
        "initial": {"S": 1, "I": 1e-6},
        "horizon": 310,
        "controls": {"u": {}},
        "cost": {"running": "I"},
    }
    outcome, _ = replay(scenario, {"u": {"times": [0, 200], "values": [0.95, 0]}})
    assert outcome.cost == pytest.approx(state[2], rel=1e-7)


def test_what_it_cannot_read_is_refused():
    with pytest.raises(ValueError, match="operator"):
        replay(RELAXATION | {"operator": "caputo-fabrizio"}, constant_policy({"u": 1}))
