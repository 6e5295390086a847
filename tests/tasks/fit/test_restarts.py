"""Fits of times reach the optimum that a descent from the true values finds, where their starts alone do not."""

import numpy as np
import pytest

import fraccore
from fraccore.core import checkpoints
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.tasks.fit.searching import restarts, search
from fraccore.tasks.fit.searching.timing import timing_of
from fraccore.tasks.planning import plan
from tests.core.test_journal import EverySave
from tests.scenarios import codes
from tests.tasks.fit.test_fit import COUNTS, DAYS, MODEL, scenario
from tests.tasks.fit.test_resuming import in_stages, numbers

SIR = {"equations": {"S": "-f", "I": "f - I/7", "C": "f"}, "initial": {"S": 1e7, "I": "i0", "C": 0}, "horizon": 180}
RATE = (0.01, 1)
TIME = (5, 175)
CHANGES = (
    SIR | {"definitions": {"f": "if(t < t1, b0, if(t < t2, b1, if(t < t3, b2, b3)))*S*I/1e7"}},
    {"b0": 0.266, "b1": 0.082, "b2": 0.248, "b3": 0.091, "t1": 21.9, "t2": 77.3, "t3": 139.2, "i0": 12},
    {"b0": RATE, "b1": RATE, "b2": RATE, "b3": RATE, "t1": TIME, "t2": TIME, "t3": TIME, "i0": (1, 1000)},
)
JUMPS = {"arrivals": {"at": "t1", "set": {"I": "I + k"}}, "campaign": {"at": "t2", "set": {"S": "q*S"}}}
EVENTS = (
    SIR | {"definitions": {"f": "b*S*I/1e7"}, "events": JUMPS},
    {"b": 0.165, "t1": 38, "k": 1700, "t2": 105.5, "q": 0.58, "i0": 160},
    {"b": (0.05, 0.6), "t1": TIME, "k": (10, 1e4), "t2": TIME, "q": (0.1, 1), "i0": (1, 1000)},
)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "truth", "bounds"), [CHANGES, EVENTS], ids=["changes", "events"])
def test_a_fit_of_times_is_as_good_as_a_descent_from_the_truth(model, truth, bounds):
    days = np.arange(181)
    means = np.diff(fraccore.run(model | {"parameters": truth, "times": days.tolist()})["states"]["C"])
    counts = np.random.default_rng(1).negative_binomial(50, 50 / (50 + means))
    fit = {
        "data": {"time": days[1:], "columns": {"n": counts}},
        "observe": {"n": {"increase": "C"}},
        "estimate": {name: {"min": low, "max": high} for name, (low, high) in bounds.items()},
    }
    middle = {name: np.mean(own) for name, own in bounds.items()}
    informed = fraccore.run(model | {"task": "fit", "parameters": truth, "fit": fit | {"starts": 1}})
    result = fraccore.run(model | {"task": "fit", "parameters": middle, "fit": fit})
    assert result.converged
    assert result.goodness["loss"] < informed.goodness["loss"] + 0.5


def test_times_are_told_from_other_unknowns():
    model = MODEL | {
        "equations": {"y": "-k*y*(1 + a*cos(2*pi*(t - peak)/period))*if(t - begins < lasts, r, 1)"},
        "parameters": dict.fromkeys(["k", "a", "peak", "period", "begins", "lasts", "due", "size"], 1)
        | {"r": {"times": [0, 9], "values": [1, 2]}},
        "events": {"pulse": {"at": "due + 1", "set": {"y": "y + size"}}},
    }
    paths = ["k", "a", "peak", "period", "begins", "lasts", "due", "size", "parameters.r.times.1"]
    fitting = plan(scenario(COUNTS, model, estimate=dict.fromkeys(paths, {"min": 1, "max": 9})), DEFAULT_LIMITS, None)
    timing = timing_of(fitting.problem.model, fitting.box.places, DAYS)
    assert [paths[axis] for axis in timing.sharp_axes] == ["begins", "lasts", "due", "parameters.r.times.1"]
    assert [paths[axis] for axis in timing.axes if axis not in timing.sharp_axes] == ["peak", "period"]


RAMP = {"equations": {"y": "if(t < t1, 0, k)"}, "parameters": {"k": 1, "t1": 3}, "initial": {"y": 0}, "horizon": 30}
# The dip on day 12 and the excess after it put the best start of the ramp exactly on that day.
ON_A_KINK = scenario(
    2 * np.maximum(DAYS - 12, 0) - 3 * (DAYS == 12) + (DAYS == 13),
    RAMP,
    estimate={"k": {"min": 0, "max": 5}, "t1": {"min": 1, "max": 29}},
)


def test_a_time_that_is_best_on_a_row_is_converged():
    result = fraccore.run(ON_A_KINK)
    assert result.converged
    assert result.estimates["t1"]["value"] == pytest.approx(12, abs=0.01)
    assert result.estimates["k"]["value"] == pytest.approx(2 + 1 / np.sum(np.arange(19) ** 2), abs=1e-3)


WAVE = scenario(
    np.sin(1.3 * DAYS) + 0.1 * np.cos(DAYS**2),
    {"equations": {"y": "k*cos(k*t)"}, "parameters": {"k": 0.3}, "initial": {"y": 0}, "horizon": 30},
    estimate={"k": {"min": 0.2, "max": 3}},
    starts=2,
)


def test_restarts_give_the_same_numbers_when_spread_or_resumed(monkeypatch):
    monkeypatch.setattr(checkpoints, "SAVE_EVERY_SECONDS", 0)
    monkeypatch.setattr(search, "_SCREENING_SECONDS_TO_SPREAD", 0)
    monkeypatch.setattr(restarts, "_MOST_ROUNDS", 1)
    first = EverySave()
    result = fraccore.run(WAVE, monitor=fraccore.Monitor(first))
    assert result.estimates["k"]["value"] == pytest.approx(1.3, abs=0.01)
    assert numbers(in_stages(WAVE)[1]) == numbers(result)
    resumed = fraccore.run(WAVE, monitor=fraccore.Monitor(EverySave(first.saves[3 * len(first.saves) // 4])))
    assert numbers(resumed) == numbers(result)


def test_an_optimum_that_only_one_descent_found_is_warned_of(monkeypatch):
    monkeypatch.setattr(restarts.Restarts, "_move_times", lambda self, starts: None)
    assert "lone-optimum" in codes(fraccore.run(WAVE))
    assert "lone-optimum" not in codes(fraccore.run(scenario(COUNTS)))
