import math

import pytest

import fraccore
from tests.scenarios import BLOW_UP, DECAY, SIR, codes

UNIT = {"min": 0, "max": 1}


def study(scenario, **asked):
    return fraccore.run(scenario | {"task": "sensitivity", "sensitivity": asked})


def test_sobol_indices_of_a_product():
    """Of the variance 7/144 of a·b, each factor has 3/144 alone."""
    scenario = DECAY | {"equations": {"y": "a*b + 0*c"}, "parameters": dict.fromkeys("abc", 0)}
    result = study(scenario, method="sobol", vary=dict.fromkeys("abc", UNIT), of=["summary.y.final"], samples=512)
    for name, first, total in (("a", 3 / 7, 4 / 7), ("b", 3 / 7, 4 / 7), ("c", 0, 0)):
        index = result.indices["summary.y.final"][name]
        assert (index["value"], index["total"]) == pytest.approx((first, total), abs=0.02)
        assert index["low"] <= first <= index["high"]


def test_r0_can_be_explained_and_the_seed_decides():
    scenario = SIR | {"infections": {"I": "beta*S*I"}}
    asked = {
        "vary": {"beta": {"min": 0.2, "max": 0.5}, "gamma": {"min": 0.1, "max": 0.2}},
        "of": ["r0", "states.I.20"],
        "samples": 60,
    }
    first = study(scenario, **asked, seed=1).indices
    again = study(scenario, **asked, seed=1).indices
    other = study(scenario, **asked, seed=2).indices
    assert first["r0"]["beta"]["low"] > 0.9 > -0.9 > first["r0"]["gamma"]["high"]
    assert first == again != other


def test_bands_are_quantiles_of_the_trajectories():
    band = study(DECAY, vary={"k": UNIT}, of=["summary.y.final"], samples=400).bands["y"]
    assert [band[key][-1] for key in ("low", "median", "high")] == pytest.approx(
        [math.exp(-k) for k in (0.975, 0.5, 0.025)], rel=0.005
    )


def test_failed_samples_and_constant_targets_are_told_of():
    result = study(
        BLOW_UP, vary={"initial.y": {"min": 0.1, "max": 0.6}}, of=["summary.y.final", "summary.y.peak_time"], samples=20
    )
    assert not result.converged
    assert {"samples-failed", "constant-target"} <= set(codes(result))


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"of": ["summary.y.peek"]}, "summary.y.peak"),
        ({"of": ["r0"]}, "infections"),
        ({"vary": {"order": {"min": 0.5, "max": 3}}}, "At 3"),
        ({"method": "sobol", "samples": 50_000}, "max_runs"),
    ],
)
def test_refusals(asked, words):
    with pytest.raises(fraccore.Refused, match=words):
        study(DECAY, **{"vary": {"k": UNIT}, "of": ["summary.y.final"]} | asked)


def test_the_harmless_warnings_of_samples_are_counted():
    """S runs out if v is over 1, as it is in half of the strata."""
    doses = {"equations": {"S": "-v", "V": "v"}, "parameters": {"v": 1}, "initial": {"S": 1, "V": 0}, "horizon": 1}
    result = study(doses, vary={"v": {"min": 0, "max": 2}}, of=["summary.V.final"], samples=10)
    assert result.converged
    assert codes(result) == ["negative-population"]
    assert result["warnings"][0]["message"].startswith("5 of 10 samples warn. The first: S goes negative")
