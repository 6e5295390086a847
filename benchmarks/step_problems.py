"""Problems written with floor, ceil, round and mod, of the time and of a state. Each has a closed form."""

import math

import numpy as np
from numpy.random import Generator

from benchmarks.known import CLOSED_FORM_DOUBT, TIMES, Known, Truth, between, draw_frame, truths
from fraccore.core.arrays import Floats

_SUM_DOUBT = 1e-11
"""Of a sum over hundreds of jumps, whose terms nearly cancel."""


def _under_jumps(random: Generator, rate: str, horizon: float, jumps: dict[float, float]) -> Known:
    """Return D^α y = rate from y = 0, where the rate is 0 but for `jumps`, which maps times to sizes."""
    order = float(random.choice([1.0, random.uniform(0.4, 1)]))
    since = np.maximum(np.linspace(0, horizon, TIMES)[:, None] - np.array(list(jumps)), 0)
    sizes = np.array(list(jumps.values()))
    values = since**order @ sizes / math.gamma(order + 1)
    at_jumps = np.maximum(np.subtract.outer(list(jumps), list(jumps)), 0) ** order @ sizes / math.gamma(order + 1)
    integral = since[-1] ** (order + 1) @ sizes / math.gamma(order + 2)
    size = max(values.max(), at_jumps[np.array(list(jumps)) < horizon].max())
    scenario = {"equations": {"y": rate}, "initial": {"y": 0}, **draw_frame(random, order, horizon, _SUM_DOUBT)}
    return Known(scenario, {"y": Truth(values, size, {"final": values[-1], "integral": integral})}, _SUM_DOUBT)


def weekdays(random: Generator) -> Known:
    """Draw an inflow that is on for the first part of each of up to 200 periods."""
    period = between(random, 0.1, 30)
    width = period * between(random, 1e-3, 0.9)
    horizon = period * between(random, 2, 200)
    starts = np.arange(0, horizon, period)
    jumps = dict.fromkeys(starts, 1.0) | dict.fromkeys(starts + width, -1.0)
    return _under_jumps(random, f"t % {period} < {width}", horizon, jumps)


def staircase(random: Generator) -> Known:
    """Draw an inflow that rises by 1 in each period."""
    period = between(random, 0.1, 30)
    horizon = period * between(random, 2, 100)
    name, first = [("floor", 1.0), ("ceil", 0.0), ("round", 0.5)][random.integers(3)]
    jumps = dict.fromkeys(np.arange(first * period, horizon, period), 1.0)
    return _under_jumps(random, f"{name}(t/{period})", horizon, jumps)


def stepped_growth(random: Generator) -> Known:
    """Draw y′ = r·⌊y⌋, which takes 1/(r·k) to get from k to k + 1."""
    rate = between(random, 0.01, 10)
    levels = np.arange(1.0, random.integers(4, 30))
    arrivals = np.append(0, np.cumsum(1 / (rate * levels[:-1])))
    horizon = float(random.uniform(arrivals[-2], arrivals[-1]))
    frame = draw_frame(random, 1.0, horizon, CLOSED_FORM_DOUBT)
    scenario = {"equations": {"y": f"{rate}*floor(y)"}, "initial": {"y": 1}, **frame}
    return Known(scenario, truths("y", lambda times: np.interp(times, arrivals, levels)[None], horizon, list(arrivals)))


def sawtooth(random: Generator) -> Known:
    """Draw an inflow that is on while a steadily rising state is in the first part of each unit."""
    speed = between(random, 0.1, 10)
    width = between(random, 1e-3, 0.9)
    laps = between(random, 2, 40)
    horizon = laps / speed

    def curves(times: Floats) -> Floats:
        whole, part = np.divmod(speed * times, 1)
        return np.array([speed * times, (whole * width + np.minimum(part, width)) / speed])

    kinks = [(lap + shift) / speed for lap in range(math.ceil(laps)) for shift in (0, width)]
    scenario = {
        "equations": {"x": f"{speed}", "y": f"mod(x, 1) < {width}"},
        "initial": {"x": 0, "y": 0},
        **draw_frame(random, 1.0, horizon, _SUM_DOUBT),
    }
    return Known(scenario, truths("xy", curves, horizon, kinks), _SUM_DOUBT)
