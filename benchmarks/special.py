"""The Mittag-Leffler function, by methods that share nothing with the solvers."""

import math

import numpy as np
from scipy.special import gammaln

from fraccore.core.arrays import Floats

_ANGLES = (np.arange(-14, 14) + 0.5) * np.pi / 14
_CONTOUR = 28 * (0.5017 * _ANGLES / np.tan(0.6407 * _ANGLES) - 0.6122 + 0.2645j * _ANGLES)
_SLOPES = 0.5017 / np.tan(0.6407 * _ANGLES) - 0.5017 * 0.6407 * _ANGLES / np.sin(0.6407 * _ANGLES) ** 2 + 0.2645j
"""The 28 points of Talbot's contour, with the constants that the paper finds best, and its slopes there."""


def mittag_leffler(order: float, z: Floats) -> Floats:
    """Return E_α(z) for real z, to about 1e-14 of max(1, E_α).

    Below 0 it inverts s^(α−1)/(s^α − z) on Talbot's contour (Trefethen, Weideman and Schmelzer, 2006).
    Above 0 it sums the series, whose terms are all positive.
    """
    if order == 1:
        return np.exp(z)
    inverse = np.exp(_CONTOUR) * _SLOPES * _CONTOUR ** (order - 1) / (_CONTOUR**order - np.minimum(z, 0)[:, None])
    values = inverse.sum(axis=1).imag
    growing = z > 0
    if growing.any():
        terms = np.arange(math.ceil((80 + 4 * z.max() ** (1 / order)) / order))
        values[growing] = np.exp(terms * np.log(z[growing, None]) - gammaln(order * terms + 1)).sum(axis=1)
    return np.where(z == 0, 1.0, values)
