"""Solves the Newton system of a control problem by a Riccati recursion, in time linear in the number of steps.

Going backwards, the cost to go is a quadratic in each stage's vector x. A slot is eliminated from it at the first
step of the variable that fills it. The pivots are all positive just if the whole Hessian is positive definite.
"""

from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.solvers.jit import kernel
from fraccore.solvers.lanes import WIDTH, load, store
from fraccore.solvers.matrices import add_product, add_row, clear, dot_rows, mirror_lower, padded
from fraccore.solvers.stages import Stages


class Factors(NamedTuple):
    """The Hessian of the stages, factored."""

    positive: bool
    """Whether the Hessian is positive definite. If not, the rest means nothing."""
    gains: Floats
    """[step, slot, x]: how far a slot falls for a unit of each other entry."""
    pivots: Floats


@kernel
def factor(stages: Stages, fresh: Ints, diagonal: Floats, path_weights: Floats, total_weights: Floats) -> Factors:
    """Factor the Hessian of the stages, with three terms added.

    `fresh[step, slot]` is the variable that starts there, or −1. `diagonal` has an entry for each variable.
    `path_weights[step, constraint]` weighs products of a row's values at two nodes, and `total_weights` the square of
    each total.
    """
    steps, slots = fresh.shape
    width = stages.transitions.shape[1]
    gains = np.zeros((steps, slots, width))
    pivots = np.ones((steps, slots))
    cost_to_go = np.zeros((width, width))
    carried = np.empty((width, width))
    weighted = np.empty((WIDTH, width))
    for place in range(len(total_weights)):
        cost_to_go[slots + place, slots + place] = total_weights[place]
    for step in range(steps - 1, -1, -1):
        size = stages.sizes[step]
        next_size = stages.sizes[step + 1]
        transition = stages.transitions[step]
        clear(carried, padded(next_size), size)
        add_product(carried, cost_to_go, transition, next_size, next_size, size, False)
        for row in range(padded(size)):
            for column in range(0, size, WIDTH):
                store(cost_to_go, (row, column), load(stages.curvatures, (step, row, column)))
        add_product(cost_to_go, transition, carried, next_size, size, size, True)
        for constraint in range(path_weights.shape[1]):
            if path_weights[step, constraint, 0, 0] != 0:
                rows = stages.rows[step, constraint * WIDTH : (constraint + 1) * WIDTH]
                clear(weighted, WIDTH, size)
                add_product(weighted, path_weights[step, constraint], rows, WIDTH, WIDTH, size, False)
                add_product(cost_to_go, rows, weighted, WIDTH, size, size, True)
        mirror_lower(cost_to_go, size)
        for slot in range(slots):
            if fresh[step, slot] >= 0:
                pivot = cost_to_go[slot, slot] + diagonal[fresh[step, slot]]
                if not pivot > 0:
                    return Factors(False, gains, pivots)
                pivots[step, slot] = pivot
                add_row(gains[step], slot, 1 / pivot, cost_to_go, slot, size)
                for row in range(size):
                    add_row(cost_to_go, row, -cost_to_go[row, slot], gains[step], slot, size)
                for row in range(size):
                    cost_to_go[row, slot] = 0.0
                    cost_to_go[slot, row] = 0.0
                gains[step, slot, slot] = 0.0
    return Factors(True, gains, pivots)


@kernel
def solve(
    stages: Stages, fresh: Ints, factors: Factors, gradient: Floats, path_forces: Floats, total_forces: Floats
) -> tuple[Floats, Floats, Floats]:
    """Minimise the factored quadratic, plus linear terms in the variables, the rows' node values and the totals.

    Return the changes in those three. `path_forces` is [step, constraint and node].
    """
    steps, slots = fresh.shape
    # The two rows take turns to hold the vector of this stage and that of its neighbour.
    vectors = np.zeros((2, stages.transitions.shape[1]))
    change = np.zeros(len(gradient))
    for place in range(len(total_forces)):
        vectors[steps % 2, slots + place] = total_forces[place]
    for step in range(steps - 1, -1, -1):
        size = stages.sizes[step]
        own = step % 2
        clear(vectors[own : own + 1], 1, size)
        for row in range(stages.sizes[step + 1]):
            add_row(vectors, own, vectors[1 - own, row], stages.transitions[step], row, size)
        for row in range(path_forces.shape[1]):
            add_row(vectors, own, path_forces[step, row], stages.rows[step], row, size)
        for slot in range(slots):
            if fresh[step, slot] >= 0:
                slope = vectors[own, slot] + gradient[fresh[step, slot]]
                change[fresh[step, slot]] = -slope / factors.pivots[step, slot]
                add_row(vectors, own, -slope, factors.gains[step], slot, size)
                vectors[own, slot] = 0.0

    path_changes = np.empty(path_forces.shape)
    clear(vectors, 2, vectors.shape[1])
    for step in range(steps):
        size = stages.sizes[step]
        own = step % 2
        for slot in range(slots - 1, -1, -1):
            if fresh[step, slot] >= 0:
                change[fresh[step, slot]] -= dot_rows(factors.gains[step], slot, vectors, own, size)
                vectors[own, slot] = change[fresh[step, slot]]
        for row in range(path_forces.shape[1]):
            path_changes[step, row] = dot_rows(stages.rows[step], row, vectors, own, size)
        clear(vectors[1 - own : 2 - own], 1, stages.sizes[step + 1])
        for row in range(stages.sizes[step + 1]):
            vectors[1 - own, row] = dot_rows(stages.transitions[step], row, vectors, own, size)
    return change, path_changes, vectors[steps % 2, slots : slots + len(total_forces)].copy()
