"""Random events in a linear decay. Each jump adds a copy of the response to an initial value."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq

from benchmarks.known import TIMES, Known, Truth, between, draw_frame, integral_form
from benchmarks.special import mittag_leffler
from fraccore.core.arrays import Floats

_DOUBT = 1e-11
_OPERATORS = ("caputo", "caputo", "atangana-baleanu", "caputo-fabrizio")


def _frame(random: Generator, operator: str) -> dict[str, Any]:
    order = float(random.choice([1.0, random.uniform(0.3, 1), random.uniform(0.3, 1)]))
    frame = draw_frame(random, order, between(random, 1, 8), _DOUBT)
    return frame | {"operator": operator, "equations": {"y": "-y"}, "initial": {"y": between(random, 1e-6, 1e6)}}


def _solution(frame: dict[str, Any], starts: Sequence[float], jump: float, times: Floats) -> Floats:
    """Return y over its initial value, after a jump of that share at each of `starts`."""
    a, b, order = integral_form(frame["operator"], frame["order"])

    def response(ages: Floats) -> Floats:
        decayed = mittag_leffler(order, -b / (1 + a) * np.maximum(ages, 0) ** order) / (1 + a)
        return np.where(ages > 0, decayed, 0.0)

    return np.where(times == 0, 1.0, response(times)) + jump * sum(response(times - start) for start in starts)


def _known(frame: dict[str, Any], trigger: dict[str, Any], starts: Sequence[float], jump: float) -> Known:
    size = frame["initial"]["y"]
    values = size * _solution(frame, starts, jump, np.linspace(0, frame["horizon"], TIMES))
    before = size * _solution(frame, starts, jump, np.array(starts, float))
    a = integral_form(frame["operator"], frame["order"])[0]
    peak = max([size, *(before + size * jump / (1 + a))])
    summary = {"peak": peak, "minimum": min([values[-1], *before]), "final": values[-1]}
    events = {"jump": trigger | {"set": {"y": f"y + {size * jump!r}"}}}
    return Known(frame | {"events": events}, {"y": Truth(values, peak, summary)}, _DOUBT)


def imports(random: Generator) -> Known:
    """Draw evenly spaced jumps: as a list, as a recurrence, or as a condition that holds for an instant."""
    frame = _frame(random, str(random.choice(_OPERATORS)))
    every = frame["horizon"] / random.uniform(1.5, 12)
    first = every * random.uniform(0.1, 0.9)
    starts = np.arange(first, frame["horizon"], every).tolist()
    triggers: list[dict[str, Any]] = [
        {"at": starts},
        {"at": {"from": first, "every": every}},
        {"when": f"sin(pi*(t - {first!r})/{every!r}) == 0"},
    ]
    return _known(frame, triggers[random.integers(len(triggers))], starts, between(random, 0.01, 10))


def refills(random: Generator) -> Known:
    """Draw a jump that comes each time the state has fallen to a level."""
    frame = _frame(random, "caputo")
    level = random.uniform(0.4, 0.7)
    jump = random.uniform(0.3, 1)
    starts: list[float] = []

    def excess(time: float) -> float:
        return float(_solution(frame, starts, jump, np.array([time]))[0] - level)

    while excess(frame["horizon"]) < 0:
        earliest = math.nextafter(starts[-1], math.inf) if starts else 0.0
        starts.append(brentq(excess, earliest, frame["horizon"], xtol=1e-15, rtol=1e-15))
    return _known(frame, {"when": f"y <= {level * frame['initial']['y']!r}"}, starts, jump)
