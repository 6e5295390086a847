"""Every operator as three numbers a state: y = y₀ + a·f + b·I^α f."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gamma, rgamma

from fraccore.core.arrays import Floats
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.legendre import NORMS, TO_COEFFICIENTS, TO_NODES


class Operator(NamedTuple):
    """The operator of each state, and what a Galerkin step needs of it."""

    a: Floats
    b: Floats
    order: Floats
    """Of the integral: 1 for Caputo–Fabrizio."""
    integral: Floats
    """For each state, the matrix from f at the nodes to I^α f at the nodes, on a step of length 1."""
    modes: Floats
    """Where all states share that matrix, its eigenvectors and eigenvalues: see `_modes`."""
    common: bool


def coefficients(name: str, order: float, normalisation: float | None, time_scale: float) -> tuple[float, float, float]:
    """a, b and the order of the integral."""
    scale = time_scale ** (1 - order)
    if name == "caputo":
        return 0.0, scale, order
    if name == "caputo-fabrizio":
        scale /= normalisation or 1.0
        return (1 - order) * scale, order * scale, 1.0
    scale /= normalisation or 1 - order + order * order / math.gamma(1 + order)
    return (1 - order) * scale, order * scale, order


def galerkin_matrix(order: float) -> Floats:
    """X_jk = ∫₀¹ P_j·I^α P_k, in closed form (by Parseval, it is a Weber–Schafheitlin integral)."""
    j, k = np.arange(WIDTH)[:, None], np.arange(WIDTH)
    total = np.maximum(j + k, 1)
    matrix = (
        (NORMS[:, None] * NORMS * math.gamma(1 + order) / 2 ** (1 + 2 * order))
        * np.cos(np.pi / 2 * ((j - k) % 4 - order))
        * gamma((total + 1 - order) / 2)
        * rgamma((total + 3 + order) / 2)
        * rgamma(1 + (order + j - k) / 2)
        * rgamma(1 + (order - j + k) / 2)
    )
    matrix[0, 0] = 1 / math.gamma(2 + order)
    return np.asarray(matrix)


@lru_cache(maxsize=512)
def _integral(order: float) -> Floats:
    return TO_COEFFICIENTS @ galerkin_matrix(order).T @ TO_NODES


@lru_cache(maxsize=512)
def _modes(order: float) -> Floats:
    """Real and imaginary parts of: the matrix into the eigenbasis, the one back, and the eigenvalues."""
    values, vectors = np.linalg.eig(_integral(order))
    parts = np.array([vectors, np.linalg.inv(vectors), np.broadcast_to(values, vectors.shape)])
    return np.stack([parts.real, parts.imag], axis=1).reshape(6, WIDTH, WIDTH)


@lru_cache(maxsize=128)
def make_operator(name: str, orders: tuple[float, ...], normalisation: float | None, time_scale: float) -> Operator:
    rows = [coefficients(name, order, normalisation, time_scale) for order in orders]
    a, b, order = np.array(rows).T.copy()
    integrals = np.array([_integral(row[2]) for row in rows])
    return Operator(a, b, order, integrals, _modes(rows[0][2]), len({row[2] for row in rows}) == 1)
