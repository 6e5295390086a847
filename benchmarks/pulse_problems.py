"""Random trains of pulses. The state is their fractional integral, which has a closed form."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ive

from benchmarks.known import TIMES, Known, Truth, between, draw_frame
from fraccore.core.arrays import Floats

_EDGE_ROUNDING = 1e-15
"""The error of a pulse's edge, relative to the horizon."""
_FOURIER_DOUBT = 1e-11
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(30)


class Train(NamedTuple):
    """When the pulses come. `centre` is the middle of the first."""

    order: float
    horizon: float
    period: float
    centre: float

    @property
    def wave(self) -> str:
        return f"cos(2*pi*(t - {self.centre!r})/{self.period!r})"


def _train(random: Generator) -> Train:
    """Draw 16 to 3,072 periods. Most counts are a power of two or a multiple of one, which an even scan can miss."""
    order = float(random.choice([1.0, random.uniform(0.4, 1)]))
    period = float(random.choice([1, 1, 0.5, 7, between(random, 0.1, 30)]))
    doublings = int(random.choice([10, int(random.integers(4, 10))]))
    count = 2**doublings * float(random.choice([1, 1, 2, 3, random.uniform(1, 2)]))
    phase = float(random.choice([0.25, 0.5, random.uniform(0, 1)]))
    return Train(order, count * period, period, phase * period)


def _scenario(random: Generator, train: Train, rate: str, doubt: float) -> dict[str, Any]:
    return draw_frame(random, train.order, train.horizon, doubt) | {"equations": {"V": rate}, "initial": {"V": 0}}


def square_pulses(random: Generator) -> Known:
    """Draw a condition on a wave, which holds for 0.1% to 50% of each period."""
    train = _train(random)
    height = between(random, 1e-3, 1e6)
    level = math.cos(math.pi * between(random, 1e-3, 0.5))
    width = train.period * math.acos(level) / math.pi
    centres = train.centre + train.period * np.arange(-1, train.horizon / train.period + 1)
    starts = np.maximum(centres - width / 2, 0)
    ends = np.maximum(centres + width / 2, 0)

    def integral(order: float, times: Floats) -> Floats:
        shares = np.maximum(times[:, None] - starts, 0) ** order - np.maximum(times[:, None] - ends, 0) ** order
        return height * shares.sum(axis=1) / math.gamma(1 + order)

    values = integral(train.order, np.linspace(0, train.horizon, TIMES))
    # V rises during a pulse and only then, and each pulse ends higher than the one before.
    peak = max(values[-1], integral(train.order, ends[ends <= train.horizon][-1:])[0])
    area = integral(train.order + 1, np.array([train.horizon]))[0]
    summary = {"peak": peak, "minimum": 0.0, "final": values[-1], "integral": area}
    spellings = [f"if({train.wave} > {level!r}, {height!r}, 0)", f"{height!r}*({level!r} <= {train.wave})"]
    doubt = _EDGE_ROUNDING * train.horizon / width
    scenario = _scenario(random, train, str(random.choice(spellings)), doubt)
    return Known(scenario, {"V": Truth(values, peak, summary)}, doubt)


def _integrated_waves(order: float, frequencies: Floats, time: float) -> Any:
    """Return the fractional integral from 0 of each exp(iωt), for ωt of 5 or more.

    It is the integral from −∞, less the part before 0. That part is taken along a path on which it does not oscillate.
    """
    rates = 1j * frequencies
    before_zero = (time + _NODES / rates[:, None]) ** (order - 1) @ _WEIGHTS / (rates * math.gamma(order))
    return np.exp(rates * time) / rates**order - before_zero


def smooth_pulses(random: Generator) -> Known:
    """Draw the pulses exp(sharpness·(cos − 1)), whose Fourier coefficients are Bessel functions."""
    train = _train(random)
    height = between(random, 1e-3, 1e6)
    sharpness = between(random, 1, 1000)
    harmonics = np.arange(1, 12 + 9 * math.sqrt(sharpness))
    frequencies = 2 * math.pi * harmonics / train.period
    coefficients = 2 * ive(harmonics, sharpness) * np.exp(-1j * frequencies * train.centre)

    def integral(order: float, time: float) -> float:
        mean = ive(0, sharpness) * time**order / math.gamma(1 + order)
        return height * (mean + (coefficients @ _integrated_waves(order, frequencies, time)).real)

    values = np.array([0, *(integral(train.order, time) for time in np.linspace(0, train.horizon, TIMES)[1:])])
    summary = {"minimum": 0.0, "final": values[-1], "integral": integral(train.order + 1, train.horizon)}
    if train.order == 1:
        summary["peak"] = values[-1]
    last_centre = train.horizon - (train.horizon - train.centre) % train.period
    size = max(values.max(), integral(train.order, last_centre))
    scenario = _scenario(random, train, f"{height!r}*exp({sharpness!r}*({train.wave} - 1))", _FOURIER_DOUBT)
    return Known(scenario, {"V": Truth(values, size, summary)}, _FOURIER_DOUBT)
