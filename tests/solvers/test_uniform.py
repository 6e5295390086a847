import math

import numpy as np
import pytest

import fraccore
from benchmarks import peers
from benchmarks.special import mittag_leffler
from fraccore.solvers.uniform.schemes import SCHEMES, rectangle, trapezoid
from tests.scenarios import DECAY, codes


def run(method, scenario=DECAY, **solver):
    return fraccore.run(scenario | {"solver": {"method": method, **solver}})


@pytest.mark.parametrize("method", SCHEMES)
def test_each_scheme_has_its_order(method):
    scenario, exact = DECAY | {"order": 0.6, "times": [1]}, mittag_leffler(0.6, np.array([-1.0]))[0]
    coarse, fine = (run(method, scenario, steps=steps) for steps in (24_000, 48_000))
    errors = [abs(result.states["y"][-1] - exact) for result in (coarse, fine)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(SCHEMES[method].order(0.6), abs=0.05)
    assert fine.convergence["observed_order"] == pytest.approx(SCHEMES[method].order(0.6), abs=0.05)
    assert 0.3 < errors[1] / fine.convergence["error_estimate"] < 1.5


@pytest.mark.parametrize("method", SCHEMES)
def test_fast_history_gives_the_numbers_of_direct(method):
    direct, fast = (run(method, {"model": "seihr"}, steps=5000, history=history) for history in ("direct", "fast"))
    np.testing.assert_allclose(list(fast.states.values()), list(direct.states.values()), rtol=1e-10, atol=1e-13)


def test_pece_is_the_published_scheme():
    result = run("pece", {"model": "seihr", "order": 0.8, "times": 401}, steps=400)
    np.testing.assert_allclose(list(result.states.values()), peers.pece(peers.rates, peers.START, 400).T, atol=1e-10)


def test_l1_is_the_published_scheme():
    y, weights = [1.0], np.diff(np.arange(52.0) ** 0.3)
    for n in range(50):
        y.append(y[n] - weights[1 : n + 1] @ np.diff(y)[::-1] - math.gamma(1.3) * 0.02**0.7 * y[n])
    np.testing.assert_allclose(run("l1", DECAY | {"order": 0.7, "times": 51}, steps=50).states["y"], y, rtol=1e-12)


def test_the_nonstandard_toufik_atangana_scheme_is_the_published_one():
    order, y = 0.8, [1.0]
    scale = 1 - order + order / math.gamma(order)
    for n in range(50):
        f, j = -np.array(y), n - np.arange(n + 1.0)
        past = f @ ((j + 1) ** order * (j + 2 + order) - j**order * (j + 2 + 2 * order))
        past -= np.append(f[0], f[:-1]) @ ((j + 1) ** (order + 1) - j**order * (j + 1 + order))
        y.append(
            1 + ((1 - order) * f[n] + order * (1 - math.exp(-0.02)) ** order / math.gamma(order + 2) * past) / scale
        )
    scenario = DECAY | {"order": order, "times": 51, "operator": "atangana-baleanu"}
    np.testing.assert_allclose(
        run("toufik-atangana", scenario, steps=50, denominator="1 - exp(-h)").states["y"], y, rtol=1e-11
    )


@pytest.mark.parametrize("rule", [rectangle, trapezoid])
def test_weights_integrate_a_constant_after_a_million_steps(rule):
    lag, first = rule(0.4, 1_000_001)
    assert lag.sum() + first[-1] == pytest.approx(1e6**0.4 / math.gamma(1.4), rel=1e-13)


def test_steps_double_until_the_tolerance_is_met():
    result = run("trapezoid", DECAY | {"order": 0.8}, tolerance=1e-6)
    assert result.converged
    assert np.abs(result.states["y"] - mittag_leffler(0.8, -(result.time**0.8))).max() < 1e-6


def test_a_diverging_scheme_says_so():
    result = run("toufik-atangana", {"model": "covid-ghana", "order": 0.5}, steps=4000)
    assert not result.converged
    assert "diverging" in " ".join(warning["message"] for warning in result.warnings)
    with pytest.raises(fraccore.Failed, match="euler"):
        run("euler", DECAY | {"parameters": {"k": 1e6}}, steps=100)


def test_the_sweep_says_when_it_has_not_settled():
    result = run("l1", {"model": "seihr", "task": "control"}, steps=400, optimiser="forward-backward", max_iterations=2)
    assert (result.converged, "not-settled" in codes(result)) == (False, True)
