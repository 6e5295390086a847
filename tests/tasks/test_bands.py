"""`simulate` under `uncertainty`, against closed forms."""

import numpy as np
import pytest

import fraccore
from fraccore.core.errors import Failed, Refused

DECAY = {"equations": {"y": "-k*y"}, "parameters": {"k": 0.2}, "initial": {"y": 1}, "horizon": 5, "times": 6}
RATES = np.array([0.1, 0.2, 0.3, 0.5])
DRAWS = {"draws": {"k": RATES.tolist()}}


def test_the_bands_of_a_uniform_rate_follow_from_its_quantiles():
    result = fraccore.run(DECAY | {"uncertainty": {"vary": {"k": {"min": 0.1, "max": 0.3}}}})
    time = np.arange(6)
    # Each of the 200 strata is 0.001 wide, and a quantile is off by at most one.
    for key, rate in (("low", 0.295), ("median", 0.2), ("high", 0.105)):
        assert result["bands"]["y"][key] == pytest.approx(np.exp(-rate * time), rel=0.005)
    assert result["states"]["y"] == pytest.approx(np.exp(-0.2 * time))
    assert result.converged


def test_the_cost_is_the_mean_and_each_constraint_has_its_share():
    constraints = {
        "most": {"final": "y <= 0.4", "probability": 0.75},
        "all": {"final": "y <= 0.4"},
        "floor": {"path": "y >= k"},
    }
    result = fraccore.run(DECAY | {"uncertainty": DRAWS, "cost": {"running": "y"}, "constraints": constraints})
    assert result["cost"]["total"] == pytest.approx(np.mean((1 - np.exp(-5 * RATES)) / RATES))
    measured = result["constraints"]
    assert [(item["probability"], item["holds"]) for item in measured.values()] == [
        (0.75, True),
        (0.75, False),
        (0.5, False),
    ]
    assert measured["most"]["violation"] == 0
    assert measured["all"]["violation"] == pytest.approx(np.exp(-0.5) - 0.4)
    assert result["caps"]["floor"]["band"]["median"][-1] == pytest.approx(0.2 + np.median(np.exp(-5 * RATES) - RATES))


def test_a_draw_that_blows_up_spoils_the_result_and_breaks_the_constraint():
    growth = DECAY | {"equations": {"y": "k*y^2"}, "parameters": {"k": 0.1}, "constraints": {"a": {"path": "y <= 9"}}}
    result = fraccore.run(growth | {"uncertainty": {"draws": {"k": [0.1, 1]}}})
    assert not result.converged
    assert [warning["code"] for warning in result["warnings"]] == ["draws-failed"]
    assert result["constraints"]["a"]["probability"] == 0.5
    with pytest.raises(Failed, match="No draw has a result"):
        fraccore.run(growth | {"uncertainty": {"draws": {"k": [1]}}})


@pytest.mark.parametrize(
    "more",
    [
        {"task": "analyse"},
        {"task": "sensitivity", "sensitivity": {"vary": {"k": {"min": 0, "max": 1}}, "of": ["summary.y.final"]}},
    ],
)
def test_a_task_that_would_ignore_the_draws_refuses_them(more):
    with pytest.raises(Refused, match=f"`{more['task']}` cannot use.*`uncertainty`"):
        fraccore.run(DECAY | {"uncertainty": DRAWS} | more)


def test_draws_whose_series_would_not_fit_are_refused():
    many = {"vary": {"k": {"min": 0.1, "max": 0.3}}, "samples": 10_000}
    with pytest.raises(Refused, match="max_stored_numbers"):
        fraccore.run(DECAY | {"uncertainty": many, "times": 10_000})
