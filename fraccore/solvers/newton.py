"""The linear algebra of a step: solving (I − K·J)·δ = r, with K = a + b·h^α·M and J = ∂f/∂y.

Where all states have one order, M is diagonalised and J averaged over the step. That leaves eight
complex systems of size n, one in each lane. Otherwise the whole system of size 8n is factored.
"""

import math
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats, Ints
from fraccore.solvers.discrete_operator import DiscreteOperator
from fraccore.solvers.jit import helper, kernel
from fraccore.solvers.lanes import WIDTH, Lanes, call, finite, load, splat, store, total, transform
from fraccore.solvers.legendre import WEIGHTS
from fraccore.solvers.system import System


class Newton(NamedTuple):
    """Room for the Jacobian at each node, and for its factors."""

    jacobian: Floats
    real: Floats
    imaginary: Floats
    spare: Floats
    dense: Floats
    pivots: Ints


@kernel
def new_newton(n: int) -> Newton:
    return Newton(
        np.empty((n, n, WIDTH)),
        np.empty((n, n, WIDTH)),
        np.empty((n, n, WIDTH)),
        np.empty((n, WIDTH)),
        np.empty((n * WIDTH, n * WIDTH)),
        np.empty(n * WIDTH, np.int64),
    )


@helper
def linearise(newton: Newton, system: System, inputs: Floats) -> None:
    """Fill the Jacobian, a column a call. An infinite slope, as of √y at 0, is left out."""
    n = len(newton.jacobian)
    for j in range(n):
        store(inputs, system.layout.directions + j, 0.0)
    for j in range(n):
        store(inputs, system.layout.directions + j, 1.0)
        call(system.tangent, inputs, system.constants, newton.spare)
        store(inputs, system.layout.directions + j, 0.0)
        for i in range(n):
            store(newton.jacobian, (i, j), finite(load(newton.spare, i)))


@helper
def time_scale(newton: Newton, operator: DiscreteOperator) -> float:
    """The time h at which b·h^α·‖J‖ reaches 1.

    The norm is a bound on the Perron root of |J|, from a few power steps, so the states' units drop out.
    """
    n, vector, shortest = len(newton.jacobian), newton.spare, np.inf
    for i in range(n):
        vector[i, 0] = 1.0
    for _ in range(4):
        for i in range(n):
            vector[i, 1] = 0.0
            for j in range(n):
                vector[i, 1] += operator.b[i] * abs(newton.jacobian[i, j, 0]) * vector[j, 0]
        rate = 0.0
        for i in range(n):
            rate = max(rate, vector[i, 1] / vector[i, 0])
        for i in range(n):
            vector[i, 0] = 0.01 * vector[i, 0] + vector[i, 1] / (rate + 1e-300)
    for i in range(n):
        shortest = min(shortest, math.pow(rate, -1 / operator.order[i]))
    return shortest


@helper
def _times(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes]:
    """(a + bi)·(c + di)."""
    return a * c - b * d, a * d + b * c


@helper
def factor_modes(newton: Newton, operator: DiscreteOperator, gains: Floats) -> None:
    """LU in every lane at once, with the inverse pivots on the diagonal.

    There is no pivoting. The factors only steer an iteration whose convergence is tested.
    """
    n, re, im = len(gains), newton.real, newton.imaginary
    for i in range(n):
        k_re = operator.a[i] + gains[i] * load(operator.modes, (4, 0))
        k_im = gains[i] * load(operator.modes, (5, 0))
        for j in range(n):
            mean = total(load(newton.jacobian, (i, j)) * load(WEIGHTS, 0))
            store(newton.jacobian, (i, j), mean)
            store(re, (i, j), (1.0 if i == j else 0.0) - mean * k_re)
            store(im, (i, j), -mean * k_im)
    for k in range(n):
        p_re, p_im = load(re, (k, k)), load(im, (k, k))
        scale = 1.0 / (p_re * p_re + p_im * p_im)
        p_re, p_im = p_re * scale, -1.0 * p_im * scale
        store(re, (k, k), p_re)
        store(im, (k, k), p_im)
        for i in range(k + 1, n):
            if re[i, k, 0] == 0 and im[i, k, 0] == 0:
                continue
            l_re, l_im = _times(load(re, (i, k)), load(im, (i, k)), p_re, p_im)
            store(re, (i, k), l_re)
            store(im, (i, k), l_im)
            for j in range(k + 1, n):
                d_re, d_im = _times(l_re, l_im, load(re, (k, j)), load(im, (k, j)))
                store(re, (i, j), load(re, (i, j)) - d_re)
                store(im, (i, j), load(im, (i, j)) - d_im)


@helper
def _eliminate(newton: Newton, vector: Floats, i: int, first: int, stop: int) -> tuple[Lanes, Lanes]:
    """Σ_j LU[i, j]·x_j, where x has its real part in `vector` and its imaginary part in `spare`."""
    s_re, s_im = splat(0.0), splat(0.0)
    for j in range(first, stop):
        d_re, d_im = _times(
            load(newton.real, (i, j)), load(newton.imaginary, (i, j)), load(vector, j), load(newton.spare, j)
        )
        s_re, s_im = s_re + d_re, s_im + d_im
    return s_re, s_im


@helper
def solve_modes(newton: Newton, operator: DiscreteOperator, vector: Floats) -> None:
    n, modes = len(vector), operator.modes
    for i in range(n):
        s_re, s_im = _eliminate(newton, vector, i, 0, i)
        store(newton.spare, i, transform(load(vector, i), modes[1]) - s_im)
        store(vector, i, transform(load(vector, i), modes[0]) - s_re)
    for i in range(n - 1, -1, -1):
        s_re, s_im = _eliminate(newton, vector, i, i + 1, n)
        s_re, s_im = load(vector, i) - s_re, load(newton.spare, i) - s_im
        x_re, x_im = _times(s_re, s_im, load(newton.real, (i, i)), load(newton.imaginary, (i, i)))
        store(vector, i, x_re)
        store(newton.spare, i, x_im)
    for i in range(n):
        store(vector, i, transform(load(vector, i), modes[2]) - transform(load(newton.spare, i), modes[3]))


@helper
def factor_dense(newton: Newton, operator: DiscreteOperator, gains: Floats) -> None:
    """LU of the whole system. Rows are swapped only within a state, as states have different units."""
    n, matrix = len(gains), newton.dense
    for row in range(n * WIDTH):
        i, node = row // WIDTH, row % WIDTH
        for k in range(WIDTH):
            newton.spare[0, k] = gains[i] * operator.integral[i, k, node] + operator.a[i] * (k == node)
        for j in range(n):
            store(matrix, (row, j * WIDTH), -1.0 * load(newton.spare, 0) * load(newton.jacobian, (i, j)))
        matrix[row, row] += 1
    for k in range(n * WIDTH):
        pivot, stop = k, k - k % WIDTH + WIDTH
        for row in range(k + 1, stop):
            pivot = row if abs(matrix[row, k]) > abs(matrix[pivot, k]) else pivot
        newton.pivots[k] = pivot
        for column in range(n * WIDTH if pivot != k else 0):
            matrix[k, column], matrix[pivot, column] = matrix[pivot, column], matrix[k, column]
        for row in range(k + 1, n * WIDTH):
            if matrix[row, k] != 0:
                share = matrix[row, k] = matrix[row, k] / matrix[k, k]
                for column in range(k + 1, stop):
                    matrix[row, column] -= share * matrix[k, column]
                for column in range(stop, n * WIDTH, WIDTH):
                    store(matrix, (row, column), load(matrix, (row, column)) - share * load(matrix, (k, column)))


@helper
def _row_times(matrix: Floats, row: int, vector: Floats, first: int, stop: int) -> float:
    result = 0.0
    for column in range(first, stop):
        result += matrix[row, column] * vector[column // WIDTH, column % WIDTH]
    return result


@helper
def solve_dense(newton: Newton, vector: Floats) -> None:
    size, matrix = vector.size, newton.dense
    for row in range(size):
        i, node, other = row // WIDTH, row % WIDTH, newton.pivots[row] % WIDTH
        vector[i, node], vector[i, other] = vector[i, other], vector[i, node]
    for row in range(size):
        vector[row // WIDTH, row % WIDTH] -= _row_times(matrix, row, vector, 0, row)
    for row in range(size - 1, -1, -1):
        i, node = row // WIDTH, row % WIDTH
        vector[i, node] = (vector[i, node] - _row_times(matrix, row, vector, row + 1, size)) / matrix[row, row]
