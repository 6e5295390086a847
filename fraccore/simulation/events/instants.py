"""Finds the equalities on `t` that hold only for an instant, and so change no integral."""

from fraccore.core.codes import WarningCode
from fraccore.core.verdict import Notice, notice
from fraccore.model.compiled import once_per_model
from fraccore.model.events.conditions import slopes_in_time
from fraccore.model.graph import Varies, ancestry
from fraccore.model.model import Model
from fraccore.model.thresholds import gap_of

_CAN_BE_FLAT = ("min", "max", "select")
"""An expression of t that has one of these may keep one value for a while."""


@once_per_model
def _has_instant(model: Model) -> bool:
    roots = [*model.rates, model.running or model.graph.zero]
    gaps = [gap_of(node) for node in ancestry(roots) if node.op == "eq" and node.varies == Varies.TIME]
    return any(
        slope is not model.graph.zero and not any(node.op in _CAN_BE_FLAT for node in ancestry([gap]) if node.varies)
        for gap, slope in zip(gaps, slopes_in_time(model, gaps), strict=True)
    )


def instant_warnings(model: Model) -> list[Notice]:
    """Warn if an equation or the running cost tests an equality such as t == 5."""
    if not _has_instant(model):
        return []
    message = (
        "An equality on t, such as t == 5, holds only for an instant, so it adds nothing to a rate or a cost. "
        'For a jump, use `events`: {"pulse": {"at": 5, "set": {"S": "0.8*S"}}}.'
    )
    return [notice(WarningCode.INSTANT_CONDITION, message)]
