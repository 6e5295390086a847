"""The periodic R0, against closed forms and another integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fraccore
from fraccore.core.errors import Refused
from fraccore.core.limits import NO_LIMITS
from fraccore.core.monitor import Monitor
from fraccore.model.checking import check
from fraccore.tasks.analyse.analyse import analyse
from tests.scenarios import codes

SEASONAL = {
    "equations": {"S": "m*(1 + a*sin(2*pi*t/T)) - beta*S*I - m*S", "I": "beta*S*I - 2*I"},
    "parameters": {"m": 3, "a": 0.8, "T": 1, "beta": "6*(1 + 0.5*cos(2*pi*t/T))"},
    "initial": {"S": 0.5, "I": 0.01},
    "infections": "auto",
    "period": "T",
    "horizon": 2,
}


def threshold(scenario):
    return analyse(check(scenario, NO_LIMITS), Monitor(), ["r0"])


def with_parameters(**parameters):
    return SEASONAL | {"parameters": SEASONAL["parameters"] | parameters}


def test_seasonal_births_in_a_sweep_of_the_period():
    """With one infected state R0 is the mean of β·S over that of the removal rate, and S is a shifted wave."""
    result = fraccore.run(SEASONAL | {"task": "analyse", "sweep": {"parameters.T": [1, 5]}})
    for point, period in zip(result["points"], [1, 5], strict=True):
        frequency = 2 * np.pi / period
        in_phase = -0.8 * 3 * frequency / (3**2 + frequency**2)
        assert point["r0"] == pytest.approx(3 * (1 + 0.5 * in_phase / 2), rel=1e-8)


@pytest.mark.parametrize(
    "beta", ["if(t - floor(t) < 0.3, 0, 10)", {"times": [0, 0.3, 1, 1.3], "values": [0, 10, 0, 10]}]
)
def test_school_terms(beta):
    assert threshold(with_parameters(a=0, beta=beta))["r0"] == pytest.approx(3.5, rel=1e-8)


def test_a_latent_stage_and_seasonal_vaccination_in_a_closed_population():
    equations = {
        "S": "V - (1 + cos(2*pi*t))*S - beta*S*I",
        "V": "(1 + cos(2*pi*t))*S - V",
        "E": "beta*S*I - 3*E",
        "I": "3*E - 2*I",
    }
    initial = {"S": 0.9, "V": 0, "E": 0, "I": 0.1}
    result = threshold(SEASONAL | {"equations": equations, "initial": initial})

    def rates(t, y):
        wave = np.cos(2 * np.pi * t)
        matrix = np.array([[-3, 6 * (1 + 0.5 * wave) * y[0] / result["r0"]], [3, -2]])
        return [1 - (2 + wave) * y[0], *(matrix @ y[1:].reshape(2, 2)).ravel()]

    def after(time, susceptible):
        return solve_ivp(rates, (0, time), [susceptible, 1, 0, 0, 1], "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]

    monodromy = after(1, after(14, 1)[0])[1:].reshape(2, 2)
    assert np.abs(np.linalg.eigvals(monodromy)).max() == pytest.approx(1, abs=1e-8)
    assert result["periodic"]["r0_of_means"] != pytest.approx(result["r0"], rel=1e-3)
    assert result["r0_sensitivity"] is None
    assert codes(result) == ["rates-vary"]


@pytest.mark.parametrize(
    "patch",
    [
        {"period": 0.7},
        {"period": "-T"},
        {"infections": {}},
        with_parameters(beta={"times": [0, 0.3], "values": [0, 10]}),
        with_parameters(beta="if(1.5 < t < 1.5001, 1, 6)"),
    ],
)
def test_a_period_that_cannot_hold_is_refused(patch):
    with pytest.raises(Refused) as refusal:
        threshold(SEASONAL | patch)
    assert [fault.pointer for fault in refusal.value.faults] == ["/period"]


def test_below_order_one_there_is_a_reason_and_no_r0():
    result = threshold(SEASONAL | {"order": 0.9})
    assert result["r0"] is None
    assert "order" in result["warnings"][codes(result).index("not-analysed")]["message"]


def test_a_bifurcation_diagram_is_refused():
    with pytest.raises(Refused, match=r"`bifurcation`.*`period`"):
        fraccore.run(SEASONAL | {"task": "analyse", "bifurcation": {"over": "m", "from": 1, "to": 3}})
