"""Searches for the non-negative equilibria, by Newton's method from many starts at once."""

import numpy as np
from scipy.linalg import qr

from fraccore.core.arrays import Floats
from fraccore.core.monitor import Monitor
from fraccore.tasks.analyse.field import Field

MAX_LISTED = 20


def count_starts(field: Field) -> int:
    return int(np.clip(3e6 / len(field.names) ** 2, 16, 96))


def _starts(field: Field, known: Floats) -> Floats:
    """Scattered over many decades, with some states at 0, so that equilibria on the boundary are found too."""
    random, shape = np.random.default_rng(0), (len(known), count_starts(field))
    size = max(field.size, float(np.abs(known).sum()))
    level = np.where(field.infected[:, None], 10 ** random.uniform(-6, 0, shape[1]), 1.0)
    if not field.infected.any():
        decades = random.uniform(-2, 2, shape[1])
        decades[2::3] = np.linspace(2, 10, len(decades[2::3]))
        level = level * 10**decades
    starts = size * level * 10 ** random.uniform(-2, 0, shape)
    starts[:, 3::4] *= random.random(starts[:, 3::4].shape) > 0.4
    starts[:, 0], starts[field.counters] = np.maximum(field.initial, 0), 0
    return starts


class _Newton:
    """Each conserved sum replaces one of the rates that it makes redundant."""

    def __init__(self, field: Field, known: Floats) -> None:
        self.field, self.moving, self.totals = field, ~field.counters, field.laws @ known
        self.replaced = qr(field.laws, pivoting=True)[2][: len(field.laws)] if len(field.laws) else []
        self.jitter = 1e-14 * np.random.default_rng(1).standard_normal((int(self.moving.sum()),) * 2)

    def step(self, points: Floats, deflated: np.ndarray) -> Floats:
        """Where `deflated`, the infected's rates are taken per head, so that no disease-free state attracts."""
        field, infected = self.field, self.field.infected
        rates, jacobians = field.rates(points).T, field.rates.jacobians(points).copy()
        heads = points[infected].sum(axis=0)
        per_head = np.where(deflated & (heads > 0), 1 / heads, 0.0)
        jacobians -= (rates * infected * per_head[:, None])[:, :, None] * infected
        rates[:, self.replaced], jacobians[:, self.replaced] = points.T @ field.laws.T - self.totals, field.laws
        units = (np.abs(points.T) + 1e-9 * np.abs(points).max(axis=0)[:, None] + 1e-100)[:, self.moving]
        scaled = np.nan_to_num(jacobians[:, self.moving][:, :, self.moving] * units[:, None], posinf=0, neginf=0)
        sizes = np.abs(scaled).max(axis=2, keepdims=True) + 1e-300
        steps = np.zeros_like(points)
        solved = np.linalg.solve(scaled / sizes + self.jitter, rates[:, self.moving, None] / sizes)
        steps[self.moving] = -(solved[:, :, 0] * units).T
        return steps

    def run(self, points: Floats, monitor: Monitor) -> Floats:
        """The starts that come to rest. No step takes a state below a hundredth of its value."""
        field, found = self.field, []
        deflated = np.arange(points.shape[1]) % 2 == 1
        for _ in range(60):
            monitor.advance()
            steps = self.step(points, deflated)
            points = np.maximum(points + steps, points / 100)
            sizes = np.maximum(points.max(axis=0), 1e-6 * field.size)
            snapped = np.where(points < 1e-13 * sizes, 0.0, points)
            still = (np.abs(steps) <= 1e-10 * snapped + 1e-13 * sizes).all(axis=0)
            kept = (np.abs(field.laws @ snapped - self.totals[:, None]) <= 1e-9 * field.size).all(axis=0)
            found.append(snapped[:, still & kept & field.at_rest(snapped, self.moving)])
            going = ~still & (sizes < 1e12 * field.size)
            points, deflated = points[:, going], deflated[going]
            if not going.any():
                break
        return np.hstack(found)


def _same_set(field: Field, point: Floats, others: Floats) -> np.ndarray:
    """Whether each of the others is this equilibrium, or joined to it by a line of equilibria."""
    sizes = np.maximum(np.abs(others), np.abs(point)[:, None])
    close = (np.abs(others - point[:, None]) <= 1e-6 * sizes + 1e-11 * sizes.max(axis=0))[~field.counters].all(axis=0)
    between = [field.at_rest(share * others + (1 - share) * point[:, None], ~field.counters) for share in (0.31, 0.73)]
    return np.asarray(close | (between[0] & between[1]))


def find_equilibria(field: Field, disease_free: Floats | None, monitor: Monitor) -> list[Floats]:
    """The given disease-free state first, then the rest by rising infection. A line of them is listed once."""
    known = field.initial if disease_free is None else disease_free
    points = _Newton(field, known).run(_starts(field, known), monitor)
    if disease_free is not None and field.at_rest(disease_free[:, None], ~field.counters)[0]:
        points = np.column_stack([disease_free, points])
    found: list[Floats] = []
    while points.shape[1] and len(found) < MAX_LISTED:
        found.append(points[:, 0])
        points = points[:, 1:][:, ~_same_set(field, points[:, 0], points[:, 1:])]
    first = [point for point in found[:1] if disease_free is not None and np.array_equal(point, disease_free)]
    return first + sorted(found[len(first) :], key=lambda point: (point[field.infected].sum(), *point))
