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


class Known(NamedTuple):
    """`answer` is [state, time] or the least cost. `doubt` is its own relative error."""

    scenario: dict[str, Any]
    answer: Any
    doubt: float = 5e-14


def _between(random: Generator, low: float, high: float) -> float:
    """Evenly on a log scale."""
    return float(math.exp(random.uniform(math.log(low), math.log(high))))


def _order(random: Generator, least: float = 0.05) -> float:
    return float(random.choice([1.0, 0.999999, least, random.uniform(least, 1)], p=[0.12, 0.05, 0.03, 0.8]))


def _frame(random: Generator, least_order: float = 0.05) -> dict[str, Any]:
    return {
        "order": _order(random, least_order),
        "operator": str(random.choice(["caputo", "atangana-baleanu", "caputo-fabrizio"], p=[0.6, 0.2, 0.2])),
        "horizon": _between(random, 1e-3, 1e5),
        "times": TIMES,
        "solver": {"tolerance": _between(random, 1e-12, 1e-3)},
    }


def _operator(name: str, order: float) -> tuple[float, float, float]:
    """a, b and the order of the integral, in y = y₀ + a·f + b·I f."""
    if name == "caputo":
        return 0.0, 1.0, order
    scale = 1 - order + order / math.gamma(order) if name == "atangana-baleanu" else 1.0
    return (1 - order) / scale, order / scale, order if name == "atangana-baleanu" else 1.0


def _times(frame: dict[str, Any]) -> Floats:
    return np.linspace(0, frame["horizon"], TIMES)


def _rate(random: Generator, frame: dict[str, Any]) -> float:
    """Mostly a decay, up to 1e8 times as fast as the horizon; sometimes a growth by up to e^20."""
    a, b, order = _operator(frame["operator"], frame["order"])
    unit = 1 / (b * frame["horizon"] ** order)
    if random.random() < 0.8:
        return -unit * _between(random, 0.05, 1e8 if random.random() < 0.4 else 100)
    growth = unit * _between(random, 0.1, 20) ** order
    return growth / (1 + a * growth) if a * growth < 10 else -growth


def _relaxation(frame: dict[str, Any], rate: float, times: Floats) -> Floats:
    """The solution of D y = rate·y from y = 1. It is 1 up to time 0."""
    a, b, order = _operator(frame["operator"], frame["order"])
    curve = mittag_leffler(order, b * rate / (1 - a * rate) * np.maximum(times, 0) ** order) / (1 - a * rate)
    return np.where(times > 0, curve, 1.0)


def linear(random: Generator) -> Known:
    """Independent modes, mixed by an integer matrix and scaled by powers of 2, so that nothing is rounded."""
    frame, n = _frame(random), int(random.integers(1, 5))
    mixing = np.tril(random.integers(0, 2, (n, n)), -1) + np.eye(n)
    unmixing, sizes = np.round(np.linalg.inv(mixing)), 2.0 ** random.integers(-30, 31, n)
    rates, start = [_rate(random, frame) for _ in range(n)], random.integers(1, 64, n) / 16
    modes = {f"m{k}": " + ".join(f"{unmixing[k, j] / sizes[j]:.17g}*y{j}" for j in range(k + 1)) for k in range(n)}
    equations = {
        f"y{i}": " + ".join(f"{sizes[i] * mixing[i, k]:.17g}*r{k}*m{k}" for k in range(i + 1)) for i in range(n)
    }
    curves = np.array([size * _relaxation(frame, rate, _times(frame)) for size, rate in zip(start, rates, strict=True)])
    answer = sizes[:, None] * (mixing @ curves)
    scenario = {
        "equations": equations,
        "definitions": modes,
        "parameters": {f"r{k}": rate for k, rate in enumerate(rates)},
    }
    return Known(frame | scenario | {"initial": dict(zip(equations, answer[:, 0].tolist(), strict=True))}, answer)


def switched(random: Generator) -> Known:
    """A decay towards a target that jumps, or that makes a short pulse: as a schedule, or as a condition on t."""
    frame, size = _frame(random), _between(random, 1e-9, 1e9)
    rate, times = -abs(_rate(random, frame)), _times(frame)
    first = frame["horizon"] * random.uniform(0.02, 0.9)
    second = first + frame["horizon"] * _between(random, 1e-6, 0.1)
    height = _between(random, 0.1, 30)
    target: Any = {"times": [0, first, second], "values": [0, height * size, 0]}
    if random.random() < 0.5:
        target = f"if(t >= {first!r} and t < {second!r}, {height * size!r}, 0)"
    pulse = _relaxation(frame, rate, times - second) - _relaxation(frame, rate, times - first)
    scenario = {
        "equations": {"y": "rate*(y - target)"},
        "parameters": {"rate": rate, "target": target},
        "initial": {"y": size},
    }
    return Known(
        frame | scenario, size * (_relaxation(frame, rate, times) + height * pulse)[None], 5e-14 * (1 + height)
    )


def manufactured(random: Generator) -> Known:
    """Sums of powers of t, each state with an order of its own, held in place by nonlinear terms. One stays 0."""
    frame, n = _frame(random), int(random.integers(1, 4))
    orders = [_order(random) if random.random() < 0.4 else frame["order"] for _ in range(n)]
    definitions, equations, curves = {"x": "t/horizon"}, {}, []
    sizes, x = [_between(random, 1e-9, 1e9) for _ in range(n)], np.linspace(0, 1, TIMES)
    for i, own in enumerate(orders):
        a, b, order = _operator(frame["operator"], own)
        unit = 1 / (a + b * frame["horizon"] ** order)
        forcing = [(random.uniform(-1, 1), float(p)) for p in random.choice([0, order, 0.5, 1, 2.5], 2, replace=False)]
        terms = [(unit * a * c, p) for c, p in forcing]
        terms += [(c * (1 - unit * a) * math.gamma(p + 1) / math.gamma(p + 1 + order), p + order) for c, p in forcing]
        definitions[f"e{i}"] = f"y{i}/{sizes[i]!r} - (1 + " + " + ".join(f"{c!r}*x^{p!r}" for c, p in terms) + ")"
        pull = f"{_between(random, 1, 1e8 if random.random() < 0.3 else 10)!r}*(e{i} + e{i}^3)"
        push = " + ".join(f"{c!r}*x^{p!r}" for c, p in forcing)
        equations[f"y{i}"] = f"{sizes[i] * unit!r}*({push} - {pull} + 0.5*sin(e{(i + 1) % n}) + zero)"
        curves.append(sizes[i] * np.where(x > 0, 1 + sum(c * x**p for c, p in terms), 1))
    initial = dict(zip(equations, sizes, strict=True)) | {"zero": 0}
    scenario = {"equations": equations | {"zero": "-zero*e0^2"}, "definitions": definitions, "initial": initial}
    return Known(frame | scenario | {"orders": dict(zip(equations, orders, strict=True))}, np.array([*curves, 0 * x]))


def compartments(random: Generator) -> Known:
    """A chain with infection, against SciPy's DOP853 at order 1 and a fine product trapezoid rule below it."""
    n, people = int(random.integers(3, 7)), _between(random, 1, 1e9)
    order, horizon = 1.0 if random.random() < 0.5 else random.uniform(0.4, 1), _between(random, 20, 400)
    rates = np.array([random.uniform(0.3, 1.2), *random.uniform(0.05, 0.4, n - 2), random.uniform(0, 0.02)])
    source, seed = int(random.integers(1, n - 1)), _between(random, 1e-9 if order == 1 else 1e-4, 1e-2)
    flows = [f"k0*y0*y{source}/{people!r}", *(f"k{i}*y{i}" for i in range(1, n))]
    start = people * np.array([1 - seed, seed, *[0] * (n - 2)])
    scenario: dict[str, Any] = {
        "equations": {f"y{i}": f"{flows[i - 1]} - {flows[i]}" for i in range(n)},
        "order": order,
    }
    scenario |= {"parameters": {f"k{i}": k for i, k in enumerate(rates.tolist())}, "horizon": horizon, "times": TIMES}
    scenario |= {"initial": {f"y{i}": value for i, value in enumerate(start.tolist())}}
    if order < 1:
        other = fraccore.run(scenario | {"solver": {"method": "trapezoid", "steps": 40_000}})
        answer, doubt = np.array(list(other.states.values())), 2 * other.convergence["error_estimate"]
    else:

        def slope(_: float, y: Floats) -> Floats:
            out = rates * y * np.array([y[source] / people, *[1] * (n - 1)])
            return np.roll(out, 1) - out

        times, doubt = np.linspace(0, horizon, TIMES), 1e-11
        answer = scipy.integrate.solve_ivp(
            slope, (0, horizon), start, "DOP853", times, rtol=1e-13, atol=1e-30 * people
        ).y
    return Known(scenario | {"solver": {"tolerance": _between(random, max(doubt, 1e-10), 1e-3 + doubt)}}, answer, doubt)


def optimal_control(random: Generator) -> Known:
    """A convex problem built around a chosen state, costate and control, which meets its bounds for part of the time.

    With x = t/horizon: f = x, p = c·(1 − x), λ = a·p + b·I p from the right, and u = clip(the wish − λ/r).
    """
    frame: dict[str, Any] = _frame(random, 0.1) | {"solver": {"tolerance": _between(random, 1e-9, 1e-3)}}
    (a, b, order), horizon = _operator(frame["operator"], frame["order"]), frame["horizon"]
    unit, size = 1 / (a + b * horizon**order), _between(random, 1e-6, 1e6)
    k, c, r, top = _between(random, 0.1, 100), random.uniform(-2, 2), _between(random, 0.05, 5), random.uniform(0.3, 3)
    now, past = unit * a, (1 - unit * a) / math.gamma(2 + order)

    def running(x: float) -> float:
        costate = c * (now * (1 - x) + past * (1 - x) ** (1 + order))
        return (c * (1 - x) + k * costate) ** 2 / 2 + r * (min(2 * x, top) - 2 * x - costate / r) ** 2 / 2

    definitions = {"x": "t/horizon", "best": "1 + now*x + past*x^(1 + beta)", "z": f"y/{size!r}"}
    definitions |= {"costate": "c*(now*(1 - x) + past*(1 - x)^(1 + beta))"}
    scenario = {
        "task": "control",
        "equations": {"y": f"{size * unit!r}*(x - k*(z - best) + u - min(2*x, top))"},
        "definitions": definitions,
        "parameters": {"k": k, "c": c, "r": r, "top": top, "now": now, "past": past, "beta": order},
        "initial": {"y": size},
        "controls": {"u": {"min": -1, "max": "top"}},
        "cost": {"running": "(z - best + c*(1 - x) + k*costate)^2/2 + r*(u - 2*x - costate/r)^2/2"},
    }
    least = scipy.integrate.quad(running, 0, 1, points=[min(top / 2, 0.99)], epsabs=0, epsrel=1e-12, limit=200)[0]
    return Known(frame | scenario, horizon * least, 1e-12)


FAMILIES: dict[str, tuple[Callable[[Generator], Known], float]] = {
    "linear systems": (linear, 0.3),
    "jumps and pulses": (switched, 0.2),
    "manufactured solutions": (manufactured, 0.3),
    "compartment models": (compartments, 0.1),
    "optimal controls": (optimal_control, 0.1),
}
"""Each with its share of the benchmark."""
