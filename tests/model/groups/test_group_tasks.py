"""Groups in each task, against closed forms."""

import numpy as np
import pytest

import fraccore

DECAY = {
    "groups": {"a": ["young", "old"]},
    "equations": {"y[a]": "-k[a]*y[a]"},
    "parameters": {"k[a]": [1, 2]},
    "initial": {"y[a]": 1},
    "horizon": 1,
}


def rates(summary):
    return [-np.log(summary[name]["final"]) for name in ("y[young]", "y[old]")]


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        ({"sweep": {"k[old]": [3, 4]}}, [[1, 3], [1, 4]]),
        ({"sweep": {"parameters.k[1]": [3], "initial.y[old]": [np.e]}}, [[3, 1]]),
        ({"sweep": {"k[a]": [3, [4, 5]]}}, [[3, 3], [4, 5]]),
        ({"sweep": {"k": [3], "k[young]": [4]}}, [[4, 3]]),
        ({"variants": {"same": {}, "other": {"parameters": {"k[young]": 3}}}}, [[1, 2], [3, 2]]),
    ],
)
def test_sweeps_and_variants(grid, expected):
    result = fraccore.run(DECAY | grid)
    assert np.allclose([rates(point["summary"]) for point in result.points], expected)
    assert fraccore.validate(result.provenance["scenario"]) == result.provenance["scenario"]


def test_a_fit_estimates_each_element():
    times = np.linspace(0.2, 1, 5)
    columns = {"seen[young]": np.exp(-0.5 * times).tolist(), "seen[old]": np.exp(-3 * times).tolist()}
    fit = {
        "data": {"time": times.tolist(), "columns": columns},
        "observe": {"seen[a]": {"level": "y[a]"}},
        "estimate": {"k[a]": {"min": 0.1, "max": 5}},
        "starts": 1,
    }
    result = fraccore.run(DECAY | {"task": "fit", "fit": fit})
    assert list(result.estimates) == ["k[young]", "k[old]"]
    assert result.fitted_scenario["parameters"]["k[a]"] == pytest.approx([0.5, 3], rel=1e-5)
    assert rates(fraccore.run(result.fitted_scenario).summary) == pytest.approx([0.5, 3], rel=1e-5)
    assert list(fraccore.validate(result.provenance["scenario"])["fit"]["estimate"]) == ["k[a]"]


def test_sensitivity_tells_the_groups_apart():
    study = {"vary": {"k": {"min": 1, "max": 2}}, "of": ["summary.y[a].final"], "samples": 32}
    indices = fraccore.run(DECAY | {"task": "sensitivity", "sensitivity": study}).indices
    assert indices["summary.y[old].final"]["k[old]"]["value"] == pytest.approx(-1)
    assert indices["summary.y[young].final"]["k[young]"]["value"] == pytest.approx(-1)


def test_a_supply_is_shared_out():
    """The least of Σ k·u² under Σ u ≥ 3 has u in proportion to 1/k."""
    shared = {
        "task": "control",
        "equations": {"y[a]": "u[a]"},
        "controls": {"u[a]": {"min": 0, "max": [5, 6], "every": 0.5}},
        "cost": {"running": "sum(a, k[a]*u[a]^2)"},
        "constraints": {"supply": {"path": "sum(a, u[a]) >= 3"}, "some[a]": {"final": "y[a] >= 0"}},
    }
    result = fraccore.run(DECAY | shared)
    assert result.converged
    assert list(result.constraints) == ["supply", "some[young]", "some[old]"]
    assert list(result.policy_scenario["controls"]) == ["u[a]"]
    again = fraccore.run(result.policy_scenario)
    assert [again.summary[name]["final"] for name in again.states] == pytest.approx([3, 2], rel=1e-4)


def test_each_element_is_decided():
    decided = {
        "task": "control",
        "cost": {"terminal": "1 + sum(a, (y[a] - exp(-a/2))^2)"},
        "decisions": {"k[a]": {"min": 0.1, "max": 3}},
    }
    result = fraccore.run(DECAY | decided)
    assert result.policy_scenario["parameters"]["k[a]"] == pytest.approx([0.5, 1], rel=1e-2)


def test_a_path_to_no_element_is_refused():
    with pytest.raises(fraccore.Refused, match=r"/sweep/k\[olt\].*'old'"):
        fraccore.validate(DECAY | {"sweep": {"k[olt]": [1]}})


def test_each_group_has_its_own_lag_and_history():
    """Up to its lag k, y′ = −y(t − k) reads the history k·t, so y(1) = 1 + k² − k/2."""
    result = fraccore.run(DECAY | {"equations": {"y[a]": "-y[a](t - k[a])"}, "history": {"y[a]": "k[a]*t"}})
    assert [summary["final"] for summary in result.summary.values()] == pytest.approx([1.5, 4])
