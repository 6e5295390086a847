"""Locates the values at which R0 is 1."""

import itertools
import math
from collections.abc import Mapping

from scipy.optimize import brentq

from fraccore.core.codes import WarningCode
from fraccore.core.verdict import Notice, notice
from fraccore.tasks.analyse.bifurcation.family import Family

_ROUNDING = 1e-12
"""An R0 this near to 1 is on neither side."""
_RANGE_TOLERANCE = 1e-15
_JUMP = 1e-6
"""If R0 is further than this from 1 where it changes sides, it jumps there."""


def _crossing(family: Family, low: float, high: float) -> float | None:
    try:
        value = float(brentq(lambda value: family.r0(value) - 1, low, high, xtol=_RANGE_TOLERANCE * (high - low)))
    except (ValueError, RuntimeError):
        return None
    return value if abs(family.r0(value) - 1) <= _JUMP else None


def find_thresholds(family: Family, r0s: Mapping[float, float], warnings: list[Notice]) -> list[float]:
    """Return the rising values at which R0 passes 1, given R0 at many values. An end of the range may be one."""
    sides = {value: r0s[value] > 1 for value in sorted(r0s) if abs(r0s[value] - 1) > _ROUNDING}
    if not sides:
        return []
    thresholds = [end for end in (family.low, family.high) if end not in sides and math.isfinite(r0s[end])]
    for low, high in itertools.pairwise(sides):
        if sides[low] != sides[high]:
            value = _crossing(family, low, high)
            if value is None:
                message = f"R0 changes sides of 1 between {low:.6g} and {high:.6g}, but was not found to equal 1."
                warnings.append(notice(WarningCode.POINT_NOT_LOCATED, message))
            else:
                thresholds.append(value)
    return sorted(thresholds)
