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

_MOST_WINDINGS = 6
_MOST_STEPS = 500
_ROUNDING = 1e-15


def slice_mean(links: Matrices) -> Matrices:
    """The mean link, summed pairwise, which numpy does only along a contiguous axis."""
    return (
        np.ascontiguousarray(links.reshape(-1, links.shape[-1] ** 2).T)
        .mean(axis=1)
        .reshape(links.shape[-2:])
    )


def _means_between_slices(links: TimeSlices) -> Matrices:
    return np.array(links.gather(links.each(lambda t: slice_mean(links.stored(t)[-1]))))


def theta(links: TimeSlices) -> float:
    """How far upright links are from the residual gauge: the θ of the ring of the S_t."""
    ring = _means_between_slices(links).astype(np.complex128)
    slopes = algebra.components(ring - np.roll(ring, 1, 0))
    return 2 * float(np.square(slopes).sum()) / (links.colours * len(ring))


def _turned(means: Matrices, turns: Matrices) -> Matrices:
    return turns @ means @ dagger(np.roll(turns, -1, 0))


def _functional(ring: Matrices) -> float:
    return float(np.einsum("tii->", ring).real) / (ring.shape[-1] * len(ring))


def _gradient(ring: Matrices) -> NDArray[np.float64]:
    """The gradient along h_t = exp(i Σ c_a λ_a), but for h_0, which may be kept at 1."""
    return -algebra.components(ring - np.roll(ring, 1, 0)).T[1:].ravel()


def _curvature(ring: Matrices) -> NDArray[np.float64]:
    """Minus the Hessian."""
    t = np.arange(len(ring))
    basis = algebra.generators(ring.shape[-1])
    own, later = (basis @ each[:, None] for each in (ring + np.roll(ring, 1, 0), ring))
    half = np.zeros((len(ring), len(basis), len(ring), len(basis)))
    half[t, :, t] = np.einsum("aij,tbji->tab", basis, own).real / 2
    half[t, :, np.roll(t, -1)] = -np.einsum("taij,bji->tab", later, basis).real
    square = half.reshape(len(basis) * len(ring), -1)[len(basis) :, len(basis) :]
    return square + square.T


def _windings(phases: Matrices) -> list[NDArray[np.floating]]:
    """The shortest ways round the ring that end on these phases, as angles that add to zero."""
    angles = np.angle(phases)
    full = 2 * np.pi * np.eye(len(phases))
    while abs(angles.sum()) > 1:
        angles -= np.sign(angles.sum()) * full[np.argmax(angles * angles.sum())]
    ways = [angles, *(angles + up - down for up, down in itertools.permutations(full, 2))]
    ways = [way for way in ways if np.ptp(way) < 3 * np.pi]
    return sorted(ways, key=lambda way: float(way @ way))[:_MOST_WINDINGS]


def _starts(means: Matrices) -> Iterator[Matrices]:
    """The h_t to start from.

    Each S_t is turned upright, and what is left round the ring is spread over it.
    """
    from scipy.linalg import schur

    unit = np.eye(means.shape[-1], dtype=np.complex128)
    yield np.array([unit] * len(means))
    products = [unit, *itertools.accumulate(map(algebra.nearest_element, means), np.matmul)]
    triangle, axes = schur(products.pop(), output="complex")
    softness = 1 / (np.linalg.norm(means, axis=(1, 2)) + _ROUNDING)
    shares = (np.cumsum(softness) - softness) / softness.sum()
    for angles in _windings(np.diag(triangle)):
        phases = np.exp(-1j * np.outer(shares, angles))
        yield (axes * phases[:, None]) @ dagger(axes) @ np.array(products)


def _climb(means: Matrices, turns: Matrices) -> Matrices:
    """Newton steps, damped for as long as the ring is not concave or a step would lower it."""
    from scipy.linalg import LinAlgError, cho_factor, cho_solve

    ring = _turned(means, turns)
    damping = 1e-3
    for _ in range(_MOST_STEPS):
        slope = _gradient(ring)
        curvature = _curvature(ring)
        if abs(slope).max() < _ROUNDING or damping > 1e6:
            break
        try:
            step = cho_solve(cho_factor(curvature + damping * np.eye(len(slope))), slope)
        except LinAlgError:
            damping *= 4
            continue
        # A flat direction can ask for thousands of turns, whose rounding would spoil det h.
        step /= max(1, abs(step).max() / np.pi)
        trial = np.concatenate([turns[:1], algebra.exponential(step, means.shape[-1]) @ turns[1:]])
        moved = _turned(means, trial)
        gain = _functional(moved) - _functional(ring)
        # The last steps gain less than rounding, so there the slope decides.
        flatter = abs(_gradient(moved)).max() < abs(slope).max()
        if gain > _ROUNDING or (gain > -10 * _ROUNDING and flatter):
            turns = trial
            ring = moved
            damping = max(damping / 5, 1e-12)
        else:
            damping *= 10
    return turns


def best_turns(means: Matrices) -> tuple[Matrices, float]:
    """The h_t, and the mean Re Tr / N of the links between the slices after them."""
    # scipy has a BLAS of its own, whose threads can be limited only once it is loaded.
    import scipy.linalg  # noqa: F401

    scaled = means / (abs(means).max() or 1)
    with blas.serial():
        ends = [_climb(scaled, start) for start in _starts(scaled)]
    best = max(ends, key=lambda turns: round(_functional(_turned(scaled, turns)), 11))
    return best, _functional(_turned(means, best))


def fixed(
    transform: TimeSlices, applied: Callable[[TimeSlices], TimeSlices]
) -> tuple[TimeSlices, float]:
    """g in the residual gauge, and the F of that gauge. `applied` gives the U^g of a g."""
    turns, functional = best_turns(_means_between_slices(applied(transform)))

    @lru_cache(2)
    def turned(t: int) -> Matrices:
        # Not matmul, whose BLAS may round differently from one thread count to the next.
        return np.einsum("ij,...jk->...ik", turns[t], transform.stored(t)[0], order="C")[None]

    return transform.like(turned), functional
