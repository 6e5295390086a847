"""Tests whether y = y₀ + a·f(y) + … can be solved for y in only one way along a solution."""

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.solvers.adaptive import OFFSET
from fraccore.solvers.dense import Trajectory, set_inputs
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.jit import kernel
from fraccore.solvers.lanes import WIDTH, load, total
from fraccore.solvers.legendre import AT_END, NODES
from fraccore.solvers.newton import linearise, new_newton
from fraccore.solvers.system import System

_FIRST_NODE = 0
_MIDDLE_NODE = WIDTH // 2
_SCREENING_POWER = 4
"""If a norm of this power of a matrix is below 1, so are its eigenvalues, which then need not be found."""
_REAL_WITHIN = 1e-6
"""Rounding can split a double real eigenvalue into a complex pair, by about the root of epsilon."""
_LOST_IN_ROUNDING = 1e-13
"""An eigenvalue below this share of the largest may be only rounding, as beside the slope of √y near 0."""


@kernel
def _jacobians(system: System, path: Trajectory) -> Floats:
    """Return ∂f/∂y near the middle of each step, and at the states from which each jump starts.

    Those are the initial value and the states just before each edge or switch, under the signals from just after.
    """
    n = len(path.initial)
    inputs = np.zeros((system.layout.size, WIDTH))
    newton = new_newton(n)
    jacobians = np.empty((2 * len(path.mesh), n, n))
    count = 0
    for step in range(len(path.mesh)):
        set_inputs(inputs, system.layout, path, step, load(NODES, 0))
        for i in range(n):
            before = path.initial[i]
            if step > 0:
                before = total(load(path.coefficients, (step - 1, i)) * load(AT_END, 0))
            inputs[system.layout.states + i, _FIRST_NODE] = before
        linearise(newton, system, inputs)
        for node in (_MIDDLE_NODE, _FIRST_NODE):
            if node == _MIDDLE_NODE or path.mesh[step, OFFSET] == 0:
                for i in range(n):
                    for j in range(n):
                        jacobians[count, i, j] = newton.jacobian[i, j, node]
                count += 1
    return jacobians[:count]


def strongest_feedback(system: System, operator: DiscreteOperator, path: Trajectory) -> float:
    """Return the largest real eigenvalue of a·∂f/∂y, or 0 where none can reach 1."""
    matrices = operator.a[:, None] * _jacobians(system, path)
    with np.errstate(all="ignore"):
        powers = np.linalg.matrix_power(matrices, _SCREENING_POWER)
    is_contraction = np.abs(powers).sum(axis=2).max(axis=1) < 1
    eigenvalues = np.linalg.eigvals(matrices[~is_contraction])
    is_real = np.abs(eigenvalues.imag) <= _REAL_WITHIN * np.abs(eigenvalues)
    is_resolved = eigenvalues.real > _LOST_IN_ROUNDING * np.abs(eigenvalues).max(axis=1, keepdims=True)
    return float(eigenvalues.real[is_real & is_resolved].max(initial=0.0))
