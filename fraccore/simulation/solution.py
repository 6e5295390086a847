"""What every method of solving gives."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.verdict import Notice
from fraccore.scenario.results import Convergence


def relative_error(values: Floats, other: Floats, sizes: Floats, noise: Floats | float = 0.0) -> float:
    """Return the largest difference of any state, over its size. A state that is all rounding counts as zero."""
    differences = np.abs(values - other).max(axis=1)
    return float((differences / np.where(sizes > noise, sizes, np.inf)).max())


class Reading(NamedTuple):
    """The rows of a `Readout` at the output times, and their summary."""

    rows: Floats
    summary: Floats


class RowError(NamedTuple):
    """The estimated error of a row's promised numbers, over its size, and the most that would do."""

    label: str
    error: float
    allowed: float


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
    row_errors: dict[int, RowError] = field(default_factory=dict)
    """For each row that is promised and is not 0. Until it is described, `convergence` covers only the states."""
    events: dict[str, list[float]] = field(default_factory=dict)
    """The times at which each event fired."""
