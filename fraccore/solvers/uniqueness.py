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


@kernel
def _jacobians(system: System, path: Trajectory) -> Floats:
    """∂f/∂y at the initial value, then near the middle of each step."""
    n = len(path.initial)
    inputs = np.zeros((system.layout.size, WIDTH))
    newton = new_newton(n)
    found = np.empty((len(path.mesh) + 1, n, n))
    for k in range(len(found)):
        set_inputs(inputs, system.layout, path, max(k - 1, 0), load(NODES, 0))
        for i in range(n if k == 0 else 0):
            inputs[system.layout.states + i, 4] = path.initial[i]
        linearise(newton, system, inputs)
        for i in range(n):
            for j in range(n):
                found[k, i, j] = newton.jacobian[i, j, 4]
    return found


def strongest_feedback(system: System, operator: DiscreteOperator, path: Trajectory) -> float:
    """The largest real eigenvalue of a·∂f/∂y, or 0 where none can reach 1."""
    matrices = operator.a[:, None] * _jacobians(system, path)
    with np.errstate(all="ignore"):
        fourth = np.linalg.matrix_power(matrices, 4)
    eigenvalues = np.linalg.eigvals(matrices[~(np.abs(fourth).sum(axis=2).max(axis=1) < 1)])
    real = eigenvalues.real[np.abs(eigenvalues.imag) <= 1e-6 * np.abs(eigenvalues)]
    return float(real.max(initial=0.0))
