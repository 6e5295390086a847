"""Tests whether y = y₀ + a·f(y) + … can be solved for y in only one way along a solution."""

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.solvers.dense import Trajectory, set_inputs
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.jit import kernel
from fraccore.solvers.lanes import WIDTH, load
from fraccore.solvers.legendre import NODES
from fraccore.solvers.newton import linearise, new_newton
from fraccore.solvers.system import System

_MIDDLE_NODE = WIDTH // 2
_SCREENING_POWER = 4
"""If a norm of this power of a matrix is below 1, so are its eigenvalues, which then need not be found."""
_REAL_WITHIN = 1e-6
"""Rounding can split a double real eigenvalue into a complex pair, by about the root of epsilon."""


@kernel
def _jacobians(system: System, path: Trajectory) -> Floats:
    """Return ∂f/∂y at the initial value, and then near the middle of each step."""
    n = len(path.initial)
    inputs = np.zeros((system.layout.size, WIDTH))
    newton = new_newton(n)
    jacobians = np.empty((len(path.mesh) + 1, n, n))
    for k in range(len(jacobians)):
        set_inputs(inputs, system.layout, path, max(k - 1, 0), load(NODES, 0))
        if k == 0:
            for i in range(n):
                inputs[system.layout.states + i, _MIDDLE_NODE] = path.initial[i]
        linearise(newton, system, inputs)
        for i in range(n):
            for j in range(n):
                jacobians[k, i, j] = newton.jacobian[i, j, _MIDDLE_NODE]
    return jacobians


def strongest_feedback(system: System, operator: DiscreteOperator, path: Trajectory) -> float:
    """Return the largest real eigenvalue of a·∂f/∂y, or 0 where none can reach 1."""
    matrices = operator.a[:, None] * _jacobians(system, path)
    with np.errstate(all="ignore"):
        powers = np.linalg.matrix_power(matrices, _SCREENING_POWER)
    is_contraction = np.abs(powers).sum(axis=2).max(axis=1) < 1
    eigenvalues = np.linalg.eigvals(matrices[~is_contraction])
    is_real = np.abs(eigenvalues.imag) <= _REAL_WITHIN * np.abs(eigenvalues)
    return float(eigenvalues.real[is_real].max(initial=0.0))
