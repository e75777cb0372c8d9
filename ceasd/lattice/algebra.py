"""Small SU(3) algebra in numpy, for work that is not done on every site in every iteration."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ceasd.lattice.arrays import Matrices

_CENTRE = np.exp(2j * np.pi * np.arange(3) / 3)
_OFF_DIAGONAL = ((1, 0, 0), (2, 0, 3), (2, 1, 5))  # a row, a column, and the first of its two c_a


def dagger(matrices: Matrices) -> Matrices:
    return matrices.conj().swapaxes(-1, -2)


def hermitian(numbers: NDArray[np.floating]) -> Matrices:
    """Σ c_a λ_a for each eight numbers, in an array (count, 3, 3)."""
    c = numbers.reshape(-1, 8).T
    sums = np.zeros((c.shape[1], 3, 3), np.complex128)
    eighth = c[7] / math.sqrt(3)
    sums[:, 0, 0], sums[:, 1, 1], sums[:, 2, 2] = eighth + c[2], eighth - c[2], -2 * eighth
    for row, column, a in _OFF_DIAGONAL:
        sums[:, row, column] = c[a] + 1j * c[a + 1]
        sums[:, column, row] = c[a] - 1j * c[a + 1]
    return sums


def components(matrices: Matrices) -> NDArray[np.float64]:
    """The c_a in m - m† = i Σ c_a λ_a + trace, along a new first axis."""
    out, re, im = np.empty((8, *matrices.shape[:-2])), matrices.real, matrices.imag
    for row, column, a in _OFF_DIAGONAL:
        np.add(im[..., column, row], im[..., row, column], out[a], dtype=float)
        np.subtract(re[..., column, row], re[..., row, column], out[a + 1], dtype=float)
    first, second, third = (im[..., i, i].astype(float) for i in range(3))
    out[2], out[7] = first - second, (first + second - 2 * third) / math.sqrt(3)
    return out


def _structure_constants() -> NDArray[np.float64]:
    """f_abc, from [λ_a, λ_b] = 2i f_abc λ_c."""
    generators = hermitian(np.eye(8))
    return components(generators[:, None] @ generators) / 2


STRUCTURE = _structure_constants()


def exponential(numbers: NDArray[np.floating]) -> Matrices:
    """exp(i Σ c_a λ_a) for each eight numbers."""
    angles, axes = np.linalg.eigh(hermitian(numbers))
    return np.einsum("xik,xk,xjk->xij", axes, np.exp(1j * angles), axes.conj())


def nearest_su3(matrix: Matrices) -> Matrices:
    left, _, right = np.linalg.svd(matrix)
    unitary = left @ right
    special = unitary / np.linalg.det(unitary) ** (1 / 3)
    return special * _CENTRE[np.argmax((np.vdot(matrix, special) * _CENTRE).real)]
