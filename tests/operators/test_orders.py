"""Orders above 1, a fractal dimension, a variable order and phases, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import gamma

import fraccore
from benchmarks import operator_problems
from fraccore.core.errors import Refused
from fraccore.core.limits import NO_LIMITS
from fraccore.model.arrows import arrows
from fraccore.model.checking import check

DECAY = {"equations": {"y": "-k*y"}, "parameters": {"k": 0.5}, "initial": {"y": 1}, "horizon": 4, "times": 9}
PUSHED = {"equations": {"y": "1"}, "initial": {"y": 0}, "horizon": 4, "times": 9}
PHASES = {"phases": [{"from": 1, "order": 0.5}]}
VARYING = {"order": "0.9 - 0.1*t"}
STEERED = {
    "task": "control",
    "equations": {"y": "u"},
    "initial": {"y": 0},
    "horizon": 1,
    "controls": {"u": {}},
    "cost": {"running": "u^2", "terminal": "-y"},
}


def run(scenario):
    result = fraccore.run(scenario)
    assert result.converged, result.warnings
    return result


def fit_of(scenario, times, seen, estimate):
    data = {"columns": {"t": times.tolist(), "seen": seen.tolist()}, "time": "t"}
    fit = {"data": data, "observe": {"seen": {"level": "y"}}, "estimate": estimate}
    return {path: item["value"] for path, item in run(scenario | {"task": "fit", "fit": fit}).estimates.items()}


@pytest.mark.parametrize("kind", ["above_one", "fractal", "variable_order", "in_phases"])
def test_a_random_problem_is_within_its_tolerance(kind):
    known = getattr(operator_problems, kind)(np.random.default_rng(1))
    result = run(known.scenario | {"solver": {"tolerance": 1e-9}})
    assert result.states["y"] == pytest.approx(known.series["y"].values, abs=1e-8 * known.series["y"].size)


def test_the_time_scale_multiplies_the_equation_and_not_the_initial_rate():
    result = run(PUSHED | {"orders": {"y": 1.5}, "initial_rates": {"y": 2}, "time_scale": 7})
    assert result.states["y"] == pytest.approx(2 * result.time + 7**-0.5 * result.time**1.5 / gamma(2.5), rel=1e-7)


def test_the_diagram_shows_the_flows_as_written():
    pair = {"equations": {"y": "-k*y", "z": "k*y"}, "initial": {"y": 1, "z": 0}, "order": 1.5}
    assert [arrow[:2] for arrow in arrows(check(DECAY | pair, NO_LIMITS))] == [("y", "z")]


@pytest.mark.parametrize(("order", "at_the_end"), [(1.5, 1.5), ("0.9 - 0.1*t", 0.7)])
def test_a_delay_reads_the_past_under_the_operator(order, at_the_end):
    """The clock x is t, so f is t − 1 from time 1 on."""
    pair = {"equations": {"y": "x(t - 1)", "x": "1"}, "initial": {"y": 0, "x": 0}, "orders": {"x": 1}}
    result = run(PUSHED | pair | {"order": order, "horizon": 2})
    assert result.states["y"][-1] == pytest.approx(1 / gamma(2 + at_the_end), rel=1e-7)


def test_a_sweep_takes_the_order_across_one():
    points = fraccore.run(PUSHED | {"initial_rates": {"y": 2}, "sweep": {"order": [0.5, 1, 1.5]}}).points
    finals = [point["summary"]["y"]["final"] for point in points]
    assert finals == pytest.approx([2 / gamma(1.5), 4, 8 + 8 / gamma(2.5)], rel=1e-7)


def test_a_fit_takes_the_order_across_one():
    times = np.linspace(0.5, 4, 8)
    found = fit_of(PUSHED | {"order": 0.8}, times, times**1.3 / gamma(2.3), {"order": {"min": 0.5, "max": 1.8}})
    assert found == {"order": pytest.approx(1.3, rel=1e-5)}


def test_a_fit_finds_the_start_and_the_order_of_a_phase():
    times = np.linspace(0.5, 4, 8)
    seen = np.minimum(times, 1.2) + np.maximum(times - 1.2, 0) ** 0.6 / gamma(1.6)
    estimate = {"phases.0.from": {"min": 1.05, "max": 1.45}, "phases.0.order": {"min": 0.3, "max": 1}}
    assert list(fit_of(PUSHED | PHASES, times, seen, estimate).values()) == pytest.approx([1.2, 0.6], rel=1e-5)


def test_the_optimal_control_above_order_one_follows_the_kernel():
    """The costate is −(1 − t)^(α−1)/Γ(α), and u is half of minus that."""
    result = run(STEERED | {"order": 1.5})
    assert result.cost["total"] == pytest.approx(-1 / (8 * gamma(1.5) ** 2), rel=1e-5)
    assert result.costates["y"][:-10] == pytest.approx(-np.sqrt(1 - result.time[:-10]) / gamma(1.5), rel=1e-3)


def test_the_optimal_control_follows_the_fractal_factor():
    """At order 1, u = q·t^(q−1)/2."""
    assert run(STEERED | {"fractal_dimension": 0.9}).cost["total"] == pytest.approx(-0.81 / 3.2, rel=1e-5)


def test_the_start_of_a_phase_can_be_decided():
    """y(4) = s + 2·√((4 − s)/π) is greatest at s = 4 − 1/π."""
    task = {"task": "control", "cost": {"terminal": "-y"}, "decisions": {"phases.0.from": {"min": 1, "max": 3.9}}}
    assert run(PUSHED | PHASES | task).cost["total"] == pytest.approx(-4 - 1 / math.pi, rel=1e-6)


def test_a_phase_has_its_own_operator_and_gives_order_its_value():
    phases = [{"from": "2*k", "order": 0.75, "operator": "caputo-fabrizio"}]
    result = run(PUSHED | {"parameters": {"k": 0.6}, "phases": phases, "outputs": {"a": "order"}})
    later = result.time > 1.2
    assert result.states["y"] == pytest.approx(np.where(later, 1.45 + 0.75 * (result.time - 1.2), result.time))
    assert result.outputs["a"] == pytest.approx(np.where(later, 0.75, 1))


def test_a_schedule_of_orders_is_read_at_the_outer_time_and_spares_a_state_with_its_own():
    order = {"times": [1, 3], "values": [1, 0.4], "between": "linear"}
    pair = {"equations": {"y": "1", "z": "1"}, "initial": {"y": 0, "z": 0}, "orders": {"z": 0.5}}
    result = run(PUSHED | pair | {"order": order, "time_scale": 3})
    orders = np.interp(result.time, [1, 3], [1, 0.4])
    assert result.states["y"] == pytest.approx(3 ** (1 - orders) * result.time**orders / gamma(1 + orders), rel=1e-7)
    assert result.states["z"] == pytest.approx(np.sqrt(3 * result.time) / gamma(1.5), rel=1e-7)


def test_events_carry_on_through_phases():
    """The condition holds across the change, so it fires once. The dose falls on the change itself."""
    events = {"passed": {"when": "y > 0.5", "set": {"y": "y + 1"}}, "dose": {"at": [1, 2.2], "set": {"y": "y + 3"}}}
    result = run(PUSHED | PHASES | {"events": events})
    assert result.events == {"passed": [pytest.approx(0.5)], "dose": [1, 2.2]}
    assert result.states["y"][-1] == pytest.approx(8 + math.sqrt(3) / gamma(1.5), rel=1e-7)


@pytest.mark.parametrize("keys", [PHASES, VARYING])
def test_a_solution_slides_along_a_threshold(keys):
    result = fraccore.run(PUSHED | keys | {"equations": {"y": "if(y < 1.2, 1, -1)"}, "solver": {"tolerance": 1e-5}})
    assert result.states["y"][-3:] == pytest.approx(1.2, rel=1e-4)


def test_an_unbounded_fractal_solution_is_never_converged():
    solver = {"method": "toufik-atangana", "steps": 200, "tolerance": 0.1}
    result = fraccore.run(
        DECAY | {"operator": "atangana-baleanu", "order": 0.9, "fractal_dimension": 0.99, "solver": solver}
    )
    assert not result.converged
    assert "unchecked" in [warning["code"] for warning in result.warnings]
    assert 0 < result.states["y"][-1] < 1


@pytest.mark.parametrize(
    ("keys", "pointer"),
    [
        ({"order": 2.5}, "/order"),
        ({"order": 1.5, "operator": "caputo-fabrizio"}, "/order"),
        ({"order": 1.5} | PHASES, "/order"),
        ({"initial_rates": {"y": 1}}, "/initial_rates/y"),
        ({"order": 1.5, "initial_rates": {"x": 1}}, "/initial_rates/x"),
        ({"order": "1 - t"}, "/order"),
        ({"order": "3*k"}, "/order"),
        ({"order": "y"}, "/order"),
        ({"order": "order"}, "/order"),
        ({"order": {"times": [0, 1], "values": [1, 0.5]}}, "/order/between"),
        (VARYING | PHASES, "/order"),
        (VARYING | {"operator": "atangana-baleanu"}, "/order"),
        (VARYING | {"solver": {"method": "pece"}}, "/solver/method"),
        ({"phases": [{"from": 2}, {"from": "k"}]}, "/phases/1/from"),
        ({"phases": [{"from": 5}]}, "/phases/0/from"),
        ({"phases": [{"from": 1, "order": 1.5}]}, "/phases/0/order"),
        ({"phases": [{"from": 1, "order": "t"}]}, "/phases/0/order"),
        (STEERED | {"order": 0.8, "operator": "caputo-fabrizio", "horizon": 2} | PHASES, "/phases"),
        ({"order": 0.4, "fractal_dimension": 0.5}, "/fractal_dimension"),
        ({"order": 0.9, "fractal_dimension": 0.9, "operator": "caputo-fabrizio"}, "/fractal_dimension"),
    ],
)
def test_what_has_no_meaning_is_refused_where_it_stands(keys, pointer):
    with pytest.raises(Refused) as refusal:
        fraccore.run(DECAY | keys)
    assert [fault.pointer for fault in refusal.value.faults] == [pointer]


def test_a_list_of_initial_rates_has_0_for_the_orders_up_to_1():
    keys = {"groups": {"a": 2}, "equations": {"y[a]": "1"}, "initial": {"y[a]": 0}, "orders": {"y[a]": [0.9, 1.5]}}
    summary = fraccore.run(PUSHED | keys | {"initial_rates": {"y[a]": [0, 1]}}).summary
    finals = [state["final"] for state in summary.values()]
    assert finals[:2] == pytest.approx([4**0.9 / gamma(1.9), 4 + 4**1.5 / gamma(2.5)], rel=1e-5)


@pytest.mark.parametrize("rate", ["y^2", "sqrt(1 - t)"])
def test_a_failure_above_order_1_names_the_users_state(rate):
    with pytest.raises(fraccore.Failed, match=r"(state|of|where) y ") as failure:
        fraccore.run(PUSHED | {"equations": {"y": rate}, "initial": {"y": 1}, "order": 1.4})
    assert "halfway" not in str(failure.value)


@pytest.mark.parametrize(
    ("keys", "path", "low", "truth", "solution"),
    [
        (
            {"order": "0.9 - fall*t", "parameters": {"fall": 0.02}},
            "fall",
            0.0,
            0.1,
            lambda t: t ** (0.9 - 0.1 * t) / gamma(1.9 - 0.1 * t),
        ),
        (
            {"order": 0.9, "fractal_dimension": 0.5},
            "fractal_dimension",
            0.4,
            0.7,
            lambda t: gamma(1.7) / gamma(1.6) * t**0.6,
        ),
    ],
)
def test_a_fit_finds_a_variable_order_or_a_fractal_dimension(tmp_path, keys, path, low, truth, solution):
    (tmp_path / "y.csv").write_text("\n".join(["t,y", *(f"{t},{solution(t)}" for t in range(1, 5))]))
    estimate = {path: {"min": low, "max": 1.3 * truth}}
    fit = {"data": {"file": "y.csv", "time": "t"}, "observe": {"y": {"level": "y"}}, "estimate": estimate}
    result = fraccore.run(PUSHED | keys | {"task": "fit", "fit": fit}, folder=tmp_path)
    assert result.estimates[path]["value"] == pytest.approx(truth, abs=1e-5)
