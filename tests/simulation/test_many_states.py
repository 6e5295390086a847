"""Above 12 states, and with mixed orders, a step starts by fixed-point iteration and turns to Newton's if stiff."""

import numpy as np
import pytest
from scipy.special import erfcx

import fraccore
from benchmarks.special import mittag_leffler

STATES = 14
NAMES = [f"y{i}" for i in range(STATES)]
START = np.linspace(1, 2, STATES)
stiff_or_not = pytest.mark.parametrize("fastest", [1, 1e5], ids=["mild", "stiff"])


def chain(fastest):
    """A symmetric, negative definite matrix that ties each state to its neighbours."""
    rates = np.geomspace(0.2, fastest, STATES)
    links = 0.3 * np.sqrt(rates[1:] * rates[:-1])
    return np.diag(links, 1) + np.diag(links, -1) - np.diag(rates)


def assert_follows(matrix, exact_at, **order):
    equations = {}
    parameters = {}
    for i, name in enumerate(NAMES):
        neighbours = np.flatnonzero(matrix[i])
        equations[name] = " + ".join(f"a{i}_{j}*y{j}" for j in neighbours)
        parameters |= {f"a{i}_{j}": float(matrix[i, j]) for j in neighbours}
    initial = dict(zip(NAMES, START.tolist(), strict=True))
    scenario = {"equations": equations, "parameters": parameters, "initial": initial, "horizon": 3}
    result = fraccore.run(scenario | order)
    exact = exact_at(result.time)
    errors = np.abs([result.states[name] for name in NAMES] - exact).max(axis=1)
    assert result.converged
    assert (errors <= result.convergence["tolerance"] * np.abs(exact).max(axis=1)).all()
    # Fixed-point iteration alone would need a step for each of the fastest state's time constants.
    assert result.convergence["steps"] < 200


@stiff_or_not
@pytest.mark.parametrize("order", [1, 0.7])
def test_one_order_gives_the_mittag_leffler_function_of_the_matrix(order, fastest):
    matrix = chain(fastest)
    eigenvalues, vectors = np.linalg.eigh(matrix)

    def exact_at(times):
        modes = np.array([mittag_leffler(order, value * times**order) for value in eigenvalues])
        return vectors * (START @ vectors) @ modes

    assert_follows(matrix, exact_at, order=order)


@stiff_or_not
def test_mixed_orders_agree_with_a_larger_system_of_order_one_half(fastest):
    """y′ = f is D^½ y = z with D^½ z = f and z(0) = 0, and E_½(x) = erfcx(−x)."""
    matrix = chain(fastest)
    whole = np.arange(0, STATES, 2)
    extra = STATES + np.arange(len(whole))
    larger = np.pad(matrix, (0, len(whole)))
    larger[extra] = larger[whole]
    larger[whole] = 0
    larger[whole, extra] = 1
    eigenvalues, vectors = np.linalg.eig(larger)
    amplitudes = np.linalg.solve(vectors, np.pad(START, (0, len(whole))))

    def exact_at(times):
        return (vectors * amplitudes @ erfcx(-np.outer(eigenvalues, np.sqrt(times)))).real[:STATES]

    assert_follows(matrix, exact_at, orders={name: 1 if i in whole else 0.5 for i, name in enumerate(NAMES)})
