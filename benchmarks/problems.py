"""Random problems with known answers. Each kind is a function from a random generator to a `Known`."""

import math
from typing import Any

import numpy as np
import scipy
from numpy.random import Generator

import fraccore
from benchmarks.known import CLOSED_FORM_DOUBT, SCIPY_DOUBT, TIMES, Known, Truth, between, integral_form, truths
from benchmarks.phases import Phases
from benchmarks.special import mittag_leffler
from fraccore.core.arrays import Floats

_QUADRATURE_DOUBT = 1e-12


def _order(random: Generator, least: float = 0.05) -> float:
    """Draw an order, with extra weight on the ends of its range."""
    return float(random.choice([1.0, 0.999999, least, random.uniform(least, 1)], p=[0.12, 0.05, 0.03, 0.8]))


def _frame(random: Generator, least_order: float = 0.05) -> dict[str, Any]:
    """Draw the keys that every family shares."""
    return {
        "order": _order(random, least_order),
        "operator": str(random.choice(["caputo", "atangana-baleanu", "caputo-fabrizio"], p=[0.6, 0.2, 0.2])),
        "horizon": between(random, 1e-3, 1e5),
        "times": TIMES,
        "solver": {"tolerance": between(random, 1e-12, 1e-3)},
    }


def _rate(random: Generator, frame: dict[str, Any]) -> float:
    """Draw a rate: mostly a decay, up to 1e8 times as fast as the horizon, and sometimes a growth by up to e^20."""
    a, b, order = integral_form(frame["operator"], frame["order"])
    unit = 1 / (b * frame["horizon"] ** order)
    if random.random() < 0.8:
        return -unit * between(random, 0.05, 1e8 if random.random() < 0.4 else 100)
    growth = unit * between(random, 0.1, 20) ** order
    return growth / (1 + a * growth) if a * growth < 10 else -growth


def _relaxation(frame: dict[str, Any], rate: float, times: Floats) -> Floats:
    """Return the solution of D y = rate·y from y = 1. It is 1 up to time 0."""
    a, b, order = integral_form(frame["operator"], frame["order"])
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

    def curves(times: Floats) -> Floats:
        relaxations = np.array([_relaxation(frame, rate, times) for rate in rates])
        return sizes[:, None] * (mixing @ (starts[:, None] * relaxations))

    scenario = {
        "equations": equations,
        "definitions": modes,
        "parameters": {f"r{i}": rate for i, rate in enumerate(rates)},
        "initial": dict(zip(equations, (sizes * (mixing @ starts)).tolist(), strict=True)),
    }
    return Known(frame | scenario, truths(equations, curves, frame["horizon"]))


def switched(random: Generator) -> Known:
    """Draw a decay towards a target that makes a pulse, short or long: as a schedule, or as a condition on t."""
    frame = _frame(random)
    size = between(random, 1e-9, 1e9)
    rate = -abs(_rate(random, frame))
    start = frame["horizon"] * random.uniform(0.02, 0.9)
    end = start + frame["horizon"] * between(random, 1e-6, 0.1)
    height = between(random, 0.1, 30)
    target: Any = {"times": [0, start, end], "values": [0, height * size, 0]}
    if random.random() < 0.5:
        target = f"if(t >= {start!r} and t < {end!r}, {height * size!r}, 0)"
    scenario = {
        "equations": {"y": "rate*(y - target)"},
        "parameters": {"rate": rate, "target": target},
        "initial": {"y": size},
    }

    def curves(times: Floats) -> Floats:
        pulse = _relaxation(frame, rate, times - end) - _relaxation(frame, rate, times - start)
        return size * (_relaxation(frame, rate, times) + height * pulse)[None]

    series = truths("y", curves, frame["horizon"], [start, end])
    return Known(frame | scenario, series, CLOSED_FORM_DOUBT * (1 + height))


def _sum_of_powers(terms: list[tuple[float, float]]) -> str:
    return " + ".join(f"{coefficient!r}*x^{power!r}" for coefficient, power in terms)


def manufactured(random: Generator) -> Known:
    """Draw sums of powers of t, each state with its own order, held in place by nonlinear terms. One stays 0."""
    frame = _frame(random)
    count = int(random.integers(1, 4))
    orders = [_order(random) if random.random() < 0.4 else frame["order"] for _ in range(count)]
    sizes = [between(random, 1e-9, 1e9) for _ in range(count)]
    definitions = {"x": "t/horizon"}
    equations = {}
    solutions = []
    for i, own_order in enumerate(orders):
        a, b, order = integral_form(frame["operator"], own_order)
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
        restoring = f"{between(random, 1, 1e8 if is_stiff else 10)!r}*(e{i} + e{i}^3)"
        coupling = f"0.5*sin(e{(i + 1) % count})"
        equations[f"y{i}"] = f"{sizes[i] * unit!r}*({_sum_of_powers(forcing)} - {restoring} + {coupling} + zero)"
        solutions.append(terms)

    def curves(times: Floats) -> Floats:
        x = times / frame["horizon"]
        rows = np.zeros((count + 1, len(times)))
        for i, terms in enumerate(solutions):
            change = sum(coefficient * x**power for coefficient, power in terms)
            rows[i] = sizes[i] * np.where(x > 0, 1 + change, 1)
        return rows

    scenario = {
        "equations": equations | {"zero": "-zero*e0^2"},
        "definitions": definitions,
        "initial": dict(zip(equations, sizes, strict=True)) | {"zero": 0},
        "orders": dict(zip(equations, orders, strict=True)),
    }
    return Known(frame | scenario, truths([*equations, "zero"], curves, frame["horizon"]))


def _chain_by_scipy(rates: Floats, infectious: int, shares: Floats, horizon: float) -> Phases:
    """Solve the chain of `compartments` at order 1, in shares of the population."""

    def slope(y: Floats) -> Floats:
        outflows = rates * y
        outflows[0] *= y[infectious]
        return np.roll(outflows, 1) - outflows

    phases = Phases(shares, horizon)
    phases.follow(slope)
    return phases


def compartments(random: Generator) -> Known:
    """Draw a chain with infection. Its answer is SciPy's at order 1, and a fine product trapezoid rule's below it."""
    count = int(random.integers(3, 7))
    people = between(random, 1, 1e9)
    order = 1.0 if random.random() < 0.5 else random.uniform(0.4, 1)
    horizon = between(random, 20, 400)
    rates = np.array([random.uniform(0.3, 1.2), *random.uniform(0.05, 0.4, count - 2), random.uniform(0, 0.02)])
    infectious = int(random.integers(1, count - 1))
    infected_share = between(random, 1e-9 if order == 1 else 1e-4, 1e-2)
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
        series = {
            name: Truth(values, reference.summary[name]["peak"], {"final": values[-1]})
            for name, values in reference.states.items()
        }
        doubt = 2 * reference.convergence["error_estimate"]
    else:
        phases = _chain_by_scipy(rates, infectious, start / people, horizon)
        series = truths(scenario["equations"], lambda times: people * phases(times), horizon)
        doubt = SCIPY_DOUBT
    scenario["solver"] = {"tolerance": between(random, max(doubt, 1e-10), 1e-3 + doubt)}
    return Known(scenario, series, doubt)


def optimal_control(random: Generator) -> Known:
    """Draw a convex problem around a chosen state, costate and control, which meets its bounds for part of the time.

    With x = t/horizon: f = x, p = c·(1 − x), λ = a·p + b·I p from the right, and u = clip(the wish − λ/r).
    """
    frame: dict[str, Any] = _frame(random, 0.1) | {"solver": {"tolerance": between(random, 1e-9, 1e-3)}}
    a, b, order = integral_form(frame["operator"], frame["order"])
    horizon = frame["horizon"]
    unit = 1 / (a + b * horizon**order)
    size = between(random, 1e-6, 1e6)
    k = between(random, 0.1, 100)
    c = random.uniform(-2, 2)
    r = between(random, 0.05, 5)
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
    return Known(frame | scenario, {}, _QUADRATURE_DOUBT, least_cost=horizon * least)
