"""A toy rewrite makes the state `x` second order: x′ = ⟨x′⟩, and D ⟨x′⟩ = f."""

import numpy as np
import pytest

import fraccore
from fraccore.model import rewriting
from fraccore.model.resolve import resolve

SPRING = {"equations": {"x": "-k*x"}, "parameters": {"k": 4}, "initial": {"x": 1}, "horizon": 3, "times": 31}


def second_order(rewriter, blueprint):
    model = rewriter.model
    position = model.states["x"]
    velocity = rewriter.add_hidden_state("x′", model.graph.zero)
    rewriter.set_rate(velocity, rewriter.rate(position))
    rewriter.set_rate(position, velocity)
    rewriter.set_order(position, model.graph.one)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(rewriting, "REWRITES", [second_order])
    resolve.cache_clear()
    yield
    resolve.cache_clear()


def run(scenario):
    result = fraccore.run(scenario)
    assert result.converged
    assert "⟨" not in str({key: value for key, value in result.to_dict().items() if key not in ("formulas", "checks")})
    return result


def test_a_simulation_solves_for_the_hidden_state_and_does_not_show_it():
    result = run(SPRING | {"outputs": {"twice": "2*x"}})
    assert result.states["x"] == pytest.approx(np.cos(2 * result.time), abs=1e-7)
    assert result.outputs["twice"] == pytest.approx(2 * np.cos(2 * result.time), abs=1e-7)
    assert result.summary["twice"]["minimum"] == pytest.approx(-2)


def test_each_state_has_the_order_that_the_rewrite_gave():
    """D^1.5 x = 1 has the solution 1 + t^1.5/Γ(2.5)."""
    result = run(SPRING | {"equations": {"x": "1"}, "order": 0.5})
    assert result.states["x"] == pytest.approx(1 + result.time**1.5 / (0.75 * np.pi**0.5), rel=1e-7)


def test_the_adjoint_passes_through_the_hidden_state():
    """With x″ = u, the least ∫u² − x(1) has u = (1 − t)/2."""
    pushed = {"task": "control", "equations": {"x": "u"}, "initial": {"x": 0}, "horizon": 1, "controls": {"u": {}}}
    result = run(pushed | {"cost": {"running": "u^2", "terminal": "-x"}})
    assert result.cost["total"] == pytest.approx(-1 / 12, rel=1e-6)
    assert list(result.costates) == ["x"]


def test_an_analysis_counts_the_hidden_state_in_the_spectrum():
    (equilibrium,) = run(SPRING | {"task": "analyse"}).equilibria
    assert equilibrium["state"] == {"x": pytest.approx(0)}
    assert np.array(equilibrium["eigenvalues"]) == pytest.approx(np.array([[0, 2], [0, -2]]))


def test_a_fit_recovers_a_parameter_through_the_hidden_state():
    times = np.linspace(0.1, 1, 10)
    data = {"columns": {"t": times.tolist(), "seen": np.cos(1.5 * times).tolist()}, "time": "t"}
    fit = {"data": data, "observe": {"seen": {"level": "x"}}, "estimate": {"k": {"min": 1, "max": 5}}}
    assert run(SPRING | {"task": "fit", "fit": fit}).estimates["k"]["value"] == pytest.approx(2.25, rel=1e-6)


def test_a_hidden_name_gives_way_to_an_output_of_the_same_name():
    result = fraccore.run(SPRING | {"outputs": {"⟨x′⟩": "7 + 0*x"}})
    assert result.summary["⟨x′⟩"]["final"] == 7
