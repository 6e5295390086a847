"""Free controls beside events, phases and variable orders, against closed forms and an independent transcription."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize
from scipy.special import gamma

import fraccore

STEERED = {
    "task": "control",
    "equations": {"y": "u"},
    "initial": {"y": 0},
    "horizon": 1,
    "times": 11,
    "controls": {"u": {}},
    "cost": {"running": "u^2", "terminal": "-y"},
}
TRIPLED = STEERED | {"events": {"e": {"at": 0.5, "set": {"y": "3*y + 1"}}}}
PULSED = {
    "task": "control",
    "equations": {"S": "-0.4*(1 - u)*S*I", "I": "0.4*(1 - u)*S*I - 0.1*I"},
    "initial": {"S": 0.99, "I": 0.01},
    "horizon": 40,
    "controls": {"u": {"min": 0, "max": 0.9, "every": 10}},
    "events": {
        "round": {"at": {"from": 15, "every": 15}, "set": {"S": "0.8*S"}},
        "imports": {"at": 25, "set": {"I": "I + 0.02"}},
    },
    "cost": {"running": "u^2 + I"},
    "constraints": {"cap": {"path": "I <= 0.1"}},
}


def optimum(scenario):
    """Return a converged result, whose policy costs the same when it is simulated."""
    result = fraccore.run(scenario)
    assert result.convergence["converged"], result.warnings
    assert fraccore.run(result.policy_scenario).cost["total"] == pytest.approx(result.cost["total"], rel=1e-5)
    return result


def kernel(elapsed, order):
    return elapsed ** (order - 1) / gamma(order) if elapsed > 0 else 0.0


def worth_of_tripled(t, order):
    """Return the slope of y(1) in u(t). The jump adds 2·y(0.5) + 1 to y₀."""
    return kernel(1 - t, order) + 2 * kernel(0.5 - t, order)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 0.9])
def test_the_control_and_the_costate_jump_at_an_event(order):
    result = optimum(TRIPLED | {"order": order})
    squares = sum(quad(lambda t: worth_of_tripled(t, order) ** 2, start, start + 0.5)[0] for start in (0, 0.5))
    assert result.cost["total"] == pytest.approx(-1 - squares / 4, rel=1e-5)
    assert result.events == {"e": [0.5]}
    for index in (1, 4, 6, 9):
        assert result.costates["y"][index] == pytest.approx(-worth_of_tripled(index / 10, order), rel=1e-4)
        assert result.controls["u"][index] == pytest.approx(worth_of_tripled(index / 10, order) / 2, rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("levels", [None, [0, 0.5, 1, 1.5, 2]])
def test_blocks_and_levels_beside_an_event(levels):
    """Each block's cost is a parabola, so its best level is the nearest to the vertex."""
    control = {"every": 0.25} | ({"levels": levels} if levels else {})
    result = optimum(TRIPLED | {"order": 0.7, "controls": {"u": control}})
    worths = np.array([quad(worth_of_tripled, start, start + 0.25, args=(0.7,))[0] for start in np.arange(4) / 4])
    best = np.round(4 * worths).clip(0, 4) / 2 if levels else 2 * worths
    assert result.cost["total"] == pytest.approx(best @ best / 4 - best @ worths - 1, rel=1e-5)


def pulsed_by_runge_kutta(blocks):
    """Return the cost of `PULSED`, and the room under its cap on a fine grid."""
    state = np.array([0.99, 0.01, 0.0])
    infected = []
    for start in range(0, 40, 5):
        u = blocks[start // 10]
        state[0] *= 0.8 if start in (15, 30) else 1
        state[1] += 0.02 if start == 25 else 0

        def rates(_, y, u=u):
            new = 0.4 * (1 - u) * y[0] * y[1]
            return [-new, new - 0.1 * y[1], u**2 + y[1]]

        path = solve_ivp(rates, (0, 5), state, "DOP853", np.linspace(0, 5, 201), rtol=1e-11, atol=1e-13).y
        infected.append(path[1])
        state = path[:, -1].copy()
    return state[2], 0.1 - np.concatenate(infected)


@pytest.mark.slow
def test_distancing_under_a_cap_beside_pulses_and_imports():
    result = optimum(PULSED)
    cap = {"type": "ineq", "fun": lambda blocks: 10 * pulsed_by_runge_kutta(blocks)[1]}
    other = minimize(
        lambda blocks: pulsed_by_runge_kutta(blocks)[0],
        np.full(4, 0.5),
        bounds=[(0, 0.9)] * 4,
        constraints=cap,
        tol=1e-9,
    )
    assert result.cost["total"] == pytest.approx(other.fun, rel=1e-5)
    continuous = optimum(PULSED | {"controls": {"u": {"min": 0, "max": 0.9}}})
    assert continuous.cost["total"] < result.cost["total"]
    assert continuous.summary["I"]["peak"] == pytest.approx(0.1, rel=1e-4)


@pytest.mark.slow
def test_a_control_follows_the_kernel_of_each_phase():
    """The time scale multiplies f by θ^(1−α), and is no part of a costate."""
    result = optimum(STEERED | {"order": 0.9, "time_scale": 2, "phases": [{"from": 0.5, "order": 0.8}]})
    squares = sum(
        4 ** (1 - order) * 0.5 ** (2 * order - 1) / (2 * order - 1) / gamma(order) ** 2 for order in (0.9, 0.8)
    )
    assert result.cost["total"] == pytest.approx(-squares / 4, rel=1e-5)
    assert result.costates["y"][2] == pytest.approx(-kernel(0.3, 0.9), rel=1e-4)
    assert result.costates["y"][8] == pytest.approx(-kernel(0.2, 0.8), rel=1e-4)
    assert np.isnan(result.costates["y"][5])


@pytest.mark.slow
@pytest.mark.parametrize("control", [{}, {"every": 0.25}])
def test_a_variable_order_is_read_at_the_event_and_at_the_horizon(control):
    def worth(t):
        return kernel(1 - t, 0.8) * 2**0.2 + 2 * kernel(0.5 - t, 0.9) * 2**0.1

    result = optimum(TRIPLED | {"order": "1 - 0.2*t", "time_scale": 2, "controls": {"u": control}})
    starts = np.arange(4) / 4
    if control:
        squares = sum(4 * quad(worth, start, start + 0.25)[0] ** 2 for start in starts)
    else:
        squares = sum(quad(lambda t: worth(t) ** 2, start, start + 0.25)[0] for start in starts)
    assert result.cost["total"] == pytest.approx(-1 - squares / 4, rel=1e-5)


@pytest.mark.slow
def test_the_costate_of_a_variable_order_integrates_over_later_orders():
    def worth(t):
        return quad(lambda later: kernel(later - t, 0.9 - 0.3 * later), t, 1)[0]

    result = optimum(STEERED | {"order": "0.9 - 0.3*t", "cost": {"running": "u^2 - y"}})
    assert result.cost["total"] == pytest.approx(-quad(lambda t: worth(t) ** 2, 0, 1, epsrel=1e-6)[0] / 4, rel=1e-5)
    assert result.costates["y"][3] == pytest.approx(-worth(0.3), rel=1e-4)


@pytest.mark.slow
def test_an_order_that_barely_varies_keeps_a_cap_as_a_fixed_one_does():
    varying = optimum(PULSED | {"order": "0.9 + 1e-12*t"})
    assert varying.cost["total"] == pytest.approx(optimum(PULSED | {"order": 0.9}).cost["total"], rel=1e-5)


@pytest.mark.slow
def test_the_size_of_a_jump_is_decided_beside_a_free_control():
    """The cost is u² + size² + (u + size − 3)², for a constant u."""
    scenario = STEERED | {
        "parameters": {"size": 0.2},
        "events": {"e": {"at": 0.5, "set": {"y": "y + size"}}},
        "cost": {"running": "u^2", "terminal": "size^2 + (y - 3)^2"},
        "decisions": {"size": {"min": 0, "max": 2.5}},
    }
    result = optimum(scenario)
    assert result.decisions["size"] == pytest.approx(1, abs=3e-3)
    assert result.cost["total"] == pytest.approx(3, rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "pointer", "code"),
    [
        ({"events": {"e": {"at": 0.5, "set": {"y": "y + u"}}}}, "/events/e/set/y", "not-applicable"),
        ({"events": {"e": {"at": 0.5, "set": {"y": "y(t - 0.1)"}}}, "cost": {"running": "u^2 - y"}},
         "/events/e/set/y", "not-applicable"),
        ({"order": 0.8, "operator": "caputo-fabrizio"}, "/events", "not-applicable"),
        ({"events": {"e": {"at": {"every": 0.001}, "set": {"y": 0}}}}, "/events", "limit"),
    ],
)  # fmt: skip
def test_an_event_that_free_controls_cannot_go_with_is_refused(keys, pointer, code):
    with pytest.raises(fraccore.Refused) as refusal:
        fraccore.run(TRIPLED | keys)
    assert [(fault.pointer, fault.code) for fault in refusal.value.faults] == [(pointer, code)]
