"""Below order 1, a costate is unbounded just before a break, as it is before a terminal cost."""

from itertools import pairwise

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.tasks.control.breaks.timetable import Leg

_RATIO = 0.25
"""Each graded step is this share of the one before."""


def cuts_before_breaks(legs: list[Leg], levels: int) -> Floats:
    """Return times that close in on each break that follows a leg with memory."""
    cuts = [np.empty(0)]
    for leg, following in pairwise(legs):
        if leg.operator.order.min() < 1:
            cuts.append(following.start - (following.start - leg.start) * _RATIO ** np.arange(1, levels + 1))
    return np.concatenate(cuts)


def blank_unbounded(legs: list[Leg], times: Floats, costates: Floats) -> None:
    """Set the costates, as [state, time], to NaN on the breaks before which they may be unbounded."""
    for leg, following in pairwise(legs):
        on_break = np.isclose(times, following.start, rtol=1e-14, atol=0)
        costates[np.ix_(leg.operator.order < 1, on_break)] = np.nan
