"""Random problems with known answers. Each family is a function from a random generator to a `Known`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.random import Generator

import fraccore
from benchmarks.special import mittag_leffler
from fraccore.core.arrays import Floats

TIMES = 21
_CLOSED_FORM_DOUBT = 5e-14
_QUADRATURE_DOUBT = 1e-12
_SCIPY_DOUBT = 1e-11
"""The relative errors of the known answers, by how they are found."""


class Known(NamedTuple):
    """`answer` is [state, time] or the least cost. `doubt` is its own relative error."""

    scenario: dict[str, Any]
    answer: Any
    doubt: float = _CLOSED_FORM_DOUBT


def _between(random: Generator, low: float, high: float) -> float:
    """Draw evenly on a log scale."""
    return float(math.exp(random.uniform(math.log(low), math.log(high))))


def _order(random: Generator, least: float = 0.05) -> float:
    """Draw an order, with extra weight on the ends of its range."""
    return float(random.choice([1.0, 0.999999, least, random.uniform(least, 1)], p=[0.12, 0.05, 0.03, 0.8]))


def _frame(random: Generator, least_order: float = 0.05) -> dict[str, Any]:
    """Draw the keys that every family shares."""
    return {
        "order": _order(random, least_order),
        "operator": str(random.choice(["caputo", "atangana-baleanu", "caputo-fabrizio"], p=[0.6, 0.2, 0.2])),
        "horizon": _between(random, 1e-3, 1e5),
        "times": TIMES,
        "solver": {"tolerance": _between(random, 1e-12, 1e-3)},
    }


def _operator(name: str, order: float) -> tuple[float, float, float]:
    """Return a, b and the order of the integral, in y = y₀ + a·f + b·I f."""
    if name == "caputo":
        return 0.0, 1.0, order
    if name == "atangana-baleanu":
        normalisation = 1 - order + order / math.gamma(order)
        return (1 - order) / normalisation, order / normalisation, order
    return 1 - order, order, 1.0


def _times(frame: dict[str, Any]) -> Floats:
    return np.linspace(0, frame["horizon"], TIMES)


def _rate(random: Generator, frame: dict[str, Any]) -> float:
    """Draw a rate: mostly a decay, up to 1e8 times as fast as the horizon, and sometimes a growth by up to e^20."""
    a, b, order = _operator(frame["operator"], frame["order"])
    unit = 1 / (b * frame["horizon"] ** order)
    if random.random() < 0.8:
        return -unit * _between(random, 0.05, 1e8 if random.random() < 0.4 else 100)
    growth = unit * _between(random, 0.1, 20) ** order
    return growth / (1 + a * growth) if a * growth < 10 else -growth


def _relaxation(frame: dict[str, Any], rate: float, times: Floats) -> Floats:
    """Return the solution of D y = rate·y from y = 1. It is 1 up to time 0."""
    a, b, order = _operator(frame["operator"], frame["order"])
    curve = mittag_leffler(order, b * rate / (1 - a * rate) * np.maximum(times, 0) ** order) / (1 - a * rate)
    return np.where(times > 0, curve, 1.0)


def linear(random: Generator) -> Known:
    """Draw independent modes, mixed by an integer matrix and scaled by powers of 2, so that nothing is rounded."""
    frame = _frame(random)
    count = int(random.integers(1, 5))
    mixing = np.tril(random.integers(0, 2, (count, count)), -1) + np.eye(count)
    unmixing = np.round(np.linalg.inv(mixing))
    sizes = 2.0 ** random.integers(-30, 31, count)
    rates = [_rate(random, frame) for _ in range(count)]
    starts = random.integers(1, 64, count) / 16
    modes = {}
    equations = {}
    for i in range(count):
        modes[f"m{i}"] = " + ".join(f"{unmixing[i, j] / sizes[j]:.17g}*y{j}" for j in range(i + 1))
        equations[f"y{i}"] = " + ".join(f"{sizes[i] * mixing[i, j]:.17g}*r{j}*m{j}" for j in range(i + 1))
    curves = [start * _relaxation(frame, rate, _times(frame)) for start, rate in zip(starts, rates, strict=True)]
    answer = sizes[:, None] * (mixing @ np.array(curves))
    scenario = {
        "equations": equations,
        "definitions": modes,
        "parameters": {f"r{i}": rate for i, rate in enumerate(rates)},
        "initial": dict(zip(equations, answer[:, 0].tolist(), strict=True)),
    }
    return Known(frame | scenario, answer)


def switched(random: Generator) -> Known:
    """Draw a decay towards a target that makes a pulse, short or long: as a schedule, or as a condition on t."""
    frame = _frame(random)
    size = _between(random, 1e-9, 1e9)
    rate = -abs(_rate(random, frame))
    start = frame["horizon"] * random.uniform(0.02, 0.9)
    end = start + frame["horizon"] * _between(random, 1e-6, 0.1)
    height = _between(random, 0.1, 30)
    target: Any = {"times": [0, start, end], "values": [0, height * size, 0]}
    if random.random() < 0.5:
        target = f"if(t >= {start!r} and t < {end!r}, {height * size!r}, 0)"
    scenario = {
        "equations": {"y": "rate*(y - target)"},
        "parameters": {"rate": rate, "target": target},
        "initial": {"y": size},
    }
    times = _times(frame)
    pulse = _relaxation(frame, rate, times - end) - _relaxation(frame, rate, times - start)
    answer = size * (_relaxation(frame, rate, times) + height * pulse)
    return Known(frame | scenario, answer[None], _CLOSED_FORM_DOUBT * (1 + height))


def _sum_of_powers(terms: list[tuple[float, float]]) -> str:
    return " + ".join(f"{coefficient!r}*x^{power!r}" for coefficient, power in terms)


def manufactured(random: Generator) -> Known:
    """Draw sums of powers of t, each state with its own order, held in place by nonlinear terms. One stays 0."""
    frame = _frame(random)
    count = int(random.integers(1, 4))
    orders = [_order(random) if random.random() < 0.4 else frame["order"] for _ in range(count)]
    sizes = [_between(random, 1e-9, 1e9) for _ in range(count)]
    x = np.linspace(0, 1, TIMES)
    definitions = {"x": "t/horizon"}
    equations = {}
    curves = []
    for i, own_order in enumerate(orders):
        a, b, order = _operator(frame["operator"], own_order)
        unit = 1 / (a + b * frame["horizon"] ** order)
        powers = random.choice([0, order, 0.5, 1, 2.5], 2, replace=False)
        forcing = [(random.uniform(-1, 1), float(power)) for power in powers]
        # The solution is 1 + a·f + b·I f, where f is the forcing.
        terms = [(unit * a * coefficient, power) for coefficient, power in forcing]
        for coefficient, power in forcing:
            integrated = coefficient * (1 - unit * a) * math.gamma(power + 1) / math.gamma(power + 1 + order)
            terms.append((integrated, power + order))
        definitions[f"e{i}"] = f"y{i}/{sizes[i]!r} - (1 + {_sum_of_powers(terms)})"
        is_stiff = random.random() < 0.3
        restoring = f"{_between(random, 1, 1e8 if is_stiff else 10)!r}*(e{i} + e{i}^3)"
        coupling = f"0.5*sin(e{(i + 1) % count})"
        equations[f"y{i}"] = f"{sizes[i] * unit!r}*({_sum_of_powers(forcing)} - {restoring} + {coupling} + zero)"
        solution = 1 + sum(coefficient * x**power for coefficient, power in terms)
        curves.append(sizes[i] * np.where(x > 0, solution, 1))
    scenario = {
        "equations": equations | {"zero": "-zero*e0^2"},
        "definitions": definitions,
        "initial": dict(zip(equations, sizes, strict=True)) | {"zero": 0},
        "orders": dict(zip(equations, orders, strict=True)),
    }
    return Known(frame | scenario, np.array([*curves, np.zeros(TIMES)]))


def _chain_by_scipy(rates: Floats, infectious: int, people: float, start: Floats, horizon: float) -> Floats:
    """Solve the chain of `compartments` at order 1."""

    def slope(_: float, y: Floats) -> Floats:
        outflows = rates * y
        outflows[0] *= y[infectious] / people
        return np.roll(outflows, 1) - outflows

    times = np.linspace(0, horizon, TIMES)
    return scipy.integrate.solve_ivp(slope, (0, horizon), start, "DOP853", times, rtol=1e-13, atol=1e-30 * people).y


def compartments(random: Generator) -> Known:
    """Draw a chain with infection. Its answer is SciPy's at order 1, and a fine product trapezoid rule's below it."""
    count = int(random.integers(3, 7))
    people = _between(random, 1, 1e9)
    order = 1.0 if random.random() < 0.5 else random.uniform(0.4, 1)
    horizon = _between(random, 20, 400)
    rates = np.array([random.uniform(0.3, 1.2), *random.uniform(0.05, 0.4, count - 2), random.uniform(0, 0.02)])
    infectious = int(random.integers(1, count - 1))
    infected_share = _between(random, 1e-9 if order == 1 else 1e-4, 1e-2)
    flows = [f"k0*y0*y{infectious}/{people!r}", *(f"k{i}*y{i}" for i in range(1, count))]
    start = people * np.array([1 - infected_share, infected_share, *np.zeros(count - 2)])
    scenario: dict[str, Any] = {
        "equations": {f"y{i}": f"{flows[i - 1]} - {flows[i]}" for i in range(count)},
        "order": order,
        "parameters": {f"k{i}": rate for i, rate in enumerate(rates.tolist())},
        "horizon": horizon,
        "times": TIMES,
        "initial": {f"y{i}": value for i, value in enumerate(start.tolist())},
    }
    if order < 1:
        reference = fraccore.run(scenario | {"solver": {"method": "trapezoid", "steps": 40_000}})
        answer = np.array(list(reference.states.values()))
        doubt = 2 * reference.convergence["error_estimate"]
    else:
        answer = _chain_by_scipy(rates, infectious, people, start, horizon)
        doubt = _SCIPY_DOUBT
    scenario["solver"] = {"tolerance": _between(random, max(doubt, 1e-10), 1e-3 + doubt)}
    return Known(scenario, answer, doubt)


def optimal_control(random: Generator) -> Known:
    """Draw a convex problem around a chosen state, costate and control, which meets its bounds for part of the time.

    With x = t/horizon: f = x, p = c·(1 − x), λ = a·p + b·I p from the right, and u = clip(the wish − λ/r).
    """
    frame: dict[str, Any] = _frame(random, 0.1) | {"solver": {"tolerance": _between(random, 1e-9, 1e-3)}}
    a, b, order = _operator(frame["operator"], frame["order"])
    horizon = frame["horizon"]
    unit = 1 / (a + b * horizon**order)
    size = _between(random, 1e-6, 1e6)
    k = _between(random, 0.1, 100)
    c = random.uniform(-2, 2)
    r = _between(random, 0.05, 5)
    top = random.uniform(0.3, 3)
    now = unit * a
    past = (1 - unit * a) / math.gamma(2 + order)

    def running(x: float) -> float:
        costate = c * (now * (1 - x) + past * (1 - x) ** (1 + order))
        return (c * (1 - x) + k * costate) ** 2 / 2 + r * (min(2 * x, top) - 2 * x - costate / r) ** 2 / 2

    scenario = {
        "task": "control",
        "equations": {"y": f"{size * unit!r}*(x - k*(z - best) + u - min(2*x, top))"},
        "definitions": {
            "x": "t/horizon",
            "best": "1 + now*x + past*x^(1 + beta)",
            "z": f"y/{size!r}",
            "costate": "c*(now*(1 - x) + past*(1 - x)^(1 + beta))",
        },
        "parameters": {"k": k, "c": c, "r": r, "top": top, "now": now, "past": past, "beta": order},
        "initial": {"y": size},
        "controls": {"u": {"min": -1, "max": "top"}},
        "cost": {"running": "(z - best + c*(1 - x) + k*costate)^2/2 + r*(u - 2*x - costate/r)^2/2"},
    }
    kink = min(top / 2, 0.99)
    least, _ = scipy.integrate.quad(running, 0, 1, points=[kink], epsabs=0, epsrel=_QUADRATURE_DOUBT, limit=200)
    return Known(frame | scenario, horizon * least, _QUADRATURE_DOUBT)


FAMILIES: dict[str, tuple[Callable[[Generator], Known], float]] = {
    "linear systems": (linear, 0.3),
    "jumps and pulses": (switched, 0.2),
    "manufactured solutions": (manufactured, 0.3),
    "compartment models": (compartments, 0.1),
    "optimal controls": (optimal_control, 0.1),
}
"""Each with its share of the benchmark."""
