"""The freedom that Coulomb gauge leaves: one constant matrix h_t on each slice.

With S_t the mean of the links from slice t to the next, Σ_t Re Tr h_t S_t h†_{t+1} is maximised.
That is a ring of T matrices, small enough for Newton's method.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ceasd.lattice import algebra
from ceasd.lattice.algebra import dagger
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import blas

_GELL_MANN = algebra.hermitian(np.eye(8))
_MOST_STEPS = 500
_ROUNDING = 1e-15


def slice_mean(links: Matrices) -> Matrices:
    """The mean link, summed pairwise, which numpy does only along a contiguous axis."""
    return np.ascontiguousarray(links.reshape(-1, 9).T).mean(axis=1).reshape(3, 3)


def _turned(means: Matrices, turns: Matrices) -> Matrices:
    return turns @ means @ dagger(np.roll(turns, -1, 0))


def _functional(ring: Matrices) -> float:
    return float(np.einsum("tii->", ring).real) / (3 * len(ring))


def _gradient(ring: Matrices) -> NDArray[np.float64]:
    """The gradient along h_t = exp(i Σ c_a λ_a), but for h_0, which may be kept at 1."""
    return -np.einsum("aij,tji->ta", _GELL_MANN, ring - np.roll(ring, 1, 0)).imag[1:].ravel()


def _curvature(ring: Matrices) -> NDArray[np.float64]:
    """Minus the Hessian."""
    t = np.arange(len(ring))
    own = np.einsum("aij,bjk,tki->tab", _GELL_MANN, _GELL_MANN, ring + np.roll(ring, 1, 0)).real
    half = np.zeros((len(ring), 8, len(ring), 8))
    half[t, :, t] = own / 2
    half[t, :, np.roll(t, -1)] = -np.einsum("aij,tjk,bki->tab", _GELL_MANN, ring, _GELL_MANN).real
    square = half.reshape(8 * len(ring), -1)[8:, 8:]
    return square + square.T


def _starts(means: Matrices) -> Iterator[Matrices]:
    """The h_t to start from.

    Each S_t is turned upright, and what is left round the ring is spread over it.
    """
    from scipy.linalg import schur

    yield np.array([np.eye(3, dtype=np.complex128)] * len(means))
    products = [np.eye(3), *itertools.accumulate(map(algebra.nearest_su3, means), np.matmul)]
    triangle, axes = schur(products.pop(), output="complex")
    softness = 1 / (np.linalg.norm(means, axis=(1, 2)) + _ROUNDING)
    shares = (np.cumsum(softness) - softness) / softness.sum()
    for windings in itertools.product((0, 1, -1), repeat=3):
        angles = np.angle(np.diag(triangle)) + 2 * np.pi * np.array(windings)
        if abs(angles.sum()) < 1 and np.ptp(angles) < 3 * np.pi:
            phases = np.exp(-1j * np.outer(shares, angles))
            yield (axes * phases[:, None]) @ dagger(axes) @ np.array(products)


def _climb(means: Matrices, turns: Matrices) -> Matrices:
    """Newton steps, damped for as long as the ring is not concave or a step would lower it."""
    from scipy.linalg import LinAlgError, cho_factor, cho_solve

    ring, damping = _turned(means, turns), 1e-3
    for _ in range(_MOST_STEPS):
        slope, curvature = _gradient(ring), _curvature(ring)
        if abs(slope).max() < _ROUNDING or damping > 1e6:
            break
        try:
            step = cho_solve(cho_factor(curvature + damping * np.eye(len(slope))), slope)
        except LinAlgError:
            damping *= 4
            continue
        trial = np.concatenate([turns[:1], algebra.exponential(step) @ turns[1:]])
        moved = _turned(means, trial)
        gain = _functional(moved) - _functional(ring)
        # The last steps gain less than rounding, so there the slope decides.
        flatter = abs(_gradient(moved)).max() < abs(slope).max()
        if gain > _ROUNDING or (gain > -10 * _ROUNDING and flatter):
            turns, ring, damping = trial, moved, max(damping / 5, 1e-12)
        else:
            damping *= 10
    return turns


def best_turns(means: Matrices) -> tuple[Matrices, float]:
    """The h_t, and the mean Re Tr / 3 of the links between the slices after them."""
    scaled = means / (abs(means).max() or 1)
    with blas.serial():
        ends = [_climb(scaled, start) for start in _starts(scaled)]
    best = max(ends, key=lambda turns: round(_functional(_turned(scaled, turns)), 11))
    return best, _functional(_turned(means, best))


def fixed(
    transform: TimeSlices, applied: Callable[[TimeSlices], TimeSlices]
) -> tuple[TimeSlices, float]:
    """g in the residual gauge, and the F of that gauge. `applied` gives the U^g of a g."""
    links = applied(transform)
    means = links.gather(slice_mean(links.stored(t)[3]) for t in links.times)
    turns, functional = best_turns(np.array(means))

    @lru_cache(2)
    def turned(t: int) -> Matrices:
        # Not matmul, whose BLAS may round differently from one thread count to the next.
        return np.einsum("ij,zyxjk->zyxik", turns[t], transform.stored(t)[0], order="C")[None]

    return transform.like(turned), functional
