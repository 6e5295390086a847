"""The Newton system of a control problem, for the interior-point method."""

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.model.hamiltonian import influential_states
from fraccore.optimise.programme import Evaluation, Factored
from fraccore.solvers import riccati
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.memory import few_exponentials
from fraccore.solvers.probes import spread_weights
from fraccore.solvers.stages import FORGOTTEN, Horizon, Structure, linearise_steps
from fraccore.solvers.system import call_on_points
from fraccore.tasks.control.linear.probes import Probes, Reading
from fraccore.tasks.control.linear.variables import Placement
from fraccore.tasks.control.machinery import Machinery
from fraccore.tasks.control.mesh import Backward, Forward

_SPACING = 1.2
"""Between the logarithms of the memory's rates. The kernel is then good to about 1e-3."""
_SLOWEST = 0.7
"""The slowest rate, times the horizon."""
_MAX_STATES = 64
_MAX_STATES_WITH_MEMORY = 32
"""The system's cost is cubic in the states, and memory makes each of them about ten."""


def is_too_large(machinery: Machinery) -> bool:
    """Return whether a Newton system would cost more than the iterations that it saves."""
    states = len(influential_states(machinery.problem.model))
    return states > (_MAX_STATES_WITH_MEMORY if machinery.is_fractional else _MAX_STATES)


def count_terms(machinery: Machinery, lengths: Floats) -> Ints:
    """Return how many exponentials each state needs, on steps of these lengths."""
    if machinery.second_order.operator.order.min() == 1:
        return np.zeros(len(lengths), np.int64)
    span = np.log(FORGOTTEN / _SLOWEST * machinery.horizon / lengths)
    return np.ceil(span / _SPACING).astype(np.int64)


def _horizon(machinery: Machinery, backward: Backward, constraints: int) -> Horizon:
    """Return the derivatives of what is read at the horizon."""
    directions = machinery.second_order.directions
    if not (machinery.reads_end or machinery.holds_last):
        return Horizon(np.zeros((constraints, len(directions))), np.zeros((len(directions), len(directions))))
    inputs = backward.last[0, :, :1].repeat(len(directions), axis=1)
    inputs[directions] = np.eye(len(directions))
    derivatives = np.nan_to_num(call_on_points(machinery.second_order.at_end, inputs), posinf=0, neginf=0)
    return Horizon(np.ascontiguousarray(derivatives[:constraints]), np.ascontiguousarray(derivatives[constraints:]))


class RiccatiSystem:
    """A `NewtonSystem`, about one evaluation."""

    def __init__(
        self, evaluation: Evaluation, slot_controls: Ints, placement: Placement, probes: Probes, reading: Reading
    ) -> None:
        forward: Forward = evaluation.price.forward
        backward: Backward = evaluation.backward
        mesh = forward.mesh
        machinery = mesh.machinery
        self.steps = mesh.steps
        self.fresh = placement.fresh
        self.probes = probes
        self.reading = reading
        self.slopes, bends = probes.scaling(evaluation.price.rows)
        self.bends = evaluation.multipliers * bends
        """What the scaling of each row adds to the weight of its square."""
        constraints = len(probes.times)
        self.stages = linearise_steps(
            machinery.second_order.along,
            machinery.second_order.operator,
            few_exponentials(_SPACING, _SLOWEST),
            mesh.lengths,
            count_terms(machinery, mesh.lengths),
            np.ascontiguousarray(backward.mirror[::-1, :, ::-1]),
            Structure(placement.shapes, slot_controls, probes.totals, constraints, machinery.second_order.directions),
            _horizon(machinery, backward, constraints),
        )

    def __call__(self, diagonal: Floats, row_weights: Floats) -> Factored | None:
        weights = row_weights * self.slopes**2 + self.bends
        count = len(self.reading.cells)
        blocks = spread_weights(*self.reading, weights, self.steps * len(self.probes.times))
        blocks = blocks.reshape(self.steps, len(self.probes.times), WIDTH, WIDTH)
        factors = riccati.factor(self.stages, self.fresh, diagonal, blocks, weights[count:])
        if not factors.positive:
            return None

        def solve(gradient: Floats, forces: Floats) -> tuple[Floats, Floats]:
            at_nodes, on_totals = self.probes.spread(self.reading, self.steps, forces * self.slopes)
            at_nodes = at_nodes.reshape(self.steps, len(self.probes.times) * WIDTH)
            z, path_changes, total_changes = riccati.solve(
                self.stages, self.fresh, factors, gradient, at_nodes, on_totals
            )
            return z, self.probes.gather(self.reading, path_changes, total_changes) * self.slopes

        return solve
