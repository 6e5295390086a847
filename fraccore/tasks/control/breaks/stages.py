"""The stages of a Newton system, across the breaks of a mesh."""

from collections.abc import Callable

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.stages import Stages
from fraccore.tasks.control.breaks.on_mesh import MeshLegs

Linearise = Callable[[DiscreteOperator, slice, bool], Stages]
"""Builds the stages of some steps under one operator, and is told whether they are the last."""


def _joined(parts: list[Stages], counts: list[int]) -> Stages:
    """Join the first `counts` stages of each part. A part's last transition still leads to its own next stage."""
    if len(parts) == 1:
        return parts[0]
    steps = sum(counts)
    width = max(part.transitions.shape[1] for part in parts)
    sizes = [part.sizes[:count] for part, count in zip(parts, counts, strict=True)]
    stages = Stages(
        sizes=np.concatenate([*sizes, parts[-1].sizes[-1:]]),
        transitions=np.zeros((steps, width, width)),
        curvatures=np.zeros((steps, width, width)),
        rows=np.zeros((steps, parts[0].rows.shape[1], width)),
    )
    first = 0
    for part, count in zip(parts, counts, strict=True):
        own = part.transitions.shape[1]
        place = slice(first, first + count)
        stages.transitions[place, :own, :own] = part.transitions[:count]
        stages.curvatures[place, :own, :own] = part.curvatures[:count]
        stages.rows[place, :, :own] = part.rows[:count]
        first += count
    return stages


def stages_across(legs: MeshLegs, linearise: Linearise, places: Ints, before: Floats, slopes: Floats) -> Stages:
    """Return the stages in the states at `places`, given the states before each leg and the slopes just after."""
    steps = len(legs.edges) - 1
    parts = {}
    for leg, phase in zip(legs.legs, legs.phases, strict=True):
        if leg.is_fresh:
            # A last stage drops the memory, so a phase that is followed by another gets one step too many.
            parts[phase.stop] = linearise(leg.operator, slice(phase.start, phase.stop + 1), phase.stop == steps)
    counts = np.diff([0, *parts]).tolist()
    stages = _joined(list(parts.values()), counts)

    n = len(places)
    block = np.ix_(places, places)
    carried = stages.sizes[-1]
    for number, leg in enumerate(legs.legs[1:], 1):
        first = legs.steps[number].start
        size = stages.sizes[first - 1]
        next_size = parts[first].sizes[-2] if leg.is_fresh else stages.sizes[first]
        transition = stages.transitions[first - 1]
        reached = transition[carried:next_size, :size].reshape(-1, n, size).sum(axis=0)
        after = reached
        if leg.jump:
            jacobian, hessian = leg.jump.derivatives(before[number], slopes[number])
            after = jacobian[block] @ reached
            stages.curvatures[first - 1, :size, :size] += reached.T @ hessian[block] @ reached
        if leg.is_fresh:
            transition[carried:] = 0
            transition[carried : carried + n, :size] = after
        else:
            transition[carried : carried + n, :size] += after - reached
    return stages
