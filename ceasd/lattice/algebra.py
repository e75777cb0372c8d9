"""Small SU(3) algebra in numpy, for work that is not done on every site in every iteration."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ceasd.lattice.arrays import Matrices

_CENTRE = np.exp(2j * np.pi * np.arange(3) / 3)


def dagger(matrices: Matrices) -> Matrices:
    return matrices.conj().swapaxes(-1, -2)


def hermitian(components: NDArray[np.floating]) -> Matrices:
    """Σ c_a λ_a for each eight numbers, in an array (count, 3, 3)."""
    c = components.reshape(-1, 8).T
    sums = np.zeros((c.shape[1], 3, 3), np.complex128)
    eighth = c[7] / math.sqrt(3)
    sums[:, 0, 0], sums[:, 1, 1], sums[:, 2, 2] = eighth + c[2], eighth - c[2], -2 * eighth
    for row, column, a in ((1, 0, 0), (2, 0, 3), (2, 1, 5)):
        sums[:, row, column] = c[a] + 1j * c[a + 1]
        sums[:, column, row] = c[a] - 1j * c[a + 1]
    return sums


def exponential(components: NDArray[np.floating]) -> Matrices:
    """exp(i Σ c_a λ_a) for each eight numbers."""
    angles, axes = np.linalg.eigh(hermitian(components))
    return np.einsum("xik,xk,xjk->xij", axes, np.exp(1j * angles), axes.conj())


def nearest_su3(matrix: Matrices) -> Matrices:
    left, _, right = np.linalg.svd(matrix)
    unitary = left @ right
    special = unitary / np.linalg.det(unitary) ** (1 / 3)
    return special * _CENTRE[np.argmax((np.vdot(matrix, special) * _CENTRE).real)]
