"""The memory of all earlier steps, at a cost per step that does not grow with their number.

    t^(α−1)/Γ(α) = sin(πα)/π ∫ exp((1−α)x − eˣt) dx ≈ ω + Σ_l ω_l·exp(−λ_l·t)

is the trapezoid rule in x = ln λ. Each term keeps z_l = b·ω_l·∫₀ᵗ exp(−λ_l(t−s)) f(s) ds. The constant ω
has its integral in `carried`, along with y₀; at order 1 that is the state itself, and there are no terms.
A step of length h needs the moments μ_j(x) = ∫₀¹ exp(−x(1−τ)) P_j(τ) dτ at x = λ_l·h. These x are evenly
spaced in their logarithm, so all come from one table by one interpolation.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ive

from fraccore.core.arrays import Floats, Ints
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.jit import helper, kernel
from fraccore.solvers.lanes import WIDTH, lane, load, magnitude, splat, store, total, transform
from fraccore.solvers.legendre import NORMS, TO_COEFFICIENTS, TO_NODES

SHORTEST = 1e-270
"""The shortest step, over the horizon."""
_SPACINGS = (0.68, 0.55, 0.45, 0.37, 0.31, 0.26)
_PHASES = 16
_SPAN = 48.0
"""The table covers |ln x| up to this. Below, μ no longer changes; above, it falls as 1/x."""
MIRRORED_TO_NODES = TO_NODES * (-1.0) ** np.arange(WIDTH)[:, None]
_STENCIL = np.arange(WIDTH, dtype=float)
_BARYCENTRIC = np.array([(-1.0) ** k * math.comb(WIDTH - 1, k) for k in range(WIDTH)])


class Exponentials(NamedTuple):
    """The rates λ_l = slowest·exp(l·spacing)/horizon, good to `accuracy`, and their table of moments."""

    table: Floats
    spacing: float
    slowest: float
    accuracy: float


class Memory(NamedTuple):
    """The state of the sum. Terms are handled in blocks of eight."""

    kernel: Exponentials
    horizon: float
    reach: float
    """The logarithm of the largest λ·h that matters."""
    carried: Floats
    constant: Floats
    """b·ω."""
    weights: Floats
    """b·ω_l."""
    terms: Floats
    moments: Floats
    """μ_j for each term; then, in a last row, x·μ_0 = 1 − exp(−x)."""
    last: Floats
    """h times the coefficients of f on the last step; then, in a last row, h."""
    blocks: Ints
    """How many blocks are up to date, how many the present step needs, and how many have weights."""


def moments(x: Floats) -> Floats:
    """μ_j(x) = √(2j+1)·exp(−x/2)·i_j(x/2), with j along a new first axis."""
    degrees = np.arange(WIDTH).reshape(-1, *[1] * x.ndim)
    near, far = np.minimum(x, 100), np.maximum(x, 100)
    series = [
        sum((-1) ** k * math.perm(j + k, 2 * k) / math.factorial(k) / far ** (k + 1) for k in range(j + 1))
        for j in range(WIDTH)
    ]
    bessel = np.sqrt(np.pi / near) * ive(degrees + 0.5, near / 2)
    return np.asarray(NORMS[degrees] * np.where(x < 100, bessel, series))


@cache
def _table(spacing: float) -> Floats:
    """table[p, j, k] holds μ_j at ln x = (k + (p − 3)/16)·spacing − span."""
    phases = (np.arange(_PHASES + WIDTH) - 3) / _PHASES
    x = np.exp((np.arange(int(2 * _SPAN / spacing) + 2 * WIDTH) + phases[:, None]) * spacing - _SPAN)
    mu = moments(x)
    return np.ascontiguousarray(np.concatenate([mu, [-np.expm1(-x)]]).transpose(1, 0, 2))


def exponentials(accuracy: float) -> Exponentials:
    """A sum whose relative error, as a kernel, is about `accuracy`."""
    accuracy = max(accuracy, 1e-15)
    widest = math.pi**2 / math.log(10 / accuracy)
    spacing = next((spacing for spacing in _SPACINGS if spacing <= widest), _SPACINGS[-1])
    return Exponentials(_table(spacing), spacing, accuracy**0.25, accuracy)


def few_exponentials(spacing: float, slowest: float) -> Exponentials:
    """A short sum, for a model of the solution that need not be exact."""
    return Exponentials(_table(spacing), spacing, slowest, 10 * math.exp(-(math.pi**2) / spacing))


@kernel
def new_memory(sums: Exponentials, operator: DiscreteOperator, initial: Floats, horizon: float) -> Memory:
    n, lowest = len(initial), 1.0
    for order in operator.order:
        lowest = min(lowest, order)
    reach = math.log(30.0) - math.log(sums.accuracy) / (1 + lowest) if lowest < 1 else -np.inf
    room = int((2 * _SPAN - math.log(SHORTEST)) / sums.spacing) if lowest < 1 else 0
    return Memory(
        sums,
        horizon,
        reach,
        initial.copy(),
        operator.b.copy(),
        np.empty((n, room)),
        np.empty((n, room)),
        np.empty((room // WIDTH, WIDTH + 1, WIDTH)),
        np.zeros((n + 1, WIDTH)),
        np.zeros(3, np.int64),
    )


@helper
def _fold_slow_terms(memory: Memory, i: int, order: float) -> None:
    """Stand in for the endless terms slower than λ₀, by the constant and by λ₀, λ₁ and λ₂.

    Their weights match the first four moments Σωλᵏ. Without this the count explodes as α → 1.
    """
    spacing, first = memory.kernel.spacing, memory.weights[i, 0]
    ratio = math.exp(spacing)
    m1 = first / math.expm1(spacing * (2 - order))
    m2 = first / math.expm1(spacing * (3 - order))
    m3 = first / math.expm1(spacing * (4 - order))
    memory.constant[i] = first / math.expm1(spacing * (1 - order))
    rates = (1.0, ratio, ratio * ratio)
    for k in range(3):
        own, p, q = rates[k], rates[(k + 1) % 3], rates[(k + 2) % 3]
        share = (m3 - (p + q) * m2 + p * q * m1) / (own * (own - p) * (own - q))
        memory.weights[i, k] += share
        memory.constant[i] -= share


@helper
def extend_weights(memory: Memory, operator: DiscreteOperator, blocks: int) -> None:
    """Fill `weights` for this many blocks of terms."""
    spacing, start = memory.kernel.spacing, memory.blocks[2] * WIDTH
    for i in range(len(operator.order)):
        order = operator.order[i]
        log_rate = math.log(memory.kernel.slowest / memory.horizon) + start * spacing
        weight = operator.b[i] * spacing * math.sin(math.pi * min(order, 1 - order)) / math.pi
        weight *= math.exp((1 - order) * log_rate)
        growth = math.exp((1 - order) * spacing)
        for term in range(start, blocks * WIDTH):
            memory.weights[i, term] = weight
            weight *= growth
        if start == 0 and order < 1:
            _fold_slow_terms(memory, i, order)
    memory.blocks[2] = blocks


@helper
def interpolate_moments(memory: Memory, h: float, first: int, stop: int) -> None:
    """Fill `moments` for a step of length h, by Lagrange interpolation in ln x. Past the table, μ falls as 1/x."""
    table = memory.kernel.table
    place = (math.log(memory.kernel.slowest * (h / memory.horizon)) + _SPAN) / memory.kernel.spacing
    column = math.floor(place)
    phase = min(int((place - column) * _PHASES), _PHASES - 1)
    shares = load(_BARYCENTRIC, 0) / ((place - column) * _PHASES - phase + 3 - load(_STENCIL, 0) + 1e-100)
    shares /= total(shares)
    for block in range(first, stop):
        start = min(column + block * WIDTH, table.shape[2] - WIDTH)
        beyond = column + block * WIDTH - start
        fading = math.exp(-beyond * memory.kernel.spacing) if beyond else 1.0
        for j in range(WIDTH + 1):
            value = splat(0.0 if j else 1.0)
            if start >= 0:
                value = splat(0.0)
                for k in range(WIDTH):
                    value += lane(shares, k) * load(table, (phase + k, j, start))
            store(memory.moments, (block, j), value * (fading if j < WIDTH else 1.0))


@helper
def _absorb(memory: Memory, first: int, stop: int) -> None:
    """z ← exp(−x)·z + b·ω·h·Σ_j μ_j(x)·γ_j, for the step in `last`."""
    for block in range(first, stop):
        for i in range(len(memory.carried)):
            gained = splat(0.0)
            for j in range(WIDTH):
                gained += memory.last[i, j] * load(memory.moments, (block, j))
            at = (i, block * WIDTH)
            old = load(memory.terms, at)
            store(
                memory.terms, at, old + (load(memory.weights, at) * gained - load(memory.moments, (block, WIDTH)) * old)
            )


@helper
def _prepare(memory: Memory, operator: DiscreteOperator, h: float) -> int:
    """Bring in the faster terms that a shorter step needs. They remember nothing but the last step."""
    if memory.reach < 0:
        return 0
    span = memory.reach - math.log(memory.kernel.slowest * (h / memory.horizon))
    ready, needed = memory.blocks[0], min(int(span / memory.kernel.spacing) // WIDTH + 1, len(memory.moments))
    if needed > memory.blocks[2]:
        extend_weights(memory, operator, needed)
    if needed > ready:
        for i in range(len(memory.carried)):
            for block in range(ready, needed):
                store(memory.terms, (i, block * WIDTH), 0.0)
        if memory.last[-1, 0] > 0:
            interpolate_moments(memory, memory.last[-1, 0], ready, needed)
            _absorb(memory, ready, needed)
    memory.blocks[0], memory.blocks[1] = max(ready, needed), needed
    interpolate_moments(memory, h, 0, needed)
    return needed


@helper
def recall(memory: Memory, operator: DiscreteOperator, h: float, base: Floats, sizes: Floats) -> None:
    """Set `base` to y₀ plus the past's share of b·I^α f, at the nodes of a next step of length h.

    That share has the coefficients m_j = (−1)^j Σ_l z_l·μ_j(λ_l·h). `sizes` gets the sum of its terms'
    magnitudes, which bounds its rounding.
    """
    blocks = _prepare(memory, operator, h)
    for i in range(len(memory.carried)):
        past, size = splat(0.0), splat(0.0)
        if blocks:
            for j in range(WIDTH):
                moment = splat(0.0)
                for block in range(blocks):
                    moment += load(memory.terms, (i, block * WIDTH)) * load(memory.moments, (block, j))
                past += total(moment) * load(MIRRORED_TO_NODES, j)
            for block in range(blocks):
                size += magnitude(load(memory.terms, (i, block * WIDTH))) * load(memory.moments, (block, 0))
        store(base, i, memory.carried[i] + past)
        sizes[i] = abs(memory.carried[i]) + total(size)


@helper
def remember(memory: Memory, h: float, rates: Floats) -> None:
    """Add the step that `recall` was last asked about, given f at its nodes."""
    for i in range(len(memory.carried)):
        store(memory.last, i, h * transform(load(rates, i), TO_COEFFICIENTS))
        memory.carried[i] += memory.constant[i] * memory.last[i, 0]
    memory.last[-1, 0] = h
    _absorb(memory, 0, memory.blocks[1])
    memory.blocks[0] = memory.blocks[1]
