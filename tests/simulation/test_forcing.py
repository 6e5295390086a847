import math

import numpy as np
import pytest
from scipy.special import i0e

import fraccore
from fraccore.simulation import forcing, zeros

DAILY = "sin(2*pi*t)"
SHARE = math.acos(0.999) / math.pi
"""Of each period, for which a sine is over 0.999."""
CAP = math.sin(math.acos(0.999)) / math.pi - 0.999 * SHARE
"""The mean of what a sine has over 0.999."""


def accumulate(rate, horizon, **more):
    scenario = {"equations": {"V": rate, "S": "0"}, "initial": {"V": 0, "S": 2}, "horizon": horizon, "times": 2}
    return fraccore.run(scenario | more)


def assert_total(result, expected):
    assert result.converged
    assert result.states["V"][-1] == pytest.approx(expected, rel=1e-7)


def chirp_total(count):
    """How long sin(2πt²) is over 0.999 in its first periods."""
    crests = np.arange(count) + 0.25
    return np.sum(np.sqrt(crests + SHARE / 2) - np.sqrt(crests - SHARE / 2))


@pytest.mark.parametrize(
    ("rate", "horizon", "expected"),
    [
        (f"if({DAILY} > 0.999, 1, 0)", 1024, 1024 * SHARE),
        (f"if({DAILY} > 0.999, 1, 0)", 2048, 2048 * SHARE),
        ("if(2*sin(pi*t)*cos(pi*t) > 0.999, 1, 0)", 1024, 1024 * SHARE),
        (f"if(0.6*{DAILY} + 0.8*cos(2*pi*t) > 0.999, 1, 0)", 1024, 1024 * SHARE),
        ("if(sin(2*pi*t^2) > 0.999, 1, 0)", 32, chirp_total(1024)),
        (f"if({DAILY} > 0.999 and sin(pi*t) > 0 or t < 0, 1, 0)", 1024, 512 * SHARE),
        (f"if(if(t < 512, {DAILY}, -cos(2*pi*t)) > 0.999, 1, 0)", 1024, 1024 * SHARE),
        (f"max({DAILY} - 0.999, 0)", 1024, 1024 * CAP),
        ("exp(-1000*sin(pi*t)^2)", 256, 256 * i0e(500)),
        ("exp(1e6*(cos(2*pi*t - 1) - 1))", 128, 128 * i0e(1e6)),
        ("cos(pi*t)^2000", 256, 256 * math.comb(2000, 1000) / 2**2000),
        (f"(1 + tanh(1e4*{DAILY}))/2", 128, 64),
        ("t/1000 + exp(-((t - 200)/0.01)^2)/10", 1000, 500 + 0.001 * math.sqrt(math.pi)),
        ("exp(-500*S*sin(pi*t)^2)", 128, 128 * i0e(500)),
        (f"if(S*{DAILY} > 1.998, 1, 0)", 64, 64 * SHARE),
        ("if(sin(2*pi*t + S) > 0.999, 1, 0)", 64, 64 * SHARE),
        ("if(t + S > 2.999, 1, 0)", 1, 0.001),
    ],
)
def test_no_pulse_is_missed(rate, horizon, expected):
    assert_total(accumulate(rate, horizon), expected)


def test_a_pulse_over_a_scheduled_level():
    level = {"times": [0, 512], "values": [0.999, 2]}
    assert_total(accumulate(f"if({DAILY} > level, 1, 0)", 1024, parameters={"level": level}), 512 * SHARE)


def test_a_pulse_at_a_time_that_a_schedule_moves():
    centre = {"times": [0, 1000], "values": [100, 600], "between": "linear"}
    result = accumulate("exp(-((t - centre)/0.01)^2)", 1000, parameters={"centre": centre})
    assert_total(result, 0.02 * math.sqrt(math.pi))


@pytest.mark.parametrize("condition", [f"{DAILY} > 0.999", f"S*{DAILY} > 1.998"])
def test_a_pulse_in_the_cost_alone(condition):
    result = accumulate("0", 64, cost={"running": f"if({condition}, 1, 0)"})
    assert result.converged
    assert result.cost["total"] == pytest.approx(64 * SHARE, rel=1e-7)


@pytest.mark.parametrize(
    ("rate", "horizon", "expected"),
    [
        ("1 + abs(sin(t)^2 + cos(t)^2 - 1)", 100, 100),
        ("(abs(sin(t)) + sin(t))^2", 20 * math.pi, 20 * math.pi),
        ("abs(sin(t)^2 - 2*sin(t) + 1)", 4 * math.pi, 6 * math.pi),
        ("if(tan(t) > 1000, 1, 0)", 100 * math.pi, 100 * math.atan(0.001)),
        ("if(sqrt(sin(t)) < 0.1, 1, 0)", 20 * math.pi, 20 * math.asin(0.01)),
        ("sqrt(1/(1 + exp(-100*(t - 50))))^2", 100, 50),
    ],
)
def test_identities_tangencies_poles_gaps_and_overflows_are_resolved(rate, horizon, expected):
    assert_total(accumulate(rate, horizon), expected)


def test_a_search_that_gives_up_is_not_converged(monkeypatch):
    monkeypatch.setattr(zeros, "_MAX_INTERVALS", 20_000)
    result = accumulate("1 + if(sin(1/t) > 0.999, t, 0)", 10)
    assert not result.converged
    assert "unresolved-forcing" in [warning["code"] for warning in result.warnings]


def test_a_search_is_repeated_only_for_numbers_that_it_reads(monkeypatch):
    searches = []
    search = forcing._search
    monkeypatch.setattr(forcing, "_search", lambda *arguments: searches.append(1) or search(*arguments))
    for dose, level in [(1, 0.999), (3, 0.999), (3, 0)]:
        result = accumulate(f"if({DAILY} > level, dose, 0)", 7, parameters={"dose": dose, "level": level})
        assert_total(result, 7 * dose * math.acos(level) / math.pi)
    assert len(searches) == 2
