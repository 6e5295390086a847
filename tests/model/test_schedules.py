import html
import math

import numpy as np
import pytest

import fraccore
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.model.checking import check
from tests.scenarios import DECAY, SIR


def decay(schedule, **parameters):
    return DECAY | {"parameters": {"k": schedule, **parameters}, "horizon": 10}


def linear(times, values):
    return {"times": times, "values": values, "between": "linear"}


def driven(schedule, **bounds):
    return {"equations": {"y": "u"}, "initial": {"y": 0}, "controls": {"u": {"value": schedule, **bounds}}}


NAMED = decay({"times": [0, "start"], "values": ["rate", "half"]}, start=4, half="rate/2", rate=0.2)


def test_times_and_values_may_be_expressions_of_parameters():
    assert fraccore.run(NAMED).states["y"][-1] == pytest.approx(math.exp(-0.2 * 4 - 0.1 * 6), rel=1e-8)


def test_other_numbers_share_the_model():
    first = check(NAMED, DEFAULT_LIMITS)
    second = check(NAMED | {"parameters": NAMED["parameters"] | {"start": 7, "rate": 1}}, DEFAULT_LIMITS)
    assert second.model is first.model
    assert second.schedules[0].times.tolist() == [0, 7]
    assert second.schedules[0].values.tolist() == [1, 0.5]


def test_a_sweep_moves_a_time():
    result = fraccore.run(NAMED | {"sweep": {"start": [2, 8]}})
    finals = [point["summary"]["y"]["final"] for point in result["points"]]
    assert finals == pytest.approx([math.exp(-1.2), math.exp(-1.8)], rel=1e-8)


def test_a_fit_finds_a_time_and_a_value():
    days = np.arange(1.0, 11)
    values = np.exp(-0.15 * days - 0.15 * np.minimum(days, 5.5))
    fit = {
        "data": {"time": days, "columns": {"n": values}},
        "observe": {"n": {"level": "y"}},
        "estimate": {"start": {"min": 1, "max": 9}, "rate": {"min": 0.05, "max": 0.9}},
    }
    result = fraccore.run(NAMED | {"task": "fit", "fit": fit})
    assert [item["value"] for item in result.estimates.values()] == pytest.approx([5.5, 0.3], rel=1e-6)
    assert result.fitted_scenario["parameters"]["k"]["times"] == [0, "start"]


def test_r0_responds_to_the_parameters_in_a_schedule():
    """At t = 5, beta = low + (high − low)·5/end = 0.3, and R0 is proportional to it."""
    parameters = {"beta": linear([0, "end"], ["low", "high"]), "low": 0.2, "high": 0.6, "end": 20, "gamma": 0.1}
    result = fraccore.run(SIR | {"task": "analyse", "parameters": parameters, "infections": {"I": "beta*S*I"}, "at": 5})
    expected = {"beta": 1, "low": 0.5, "high": 0.5, "end": -1 / 3, "gamma": -1}
    assert result["r0_sensitivity"] == pytest.approx(expected)
    assert result["formulas"]["r0_derivatives"]["low"] is None
    assert result["formulas"]["r0_derivatives"]["gamma"] is not None


@pytest.mark.parametrize(
    ("scenario", "pointer", "words"),
    [
        (decay({"times": [0, 1], "values": [1, "k"]}), "/parameters/k", "circle"),
        (decay({"times": [0, "a"], "values": [1, 2]}, a="2*k"), "/parameters/", "circle"),
        (decay({"times": [0, 1], "values": [1, "y"]}), "/parameters/k/values/1", "'y'"),
        (decay({"times": [0, "t"], "values": [1, 2]}), "/parameters/k/times/1", "changes with time"),
        (decay({"times": [0], "values": ["a"]}, a=linear([0], [1])), "/parameters/k/values/0", "changes with time"),
        (decay({"times": [0, "strat"], "values": [1, 2]}, start=1), "/parameters/k/times/1", "start"),
        (decay({"times": [0], "values": ["1/a"]}, a=0), "/parameters/k/values/0", "finite"),
        (decay({"times": [3, "a"], "values": [1, 2]}, a=2), "/parameters/k/times", "2 follows 3"),
        (decay({"times": ["a"], "values": [1]}, a=-2), "/parameters/k/times", "at least 0"),
        (decay({"times": [1, 1], "values": [1, 2]}), "/parameters/k/times", "must rise"),
        (decay(linear([1, 1, 0], [1, 2, 3])), "/parameters/k/times", "must rise"),
        (decay(linear([1, 1, "a"], [1, 2, 3]), a=1), "/parameters/k/times", "three times"),
        (driven(linear([0, 1, 1], [0, 3, 0]), max=2) | {"horizon": 2}, "/controls/u/value", "value 3 is outside"),
        (driven({"times": [0, 1], "values": [0, "horizon"]}, max=1) | {"horizon": 2}, "/controls/u/value", "outside"),
    ],
)
def test_a_bad_schedule_is_pointed_at(scenario, pointer, words):
    with pytest.raises(fraccore.Refused) as refusal:
        fraccore.validate(scenario)
    assert any(fault.pointer.startswith(pointer) and words in fault.detail for fault in refusal.value.faults)


def test_a_value_may_run_along_a_sloping_bound():
    times = np.linspace(0, 7, 50)
    scenario = driven(linear(times, 0.1 + times * 0.6 / 7), max=linear([0, 7], [0.1, 0.7])) | {"horizon": 7}
    assert fraccore.run(scenario).states["y"][-1] == pytest.approx(2.8)


def test_at_a_jump_a_linear_schedule_has_the_value_from_just_after():
    schedule = linear([0, 0, 1, 1, 2, 2], [9, 0, 2, -1, -3, 5])
    result = fraccore.run(driven(schedule) | {"horizon": 2, "times": [0, 0.5, 1, 1.5, 2]})
    assert result.controls["u"] == pytest.approx([0, 1, -1, -2, 5], abs=1e-12)
    assert result.states["y"] == pytest.approx([0, 0.25, 1, 0.25, -1], abs=1e-9)


def test_a_jump_is_kept_where_only_rounding_parts_it_from_another_time():
    scenario = driven(linear([0, 0.1 + 0.2, 0.1 + 0.2, 1], [0, 1, 0, 1])) | {"cost": {"running": "u", "from": 0.3}}
    result = fraccore.run(scenario | {"horizon": 1})
    assert result.states["y"][-1] == pytest.approx(0.5, rel=1e-9)
    assert result.cost["total"] == pytest.approx(0.35, rel=1e-9)


@pytest.mark.parametrize("order", [1, 0.7])
def test_thousands_of_knots_with_jumps_are_integrated_accurately(order):
    """The fractional integral of each straight piece has a closed form."""
    random = np.random.default_rng(0)
    edges = np.concatenate([[0], np.sort(random.uniform(0, 100, 999)), [100]])
    values = random.random(2000)
    scenario = driven(linear(edges.repeat(2)[1:-1], values), min=0, max=1)
    result = fraccore.run(scenario | {"horizon": 100, "order": order})
    slopes = (values[1::2] - values[::2]) / np.diff(edges)
    left = 100 - edges
    levels = values[::2] @ left[:-1] ** order - values[1::2] @ left[1:] ** order
    expected = levels / math.gamma(order + 1) - slopes @ np.diff(left ** (order + 1)) / math.gamma(order + 2)
    assert result.converged
    assert result.states["y"][-1] == pytest.approx(expected, rel=1e-8)


def test_the_report_shows_a_schedule_of_expressions(tmp_path):
    fraccore.run(NAMED).save(tmp_path)
    assert '"values": ["rate", "half"]' in html.unescape((tmp_path / "report.html").read_text())
