"""What every method of solving gives."""

from dataclasses import dataclass, field

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.verdict import Notice
from fraccore.scenario.results import Convergence


def relative_error(values: Floats, other: Floats, sizes: Floats, noise: Floats | float = 0.0) -> float:
    """Return the largest difference of any state, over its size. A state that is all rounding counts as zero."""
    differences = np.abs(values - other).max(axis=1)
    return float((differences / np.where(sizes > noise, sizes, np.inf)).max())


@dataclass
class Solution:
    """A run, read at the output times and at the horizon."""

    states: Floats
    """[state, time]."""
    rows: Floats
    """[row, time], for the rows of a `Readout`."""
    summary: Floats
    """[row, column], with the columns of `fraccore.solvers.dense`."""
    convergence: Convergence
    warnings: list[Notice] = field(default_factory=list)
