"""Gathers rows into blocks of equal length, such as daily counts into weekly totals.

Blocks are counted from time 0: with a length of 7, they are (0, 7], (7, 14] and so on. So rows that are added or
changed later leave the earlier blocks as they were.
"""

from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Flags, Floats, Ints

_SLACK = 0.125
"""A row this share of a step past a block's end still belongs to it, since months are not all equally long."""


class Blocks(NamedTuple):
    """The blocks that hold any rows, in order."""

    first_rows: Ints
    last_rows: Ints
    is_whole: Flags
    """False for a last block that has room for another row, and for a first one whose increases begin late."""

    def sums(self, values: Floats) -> Floats:
        """Return each block's sum, which is NaN if any of its values is."""
        return np.add.reduceat(values, self.first_rows)


def usual_step(times: Floats) -> float:
    """Return the median time between rows, or 0 if there is only one."""
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def find_blocks(times: Floats, since: Floats | None, length: float) -> Blocks:
    """Return the blocks of one or more rows. If they are increases, each counts from its time in `since`."""
    step = min(usual_step(times), length) or length
    slack = _SLACK * step
    ends = length * np.ceil((times - slack) / length)
    first_rows = np.flatnonzero(np.diff(ends, prepend=-np.inf))
    last_rows = np.append(first_rows[1:], len(times)) - 1

    is_whole = np.ones(len(first_rows), dtype=bool)
    is_whole[-1] = times[-1] + step > ends[-1] + slack
    if since is not None:
        is_whole[0] &= since[0] - step < ends[0] - length - slack
    return Blocks(first_rows, last_rows, is_whole)
