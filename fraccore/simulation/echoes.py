"""Finds when a jump or a kink comes back through a model's delays.

Under the Caputo operator, a jump at s returns at s + kτ as (t − s − kτ)^(kα), so each echo is smoother than the last.
Under a non-singular operator it returns as a jump, though usually a smaller one.
"""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.model.problem import Problem

_SMOOTH = 5.0
"""An echo with this exponent needs no edge: the control of each step's error is enough."""
_ROUGH = 1.5
"""While the rate's exponent is below this, an echo starts with small steps."""
_MAX_ECHOES = 200
"""Of one jump. Further ones are left to the control of the error, but never the first through each lag."""
_MAX_EDGES = 20_000
"""The same, for all jumps together."""
_NO_LAG = 1e-13
"""A lag below this share of the horizon leaves no room for a step between a jump and its echo."""
_DIGITS = 14
"""Two sums of lags that agree to this many digits of the horizon are one."""
_KEPT = 16


class Echoes(NamedTuple):
    """Times after a jump, in each list from the roughest echo on."""

    lags: list[float]
    sharp: list[float]
    soft: list[float]


@lru_cache(maxsize=_KEPT)
def _sums(lags: tuple[float, ...], gain: float, horizon: float) -> Echoes:
    """Return the sums of lags that lie within the horizon, where each lag adds `gain` to an echo's exponent."""
    echoes = Echoes(list(lags), list(lags), [])
    seen = {round(lag / horizon, _DIGITS) for lag in lags}
    # Exact sums stay a lag apart to within one rounding, however many terms they have.
    exact = [Fraction(lag) for lag in lags]
    latest = exact
    generation = 2
    while latest and generation * gain < _SMOOTH:
        following = []
        for total in (earlier + lag for earlier in latest for lag in exact):
            key = round(float(total) / horizon, _DIGITS)
            if len(seen) >= _MAX_ECHOES:
                return echoes
            if total < horizon and key not in seen:
                seen.add(key)
                following.append(total)
                (echoes.sharp if (generation - 1) * gain < _ROUGH else echoes.soft).append(float(total))
        latest = following
        generation += 1
    return echoes


def echoes_of(problem: Problem) -> Echoes:
    """Return how long after a jump its echoes come. They are not to be changed."""
    horizon = problem.scenario.horizon
    lags = {problem.values[lag] for lag in problem.model.delays.lags}
    forms = [problem.integral_form(order) for order in set(problem.orders)]
    gain = min(0.0 if form.a else form.order for form in forms)
    return _sums(tuple(sorted(lag for lag in lags if _NO_LAG * horizon < lag < horizon)), gain, horizon)


def with_echoes(problem: Problem, sharp: Floats, soft: Floats) -> tuple[Floats, Floats]:
    """Return the times at which steps must end, with their echoes and those of the start."""
    echoes = echoes_of(problem)
    jumps = np.unique(np.append(sharp, 0.0))
    count = max(_MAX_EDGES // len(jumps), len(echoes.lags))
    sharp_echoes = np.add.outer(jumps, echoes.sharp[:count])
    soft_echoes = np.add.outer(jumps, echoes.soft[: max(count - len(echoes.sharp), 0)])
    pulses = np.add.outer(soft, echoes.lags)
    return np.append(sharp, sharp_echoes), np.concatenate([soft, soft_echoes.ravel(), pulses.ravel()])
