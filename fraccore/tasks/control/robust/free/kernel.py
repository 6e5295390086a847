"""Turns one draw's stages into dense derivatives in the variables, which those of other draws can be added to."""

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.solvers.jit import kernel
from fraccore.solvers.matrices import add_row, clear, padded
from fraccore.solvers.stages import Stages


@kernel
def condense(stages: Stages, columns: Ints, count: int, with_rows: bool) -> tuple[Floats, Floats, Floats]:
    """Return the Hessian's lower triangle, and the Jacobians of the constraints' node values and of their totals.

    `columns[step, slot]` is the slot's variable, or −1. The `count` variables are numbered in the order of their
    starts, so that a step depends on only the first few. One pass forwards finds how each stage moves with each
    variable, and one backwards gathers the curvature that this meets.
    """
    steps, slots = columns.shape
    width = stages.transitions.shape[1]
    nodes = stages.rows.shape[1] if with_rows else 0
    vectors = np.zeros((steps + 1, width, padded(count)))
    rows = np.zeros((steps, nodes, padded(count)))
    begun = np.zeros(steps, np.int64)
    started = 0
    for step in range(steps):
        vector = vectors[step]
        for slot in range(slots):
            if columns[step, slot] >= 0:
                vector[slot, columns[step, slot]] = 1.0
                started = max(started, columns[step, slot] + 1)
        begun[step] = started
        for entry in range(stages.sizes[step]):
            for row in range(slots, stages.sizes[step + 1]):
                add_row(vectors[step + 1], row, stages.transitions[step, row, entry], vector, entry, started)
            for node in range(nodes):
                add_row(rows[step], node, stages.rows[step, node, entry], vector, entry, started)

    hessian = np.zeros((count, padded(count)))
    slopes = np.zeros((2, width, padded(count)))
    for step in range(steps - 1, -1, -1):
        size = stages.sizes[step]
        vector = vectors[step]
        own = slopes[step % 2]
        later = slopes[1 - step % 2]
        clear(own, size, begun[step])
        for row in range(size):
            for entry in range(size):
                curvature = stages.curvatures[step, max(row, entry), min(row, entry)]
                add_row(own, row, curvature, vector, entry, begun[step])
            for entry in range(slots, stages.sizes[step + 1]):
                add_row(own, row, stages.transitions[step, entry, row], later, entry, begun[step])
        for slot in range(slots):
            if columns[step, slot] >= 0:
                add_row(hessian, columns[step, slot], 1.0, own, slot, begun[step])
    return hessian, rows, vectors[steps, slots : stages.sizes[steps]].copy()
