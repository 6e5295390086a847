"""Where to sample the inputs. Each design is [run, input], and each input runs from 0 to 1."""

import warnings

import numpy as np
import scipy

from fraccore.core.arrays import Floats


def latin_hypercube(inputs: int, samples: int, seed: int) -> Floats:
    """Return one run per sample, with each input once in each of `samples` equal parts of its range."""
    return scipy.stats.qmc.LatinHypercube(inputs, rng=seed).random(samples)


def saltelli_runs_per_sample(inputs: int) -> int:
    """Return how many runs `saltelli_design` has for each sample."""
    return inputs + 2


def saltelli_design(inputs: int, samples: int, seed: int) -> Floats:
    """Return for each sample a run A, a run B, and then for each input the run A with that input taken from B."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # A power of 2 is best, not needed.
        sequence = scipy.stats.qmc.Sobol(2 * inputs, rng=seed).random(samples)
    a, b = np.hsplit(sequence, 2)
    runs = [a, b]
    for column in range(inputs):
        mixed = a.copy()
        mixed[:, column] = b[:, column]
        runs.append(mixed)
    return np.stack(runs, axis=1).reshape(-1, inputs)
