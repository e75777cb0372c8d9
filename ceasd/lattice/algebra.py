"""Small SU(N) algebra in numpy, for work that is not done on every site in every iteration.

The generators λ_a are the generalised Gell-Mann matrices, with Tr λ_a λ_b = 2 δ_ab. For each k from
1, they are a pair for each j < k, and then one on the diagonal. Those of SU(2) are Pauli's.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ceasd.lattice.arrays import Matrices


def dagger(matrices: Matrices) -> Matrices:
    return matrices.conj().swapaxes(-1, -2)


def _diagonal_norm(k: int) -> float:
    """What diag(1, ..., 1, -k) is divided by."""
    return math.sqrt(k * (k + 1) / 2)


def hermitian(numbers: NDArray[np.floating], colours: int) -> Matrices:
    """Σ c_a λ_a for each N² - 1 numbers, in an array (count, N, N)."""
    c = numbers.reshape(-1, colours**2 - 1).T
    sums = np.zeros((c.shape[1], colours, colours), np.complex128)
    for k in range(1, colours):
        *pairs, last = c[k * k - 1 : k * k + 2 * k]
        diagonal = last / _diagonal_norm(k)
        sums[:, k, k] = -k * diagonal
        for j in range(k):
            sums[:, k, j] = pairs[2 * j] + 1j * pairs[2 * j + 1]
            sums[:, j, k] = sums[:, k, j].conj()
            sums[:, j, j] += diagonal
    return sums


def generators(colours: int) -> Matrices:
    return hermitian(np.eye(colours**2 - 1), colours)


def components(matrices: Matrices) -> NDArray[np.float64]:
    """The c_a in m - m† = i Σ c_a λ_a + trace, along a new first axis."""
    colours, re, im = matrices.shape[-1], matrices.real, matrices.imag
    out, before = np.empty((colours**2 - 1, *matrices.shape[:-2])), im[..., 0, 0].astype(float)
    for k in range(1, colours):
        for j in range(k):
            np.add(im[..., j, k], im[..., k, j], out[k * k - 1 + 2 * j], dtype=float)
            np.subtract(re[..., j, k], re[..., k, j], out[k * k + 2 * j], dtype=float)
        own = im[..., k, k].astype(float)
        out[k * k - 1 + 2 * k] = (before - k * own) / _diagonal_norm(k)
        before += own
    return out


@lru_cache(maxsize=1)
def structure_constants(colours: int) -> NDArray[np.float64]:
    """f_abc, from [λ_a, λ_b] = 2i f_abc λ_c."""
    basis = generators(colours)
    return np.array([components(each @ basis).T / 2 for each in basis])


def exponential(numbers: NDArray[np.floating], colours: int) -> Matrices:
    """exp(i Σ c_a λ_a) for each N² - 1 numbers."""
    angles, axes = np.linalg.eigh(hermitian(numbers, colours))
    return np.einsum("xik,xk,xjk->xij", axes, np.exp(1j * angles), axes.conj())


def nearest_element(matrix: Matrices) -> Matrices:
    left, _, right = np.linalg.svd(matrix)
    unitary, colours = left @ right, len(matrix)
    special = unitary / np.linalg.det(unitary) ** (1 / colours)
    centre = np.exp(2j * np.pi * np.arange(colours) / colours)
    return special * centre[np.argmax((np.vdot(matrix, special) * centre).real)]
