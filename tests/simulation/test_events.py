"""Events, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erfcx

import fraccore

DECAY = {"equations": {"y": "-y", "n": "0"}, "initial": {"y": 1, "n": 0}, "horizon": 20}
COUNT = {"n": "n + 1"}
SPRING = {"equations": {"y": "v", "v": "-y", "n": "0"}, "initial": {"y": 0, "v": 1, "n": 0}, "horizon": 10}


def run(base=DECAY, **patch):
    result = fraccore.run(base | patch)
    assert result.converged, result.warnings
    return result


def codes(result):
    return [warning["code"] for warning in result.warnings]


def half_order_decay(times):
    """The solution of D^½ y = −y after a unit jump at time 0, and 0 until then."""
    return np.where(times > 0, erfcx(np.sqrt(np.abs(times))), 0)


def test_jumps_keep_the_memory_and_the_summary_sees_both_sides():
    result = run(order=0.5, horizon=4, events={"e": {"at": [3, 1], "set": {"y": "y + 2"}}})
    time = result.time[1:]
    exact = half_order_decay(time) + 2 * half_order_decay(time - 1) + 2 * half_order_decay(time - 3)
    assert result.states["y"][1:] == pytest.approx(exact, abs=1e-7)
    assert result.events == {"e": [1, 3]}
    assert result.summary["y"]["peak"] == pytest.approx(erfcx(3**0.5) + 2 * erfcx(2**0.5) + 2, abs=1e-7)
    assert result.summary["y"]["minimum"] == pytest.approx(erfcx(1), abs=1e-7)


def test_under_a_non_singular_operator_the_jump_is_added_to_the_initial_value():
    result = run(operator="caputo-fabrizio", order=0.5, times=[3], events={"e": {"at": 1, "set": {"y": "y + 2"}}})
    assert result.states["y"][0] == pytest.approx((math.exp(-1) + 2 * math.exp(-2 / 3)) / 1.5, rel=1e-7)


@pytest.mark.parametrize(
    ("trigger", "times"),
    [
        ({"at": 0}, [0]),
        ({"at": [2, 2, 20, 25]}, [2, 2]),
        ({"at": {"every": "horizon/4"}}, [0, 5, 10, 15]),
        ({"at": {"from": 0.1, "every": 0.1, "until": 0.3}}, [0.1, 0.2, 0.3]),
        ({"when": "t == 5"}, [5]),
        ({"when": "t > 5 and t < 6 or t >= 9"}, [5, 9]),
        ({"when": "sin(t) >= 1"}, [math.pi / 2, 5 * math.pi / 2, 9 * math.pi / 2]),
        ({"when": "mod(t, 7) <= 0"}, [0, 7, 14]),
        ({"when": "mod(t, 0.7) == 0 and t > 0"}, 0.7 * np.arange(1, 29)),
        ({"when": "mod(t^2, 7) <= 0"}, np.sqrt(7 * np.arange(58))),
        ({"when": "ceil(t) == t"}, range(20)),
        ({"when": "tan(t) == 0"}, np.pi * np.arange(7)),
        ({"when": "mod(t, 7) <= n - n"}, [0, 7, 14]),
        ({"when": "floor(t/6) == 2"}, [12]),
        ({"when": "floor(4*y) == 1"}, [math.log(2)]),
        ({"when": "y > 0.5"}, [0]),
        ({"when": "y == 0.5"}, [math.log(2)]),
        ({"when": "y < 0.5"}, [math.log(2)]),
        ({"when": "y <= 0.5 and t >= 3"}, [3]),
        ({"when": "(t == 0.5 or t == 4) and y < 0.5"}, [4]),
    ],
)
def test_an_event_fires_at_its_times(trigger, times):
    result = run(events={"e": trigger | {"set": COUNT}})
    assert result.events["e"] == pytest.approx(times, abs=1e-7)
    assert result.states["n"][-1] == len(times)


@pytest.mark.parametrize("operator", ["caputo", "atangana-baleanu", "caputo-fabrizio"])
def test_a_crossing_fires_once_under_every_operator(operator):
    slowing = {"equations": {"y": "-y*(1 - n/100)", "n": "0"}, "operator": operator, "order": 0.8}
    result = run(**slowing, events={"e": {"when": "y <= 0.3 and n == 0", "set": COUNT}})
    (time,) = result.events["e"]
    assert run(**slowing, times=[time]).states["y"][0] == pytest.approx(0.3, abs=1e-7)


def test_firings_on_the_output_times_are_read_from_just_before():
    result = run(equations={"y": "1", "n": "0"}, horizon=5, times=6, events={"e": {"when": "y >= 2", "set": {"y": 1}}})
    assert result.events["e"] == pytest.approx([1, 2, 3, 4])
    assert result.states["y"] == pytest.approx([1, 2, 2, 2, 2, 2])


def test_a_level_that_is_passed_only_between_nodes_fires():
    result = run(SPRING, events={"e": {"when": "y >= 0.999999", "set": COUNT}}, solver={"tolerance": 1e-7})
    first = math.asin(0.999999)
    assert result.events["e"] == pytest.approx([first, first + 2 * math.pi], abs=1e-5)


@pytest.mark.parametrize("condition", ["y >= 1", "abs(y - 0.5) <= 0"])
def test_a_level_that_is_only_touched_is_not_converged(condition):
    assert not fraccore.run(SPRING | {"events": {"e": {"when": condition, "set": COUNT}}}).converged


def test_a_schedule_that_reaches_a_level_at_a_knot_fires():
    schedule = {"times": [0, 3, 5, 8], "values": [0, 1, 0, 1], "between": "linear"}
    assert run(parameters={"b": schedule}, events={"e": {"when": "b >= 1", "set": COUNT}}).events["e"] == [3, 8]


@pytest.mark.parametrize(
    ("event", "code"),
    [
        ({"when": "y < 0.5", "set": {"y": 0.5}}, "too-many-events"),
        ({"when": "mod(t, 1) <= 0 or mod(t, 2) == 0.5", "set": {}}, "too-many-events"),
        ({"at": 1, "set": {"y": "1/n"}}, "not-finite"),
    ],
)
def test_an_event_that_cannot_go_on_fails_by_name(event, code, monkeypatch):
    monkeypatch.setattr("fraccore.simulation.events.preparing.MAX_FIRINGS", 25)
    with pytest.raises(fraccore.Failed, match="'e'") as failure:
        fraccore.run(DECAY | {"events": {"e": event}})
    assert failure.value.code == code


def test_simultaneous_events_read_the_same_states_unless_they_set_the_same_one():
    events = {
        "a": {"at": 1, "set": {"x": "y"}},
        "b": {"at": 1, "set": {"y": "x"}},
        "c": {"at": 1, "set": {"y": "10*y"}},
        "d": {"when": "y == 10", "set": {"x": "x + 5"}},
    }
    result = run(equations={"x": "0", "y": "0"}, initial={"x": 1, "y": 2}, events=events)
    assert [result.states[name][-1] for name in "xy"] == [7, 10]
    assert result.events["d"] == [1]


def test_a_lockdown_goes_on_and_off_as_in_scipy():
    result = run(
        equations={"S": "-new", "I": "new - 0.1*I", "locked": "0"},
        definitions={"new": "0.3*(1 - 0.8*locked)*S*I"},
        initial={"S": 0.999, "I": 0.001, "locked": 0},
        horizon=150,
        events={
            "close": {"when": "I >= 0.05", "set": {"locked": 1}},
            "open": {"when": "I <= 0.01 and locked == 1", "set": {"locked": 0}},
        },
    )
    times = [0.0]
    state = [0.999, 0.001]
    for beta, level in [(0.3, 0.05), (0.06, 0.01)] * 2:
        leg = solve_ivp(
            lambda _, y, beta=beta: [-beta * y[0] * y[1], beta * y[0] * y[1] - 0.1 * y[1]],
            (times[-1], times[-1] + 60),
            state,
            method="DOP853",
            events=lambda _, y, level=level: y[1] - level,
            rtol=1e-12,
            atol=1e-14,
        )
        times.append(leg.t_events[0][0])
        state = leg.y_events[0][0]
    assert result.events["close"][:2] == pytest.approx(times[1::2], rel=1e-7)
    assert result.events["open"][:2] == pytest.approx(times[2::2], rel=1e-7)


def test_a_jump_can_end_a_slide():
    events = {"e": {"at": 3, "set": {"y": 0}}}
    result = run(equations={"y": "if(y < 2, 1, -1)", "n": "0"}, horizon=6, times=[2, 4, 6], events=events)
    assert result.states["y"] == pytest.approx([2, 1, 2], abs=1e-7)


def test_a_ball_that_bounces_ever_faster_fails():
    ball = {"equations": {"y": "v", "v": "-1"}, "initial": {"y": 1, "v": 0}, "horizon": 6}
    with pytest.raises(fraccore.Failed, match=r"'bounce' fired .* t = 4\.24.*ever faster"):
        fraccore.run(ball | {"events": {"bounce": {"when": "y <= 0", "set": {"v": "-v/2"}}}})


def test_what_does_nothing_gets_a_warning():
    assert codes(run(events={"e": {"at": 20, "set": COUNT}})) == ["idle-event"]
    assert codes(run(equations={"y": "if(t == 5, 1, 0)", "n": "0"})) == ["instant-condition"]


@pytest.mark.parametrize(
    ("event", "patch", "pointer", "code"),
    [
        ({"at": {"every": 1e-12}}, {}, "/events/e/at/every", "limit"),
        ({"at": {"every": 0}}, {}, "/events/e/at/every", "bad-value"),
        ({"at": {"from": 3, "every": 1, "until": 2}}, {}, "/events/e/at/until", "bad-value"),
        ({"at": [1, "-2"]}, {}, "/events/e/at/1", "bad-value"),
        ({"at": -2}, {}, "/events/e/at", "bad-value"),
        ({"at": "y"}, {}, "/events/e/at", "not-constant"),
        ({"when": "y"}, {}, "/events/e/when", "not-a-comparison"),
        ({"at": 1, "when": "y > 1"}, {}, "/events/e", "bad-value"),
        ({"at": 1, "set": {"z": 1}}, {}, "/events/e/set/z", "unknown-name"),
        ({"at": 1}, {"solver": {"method": "pece"}}, "/solver/method", "not-applicable"),
        ({"at": 1}, {"task": "analyse"}, "/events", "not-applicable"),
        (
            {"when": "y < 0.5"},
            {"task": "control", "controls": {"u": {}}, "cost": {"running": "u^2"}},
            "/events/e/when",
            "not-applicable",
        ),
    ],
)
def test_an_event_that_cannot_be_run_is_refused(event, patch, pointer, code):
    with pytest.raises(fraccore.Refused) as refusal:
        fraccore.run(DECAY | patch | {"events": {"e": {"set": COUNT} | event}})
    assert [(fault.pointer, fault.code) for fault in refusal.value.faults] == [(pointer, code)]


def test_a_fit_finds_the_time_of_a_jump(tmp_path):
    rows = [f"{t},{math.exp(-t) + 2 * math.exp(1.3 - t) * (t > 1.3)}" for t in range(6)]
    (tmp_path / "y.csv").write_text("\n".join(["t,y", *rows]))
    estimate = {"events.e.at": {"min": 1.05, "max": 1.95}}
    fit = {"data": {"file": "y.csv", "time": "t"}, "observe": {"y": {"level": "y"}}, "estimate": estimate}
    scenario = DECAY | {"task": "fit", "horizon": 5, "events": {"e": {"at": 1.6, "set": {"y": "y + 2"}}}, "fit": fit}
    result = fraccore.run(scenario, folder=tmp_path)
    assert result.estimates["events.e.at"]["value"] == pytest.approx(1.3, abs=1e-6)
    assert result.events["e"] == pytest.approx([1.3], abs=1e-6)


@pytest.mark.parametrize(
    ("trigger", "path", "best"), [({"at": 0.5}, "events.e.at", 1.0), ({"when": "y >= level"}, "level", 1.0)]
)
def test_a_time_or_a_level_is_decided(trigger, path, best):
    """With one reset at s, the integral of y over (0, 2) is s²/2 + (2 − s)²/2."""
    if "when" in trigger:
        trigger = {"when": trigger["when"] + " and n == 0"}
    result = run(
        task="control",
        equations={"y": "1 + u", "n": "0"},
        initial={"y": 0, "n": 0},
        parameters={"level": 0.5},
        controls={"u": {"fixed": True}},
        horizon=2,
        events={"e": trigger | {"set": {"y": 0, "n": 1}}},
        cost={"running": "y"},
        decisions={path: {"min": 0.2, "max": 1.7}},
    )
    assert result.decisions[path] == pytest.approx(best, abs=2e-3)
    assert result.cost["total"] == pytest.approx(1, rel=1e-5)
    assert result.baseline["cost"]["total"] == pytest.approx(1.25)


@pytest.mark.parametrize(
    "trigger", [{"at": 0.5}, {"when": "y <= 0.5 and n == 0"}, {"when": "y(t - 0.2) <= 0.7 and n == 0"}]
)
def test_a_jump_comes_back_through_a_delay(trigger):
    """By the method of steps, y is 1 − t until the jump, and 2 − t from then to 1."""
    events = {"e": trigger | {"set": {"y": "y + 1", "n": "y(t - 0.25)"}}}
    result = run(equations={"y": "-y(t - 1)", "n": "0"}, horizon=2, times=[1.5, 2], events=events)
    assert result.states["y"] == pytest.approx([0.625, 0], abs=1e-7)
    assert result.states["n"][-1] == pytest.approx(0.75, abs=1e-7)


def test_a_fit_finds_the_size_of_a_jump(tmp_path):
    rows = [f"{t},{math.exp(-t) + 2 * math.exp(1.3 - t) * (t > 1.3)}" for t in range(6)]
    (tmp_path / "y.csv").write_text("\n".join(["t,y", *rows]))
    estimate = {"size": {"min": 0, "max": 5}}
    fit = {"data": {"file": "y.csv", "time": "t"}, "observe": {"y": {"level": "y"}}, "estimate": estimate}
    events = {"e": {"at": 1.3, "set": {"y": "y + size"}}}
    scenario = DECAY | {"task": "fit", "horizon": 5, "parameters": {"size": 1}, "events": events, "fit": fit}
    assert fraccore.run(scenario, folder=tmp_path).estimates["size"]["value"] == pytest.approx(2, abs=1e-6)


def test_the_size_of_a_jump_is_decided():
    """The cost is size² + (size − 3)²."""
    result = run(
        task="control",
        equations={"y": "0"},
        initial={"y": 0},
        parameters={"size": 0.5},
        horizon=2,
        events={"e": {"at": 1, "set": {"y": "y + size"}}},
        cost={"terminal": "size^2 + (y - 3)^2"},
        decisions={"size": {"min": 0, "max": 2.5}},
    )
    assert result.decisions["size"] == pytest.approx(1.5, abs=2e-3)
    assert result.cost["total"] == pytest.approx(4.5, rel=1e-5)
