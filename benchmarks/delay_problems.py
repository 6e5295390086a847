"""Problems with delays, whose solutions follow from the method of steps or are chosen beforehand."""

import math

import numpy as np
from numpy.random import Generator

from benchmarks.known import CLOSED_FORM_DOUBT, Known, between, draw_frame, integral_form, truths
from fraccore.core.arrays import Floats

_SERIES_DOUBT = 1e-12
"""The terms of the method of steps alternate, and some are far larger than their sum."""


def response(times: Floats, rate: float, lag: float, order: float, operator: str = "caputo", first: int = 0) -> Floats:
    """Return the solution of D y = rate·y(t − lag) after a unit jump at 0, before which it is 0.

    It is the sum over k of rate^k·(a + b·I)^k applied to a unit step at k·lag. The sum starts at k = `first`.
    """
    a, b, power = integral_form(operator, order)
    total = np.zeros_like(times)
    for k in range(first, int(times.max() / lag) + 1):
        since = times - k * lag
        for j in range(0 if a else k, k + 1):
            weight = rate**k * math.comb(k, j) * a ** (k - j) * b**j / math.gamma(j * power + 1)
            total += np.where(since > 0, weight * np.abs(since) ** (j * power), 0.0)
    return total


def by_steps(
    times: Floats, rate: float, lag: float, order: float, history: float = 1.0, operator: str = "caputo"
) -> Floats:
    """Return the solution of D y = rate·y(t − lag) from y(0) = 1, with a constant history."""
    from_history = response(times + lag, rate, lag, order, operator, 1) - response(times, rate, lag, order, operator, 1)
    solution = response(times, rate, lag, order, operator) + history * from_history
    return np.where(times > 0, solution, np.where(times == 0, 1.0, history))


def _draw_order(random: Generator) -> float:
    return 1.0 if random.random() < 0.25 else random.uniform(0.3, 1)


def method_of_steps(random: Generator) -> Known:
    """Draw a linear equation whose history may end in a jump, with the delayed state as an output."""
    order = _draw_order(random)
    horizon = between(random, 0.1, 300)
    lag = horizon * between(random, 0.03, 1.2)
    rate = random.uniform(-1.5, 1.5) / horizon**order
    has_jump = random.random() < 0.5
    history = random.uniform(-1, 2) if has_jump else 1.0
    scenario = draw_frame(random, order, horizon, _SERIES_DOUBT) | {
        "equations": {"y": "rate*y(t - lag)"},
        "parameters": {"rate": rate, "lag": lag},
        "initial": {"y": 1},
    }
    names = ["y"]
    if has_jump:
        scenario["history"] = {"y": history}
    else:
        scenario["outputs"] = {"late": "y(t - lag)"}
        names.append("late")

    def curves(times: Floats) -> Floats:
        return np.array([by_steps(times - shift, rate, lag, order, history) for shift in (0, lag)[: len(names)]])

    return Known(scenario, truths(names, curves, horizon, list(np.arange(0, horizon, lag))), _SERIES_DOUBT)


def returning_jumps(random: Generator) -> Known:
    """Draw the same under a non-singular operator, where the state jumps at every multiple of the lag."""
    operator = str(random.choice(["atangana-baleanu", "caputo-fabrizio"]))
    order = random.uniform(0.5, 0.98)
    horizon = between(random, 0.5, 4)
    lag = horizon * between(random, 0.08, 0.9)
    rate = random.uniform(-0.8, 0.5)
    scenario = draw_frame(random, order, horizon, _SERIES_DOUBT) | {
        "equations": {"y": "rate*y(t - lag)"},
        "parameters": {"rate": rate, "lag": lag},
        "initial": {"y": 1},
        "operator": operator,
    }
    jumps = list(np.arange(0, horizon, lag))
    truth = truths("y", lambda times: by_steps(times, rate, lag, order, 1.0, operator)[None], horizon, jumps)["y"]
    # An extreme lies just beside a jump, where a search of the curve is not sure to find it.
    summary = {key: truth.summary[key] for key in ("final", "integral")}
    return Known(scenario, {"y": truth._replace(summary=summary)}, _SERIES_DOUBT)


def manufactured(random: Generator) -> Known:
    """Draw a nonlinear equation that may be stiff, with two nested lags that may be far shorter than a step."""
    order = _draw_order(random)
    horizon = between(random, 0.1, 300)
    power = random.uniform(1, 3)
    scenario = draw_frame(random, order, horizon, CLOSED_FORM_DOUBT) | {
        "equations": {"y": "forcing - stiffness*(5*(y - exact) + miss(t - second))"},
        "definitions": {
            "exact": "1 + if(t < 0, sin(t/horizon)/2, abs(t/horizon)^p)",
            "miss": "y*y(t - first) - exact*exact(t - first)",
            "forcing": "gammafn(p + 1)/gammafn(p + 1 - order)*t^(p - order)/horizon^p",
        },
        "parameters": {
            "p": power,
            "stiffness": between(random, 0.1, 100) / horizon**order,
            "first": horizon * between(random, 1e-6, 1),
            "second": 0.0 if random.random() < 0.3 else horizon * between(random, 1e-6, 1),
        },
        "initial": {"y": 1},
        "history": {"y": "exact"},
    }
    return Known(scenario, truths("y", lambda times: 1 + (times[None] / horizon) ** power, horizon))
