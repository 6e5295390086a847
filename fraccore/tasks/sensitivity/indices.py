"""Sensitivity indices with 95% intervals, from inputs and outputs alone."""

import numpy as np
import scipy

from fraccore.core.arrays import Floats
from fraccore.simulation.readout import number
from fraccore.tasks.sensitivity.result import Index

_NORMAL_QUANTILE = 1.959963984540054
"""How many standard errors make half of a 95% interval."""
_RESAMPLES = 200
"""Enough for the bootstrap to give a standard error to about 5%."""
_RANK_ROUNDING = 1e-9
"""Relative to the largest rank. If no more is left of the output's ranks, the other inputs explain them wholly."""
_LARGEST_CORRELATION = 1 - 1e-15
"""Fisher's z is infinite at 1."""


def _partial_correlation(pair: Floats, others: Floats) -> float:
    """Return the correlation of two columns of centred ranks, once a regression on `others` is taken from both."""
    residuals = pair - others @ np.linalg.lstsq(others, pair)[0]
    input_norm, output_norm = np.linalg.norm(residuals, axis=0)
    if output_norm <= _RANK_ROUNDING * len(pair):
        return 0.0
    return float(np.clip(residuals[:, 0] @ residuals[:, 1] / (input_norm * output_norm), -1, 1))


def _with_fisher_interval(correlation: float, samples: int, inputs_held: int) -> Index:
    centre = np.arctanh(np.clip(correlation, -_LARGEST_CORRELATION, _LARGEST_CORRELATION))
    margin = _NORMAL_QUANTILE / np.sqrt(max(samples - inputs_held - 3, 1))
    return {
        "value": correlation,
        "low": min(float(np.tanh(centre - margin)), correlation),
        "high": max(float(np.tanh(centre + margin)), correlation),
    }


def prcc(inputs: Floats, outputs: Floats) -> list[Index]:
    """Return each input's partial rank correlation with the output. The intervals are by Fisher's z."""
    samples, input_count = inputs.shape
    ranks = scipy.stats.rankdata(np.column_stack([inputs, outputs]), axis=0)
    ranks -= ranks.mean(axis=0)
    indices = []
    for column in range(input_count):
        others = np.delete(ranks[:, :-1], column, axis=1)
        correlation = _partial_correlation(ranks[:, [column, -1]], others)
        indices.append(_with_fisher_interval(correlation, samples, input_count - 1))
    return indices


def _first_order_and_total(outputs: Floats) -> Floats:
    """Return two rows with one column per input: the first-order indices, and the total ones."""
    centred = outputs - outputs[:, :2].mean()
    variance = centred[:, :2].var()
    at_a = centred[:, :1]
    at_b = centred[:, 1:2]
    changes = centred[:, 2:] - at_a
    with np.errstate(invalid="ignore", divide="ignore"):
        first_order = (at_b * changes).mean(axis=0) / variance
        total = (changes**2).mean(axis=0) / 2 / variance
    return np.array([first_order, total])


def sobol(outputs: Floats, seed: int) -> list[Index]:
    """Return first-order indices by Saltelli (2010) and total ones by Jansen (1999), with bootstrap intervals.

    Each row of `outputs` holds the runs of one sample, in the order of `saltelli_design`.
    """
    random = np.random.default_rng(seed)
    samples = len(outputs)
    resampled = [_first_order_and_total(outputs[random.integers(samples, size=samples)]) for _ in range(_RESAMPLES)]
    first_margins, total_margins = _NORMAL_QUANTILE * np.std(resampled, axis=0)
    firsts, totals = _first_order_and_total(outputs)
    return [
        {
            "value": number(first),
            "low": number(first - first_margin),
            "high": number(first + first_margin),
            "total": number(total),
            "total_low": number(total - total_margin),
            "total_high": number(total + total_margin),
        }
        for first, total, first_margin, total_margin in zip(firsts, totals, first_margins, total_margins, strict=True)
    ]
