"""Sensitivity indices with 95% intervals, from inputs and outputs alone."""

import numpy as np
import scipy

from fraccore.core.arrays import Floats
from fraccore.simulation.readout import number
from fraccore.tasks.sensitivity.result import Index

_Z = 1.959963984540054
_RESAMPLES = 200


def prcc(inputs: Floats, outputs: Floats) -> list[Index]:
    """The correlation of each input's ranks with the output's, the other inputs held. Intervals by Fisher's z."""
    count, size = inputs.shape
    ranks = scipy.stats.rankdata(np.column_stack([inputs, outputs]), axis=0)
    ranks -= ranks.mean(axis=0)
    found: list[Index] = []
    for column in range(size):
        others, pair = np.delete(ranks[:, :size], column, axis=1), ranks[:, [column, size]]
        left = pair - others @ np.linalg.lstsq(others, pair)[0]
        norms = np.linalg.norm(left, axis=0)
        value = float(np.clip(left[:, 0] @ left[:, 1] / norms.prod(), -1, 1)) if norms[1] > 1e-9 * count else 0.0
        centre, spread = np.arctanh(np.clip(value, -1 + 1e-15, 1 - 1e-15)), _Z / np.sqrt(max(count - size - 2, 1))
        low, high = min(float(np.tanh(centre - spread)), value), max(float(np.tanh(centre + spread)), value)
        found.append({"value": value, "low": low, "high": high})
    return found


def _sobol_pair(outputs: Floats) -> Floats:
    centred = outputs - outputs[:, :2].mean()
    a, b, mixed = centred[:, :1], centred[:, 1:2], centred[:, 2:]
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.array([(b * (mixed - a)).mean(axis=0), ((mixed - a) ** 2).mean(axis=0) / 2]) / centred[:, :2].var()


def sobol(outputs: Floats, seed: int) -> list[Index]:
    """First-order indices by Saltelli (2010) and total ones by Jansen (1999). Intervals by the bootstrap.

    Each row holds f(A), f(B), and then f(A with one column from B) for each input.
    """
    random, count = np.random.default_rng(seed), len(outputs)
    values = _sobol_pair(outputs)
    spread = _Z * np.std([_sobol_pair(outputs[random.integers(count, size=count)]) for _ in range(_RESAMPLES)], axis=0)
    return [
        {
            "value": number(first),
            "low": number(first - first_spread),
            "high": number(first + first_spread),
            "total": number(total),
            "total_low": number(total - total_spread),
            "total_high": number(total + total_spread),
        }
        for first, total, first_spread, total_spread in zip(*values, *spread, strict=True)
    ]
