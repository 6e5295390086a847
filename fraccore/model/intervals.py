"""Bounds on expressions over ranges of their inputs, many ranges at a time."""

from collections.abc import Iterable

import numpy as np

from fraccore.model.graph import Node
from fraccore.model.operations import OPERATIONS
from fraccore.model.operations.enclosures import EVERYTHING, Interval, where


def enclose(steps: Iterable[Node], bounds: dict[Node, Interval]) -> dict[Node, Interval]:
    """Bound each step in turn, and add it to `bounds`, which must hold all else that the steps take."""
    with np.errstate(all="ignore"):
        for node in steps:
            interval = OPERATIONS[node.op].enclosure(*[bounds[argument] for argument in node.arguments])
            # After an overflow, ∞ − ∞ can spoil one bound alone.
            is_spoilt = np.isnan(interval.low) != np.isnan(interval.high)
            if is_spoilt.any():
                interval = where(is_spoilt, EVERYTHING, interval)
            bounds[node] = interval
    return bounds
