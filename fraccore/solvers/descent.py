"""The array work of a bound-constrained quasi-Newton method."""

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.solvers.jit import helper, kernel


@helper
def _dot(mask: Floats, a: Floats, b: Floats) -> float:
    result = 0.0
    for k in range(len(mask)):
        result += mask[k] * a[k] * b[k]
    return result


@kernel
def direction(
    z: Floats, gradient: Floats, metric: Floats, low: Floats, high: Floats, steps: Floats, changes: Floats, boost: float
) -> Floats:
    """Bertsekas's two-metric direction, with L-BFGS as the metric of the free variables.

    `steps` and `changes` are past differences of z and of the gradient, oldest first. `metric` is a
    diagonal guess at the Hessian. A variable that a plain step would push past its bound takes that step.
    """
    plain = -boost * gradient / metric
    free = np.empty(len(z))
    for k in range(len(z)):
        free[k] = 0.0 if z[k] + 0.01 * plain[k] <= low[k] or z[k] + 0.01 * plain[k] >= high[k] else 1.0
    result, inverse = -gradient * free, free / metric
    curvatures, shares, scale = np.zeros(len(steps)), np.zeros(len(steps)), 0.0
    for j in range(len(steps) - 1, -1, -1):
        curvature, size = _dot(free, steps[j], changes[j]), _dot(inverse, changes[j], changes[j])
        if curvature > 1e-10 * np.sqrt(size * _dot(metric, steps[j], steps[j])):
            curvatures[j], scale = curvature, scale or curvature / size
            shares[j] = _dot(free, steps[j], result) / curvature
            for k in range(len(z)):
                result[k] -= shares[j] * changes[j, k]
    for k in range(len(z)):
        result[k] *= (scale or boost) * inverse[k]
    for j in range(len(steps)):
        if curvatures[j]:
            share = shares[j] - _dot(free, changes[j], result) / curvatures[j]
            for k in range(len(z)):
                result[k] += share * steps[j, k]
    for k in range(len(z)):
        result[k] = result[k] if free[k] else plain[k]
    return result


@kernel
def first_order_gain(z: Floats, gradient: Floats, low: Floats, high: Floats, sizes: Floats) -> float:
    """Σ ∂J/∂z·(z − z̄), where z̄ is the bound that the descent heads for, but at most one size away."""
    gain = 0.0
    for k in range(len(z)):
        room = z[k] - low[k] if gradient[k] > 0 else high[k] - z[k]
        gain += abs(gradient[k]) * min(room, sizes[k])
    return gain
