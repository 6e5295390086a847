"""The lag and the order at which a system with delays loses its stability."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from fraccore.core.arrays import Complexes, Floats
from fraccore.tasks.analyse.delays.characteristic import Characteristic, count_unstable_roots

_SLOWEST = 1e-6
"""Crossings are sought from the frequency at which the derivative is this share of the matrices' norm."""
_FREQUENCIES = 600
_NEAR_ONE = 0.5
"""A peak or trough of a gain's logarithm within this of 0 is located, since it may cross between two frequencies."""
_LEAST_RELIEF = 1e-9
"""One that stands out from its neighbours by less than this is rounding."""
_FREQUENCY_TOLERANCE = 1e-13
_BESIDE = 1e-4
"""The roots are counted this share of a critical lag below it and above it, as a check."""

_LOWEST_ORDER = 0.02
_ORDER_STEP = 0.05
_EDGE_TOLERANCE = 1e-9
_NEAR_THE_EDGE = 1e-5
"""An undecided value is the critical one if those this share below and above it are stable and unstable."""


def _gains(system: Characteristic, log_frequencies: Floats) -> Complexes:
    """Return the eigenvalues μ of (w(iω) − A₀)⁻¹·A₁, largest first. There is a root iω where μ = exp(iωτ)."""
    symbols = system.symbols(1j * np.exp(log_frequencies))
    loops = np.linalg.solve(symbols[:, :, None] * np.eye(len(system.a)) - system.present, system.past)
    gains = np.asarray(np.linalg.eigvals(loops), complex)
    return np.take_along_axis(gains, np.argsort(-np.abs(gains), axis=1), axis=1)


def _excess(system: Characteristic, rank: int, log_frequency: float, sign: float = 1.0) -> float:
    return sign * (float(abs(_gains(system, np.array([log_frequency]))[0, rank])) - 1)


def _crossing_frequencies(system: Characteristic, rank: int, grid: Floats, excesses: Floats) -> list[float]:
    """Return the logarithms of the frequencies at which the gain of this rank has modulus 1."""
    excess = partial(_excess, system, rank)
    brackets = [(grid[place], grid[place + 1]) for place in np.flatnonzero(excesses[:-1] * excesses[1:] < 0)]
    inner = excesses[1:-1]
    nearer = np.minimum(np.sign(inner) * excesses[:-2], np.sign(inner) * excesses[2:]) - np.abs(inner)
    for place in np.flatnonzero((nearer > _LEAST_RELIEF) & (np.abs(inner) < _NEAR_ONE)):
        low = grid[place]
        high = grid[place + 2]
        nearest = minimize_scalar(partial(excess, sign=np.sign(inner[place])), bounds=(low, high), method="bounded")
        if nearest.fun < 0:
            brackets += [(low, nearest.x), (nearest.x, high)]
    return [brentq(excess, low, high, xtol=_FREQUENCY_TOLERANCE) for low, high in brackets]


def _crossing_lags(system: Characteristic, radius: float) -> list[float]:
    """Return, for each frequency at which a root can lie on the imaginary axis, the least lag at which it does."""
    lowest = math.log(system.frequency_at(_SLOWEST))
    eigenvalues = np.linalg.eigvals(system.present)
    swinging = eigenvalues[eigenvalues.imag > 0]
    resonances = np.log(np.abs(system.b[0] * swinging / (1 - system.a[0] * swinging))) / system.orders[0]
    grid = np.union1d(np.linspace(lowest, math.log(radius), _FREQUENCIES), resonances[resonances > lowest] + _BESIDE)
    excesses = np.abs(np.concatenate([_gains(system, grid[[place]]) for place in range(len(grid))])) - 1
    lags = []
    for rank in range(len(system.a)):
        for log_frequency in _crossing_frequencies(system, rank, grid, excesses[:, rank]):
            gain = _gains(system, np.array([log_frequency]))[0, rank]
            lags.append(float(np.angle(gain)) % math.tau / math.exp(log_frequency))
    return sorted(lags)


def critical_delay(system: Characteristic) -> float | None:
    """Return the least lag at which a system with one lag is unstable, whatever its own lag is.

    That is 0 if it is unstable without delay, and infinite if it never is. It is None if that cannot be told.
    """

    def count_at(lag: float) -> float | None:
        return count_unstable_roots(replace(system, lags=np.array([lag])))

    without_delay = count_at(0.0)
    if without_delay is None:
        return None
    if without_delay > 0:
        return 0.0
    assert system.radius is not None
    for lag in _crossing_lags(system, system.radius):
        above = count_at(lag * (1 + _BESIDE))
        if above is None:
            return None
        if above > 0:
            return lag if count_at(lag * (1 - _BESIDE)) == 0 else None
    return math.inf


def find_edge(is_stable: Callable[[float], bool | None], stable: float, unstable: float) -> float | None:
    """Return where stability is lost between two rising values, by bisection, or None if that cannot be told."""
    tolerance = _EDGE_TOLERANCE * unstable
    while unstable - stable > tolerance:
        middle = (stable + unstable) / 2
        verdict = is_stable(middle)
        if verdict is None:
            on_edge = is_stable(middle * (1 - _NEAR_THE_EDGE)) and is_stable(middle * (1 + _NEAR_THE_EDGE)) is False
            return middle if on_edge else None
        if verdict:
            stable = middle
        else:
            unstable = middle
    return (stable + unstable) / 2


def first_unstable_order(is_stable: Callable[[float], bool | None], highest: float) -> float | None:
    """Return the lowest order at which stability is lost: 0 if it never holds, and infinity if it is never lost.

    It is None if that cannot be told. The lowest orders may be undecided, since they need very high frequencies.
    """
    last_stable = None
    all_decided = True
    for order in [_LOWEST_ORDER, *np.linspace(_ORDER_STEP, highest, round(highest / _ORDER_STEP)).tolist()]:
        verdict = is_stable(order)
        if verdict is None:
            all_decided = False
        elif verdict:
            last_stable = order
        elif last_stable is not None:
            return find_edge(is_stable, last_stable, order)
    if last_stable is None:
        return 0.0 if all_decided else None
    return math.inf if last_stable == highest else None
