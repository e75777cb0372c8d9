"""The lowest eigenpairs of the Faddeev-Popov operator, by Knyazev's LOBPCG.

SciPy's breaks down where the preconditioner makes its search directions nearly parallel, as a weak
direction does, and stalls in the clusters of smooth links. This one drops such directions, and
widens its block. The vectors are made orthonormal only in the small matrices of their overlaps,
which saves passes over the lattice, unless too much would cancel there.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ceasd.gauge.blocks import Block, Numbers
from ceasd.machine.context import Context
from ceasd.observables.colour_fields import ColourFields

SPARE = 2  # the most vectors that only speed up the last one wanted; a lone one gains nothing
WIDENING = 8, 24  # the least and most for a cluster: on smooth links, all colours are alike
# The iterations before that, for each site along the lattice; and how many times that in all.
_PATIENCE, _ROUNDS = 30, 17
_LITTLE, _ROUNDINGS = 0.02, 5000  # for the eigenvalues of the overlaps of unit vectors


class Modes(NamedTuple):
    values: Numbers
    vectors: Block
    residual: float  # the largest
    converged: bool


def _whitening(gram: Numbers, least: float) -> Numbers:
    """Orthonormal combinations of some vectors, without those that are shorter than √`least`."""
    sizes, axes = np.linalg.eigh(gram)
    return axes[:, sizes > least].T / np.sqrt(sizes[sizes > least, None])


class _Subspace:
    """Vectors, their images under M, and the matrices of 1 and of M among them."""

    def __init__(self, fields: ColourFields, room: int) -> None:
        self.fields, self.both = fields, fields.zeros(2, room)
        self.gram = self.energy = np.zeros((0, 0))

    def widen(self, more: int) -> None:
        before, self.both = self.both, self.fields.zeros(2, self.both.shape[1] + more)
        self.both[:, : before.shape[1]] = before

    def _independent(self, count: int) -> Numbers:
        """The overlaps of the next vectors with all, once they point far enough from the others."""
        fields, basis, known = self.fields, self.both[0], len(self.gram)
        noise = _ROUNDINGS * float(np.finfo(basis.dtype).eps)
        for attempt in range(4):
            fresh = basis[known : known + count]
            overlaps = fields.overlaps(fresh, basis[: known + count])
            norms = np.sqrt(np.diag(overlaps[:, known:]))
            scales = np.divide(1, norms, out=np.zeros(count), where=norms > 0)
            shadows = np.linalg.solve(self.gram, overlaps[:, :known].T).T
            rest = (overlaps[:, known:] - shadows @ overlaps[:, :known].T) * np.outer(
                scales, scales
            )
            if attempt == 3 or (np.linalg.eigvalsh(rest) > _LITTLE).all():
                break
            # First take off the known vectors, so that what is left has all its digits.
            own = _whitening(rest, noise) * scales if attempt else np.diag(scales)
            count = len(own)
            fresh = fresh[:count]
            fields.mix(np.hstack([-own @ shadows, own]), basis[: known + len(norms)], fresh)
            fields.drop_free(fresh)
        return overlaps

    def extend(self, count: int) -> None:
        """Take in so many vectors that stand after the known ones, or what they add to those."""
        overlaps, known = self._independent(count), len(self.gram)
        basis, images = self.both[:, : overlaps.shape[1]]
        self.fields.times(basis[known:], images[known:])
        if self.fields.exact:  # links that are far from the gauge give M x a constant part
            self.fields.drop_free(images[known:])
        energies = self.fields.overlaps(basis[known:], images)
        self.gram, self.energy = (
            np.block([[old, new[:, :known].T], [new]])
            for old, new in ((self.gram, overlaps), (self.energy, energies))
        )

    def ritz(self, width: int, found: int) -> Numbers:
        """Keep the best vectors, and their steps from the first `found`. Returns their values."""
        size, scales = len(self.gram), np.diag(self.gram) ** -0.5
        white = _whitening(self.gram * np.outer(scales, scales), _LITTLE**3) * scales
        energy = white @ self.energy @ white.T
        values, axes = np.linalg.eigh(energy + energy.T)
        best = axes[:, :width].T @ white
        steps = best * (np.arange(size) >= found)
        for _ in range(2):
            steps -= steps @ self.gram @ best.T @ best
            norms = np.sqrt(abs(np.einsum("ij,jk,ik->i", steps, self.gram, steps)))
            steps = steps[norms > 1e-14] / norms[norms > 1e-14, None]
            steps = _whitening(steps @ self.gram @ steps.T, 1e-12) @ steps
        # The small matrices must follow the rounded weights that the vectors get.
        kept = np.vstack([best, steps][: 1 + bool(found)]).astype(self.both.dtype).astype(float)
        for block in self.both:
            self.fields.mix(kept, block[:size], block[: len(kept)])
        self.gram, self.energy = kept @ self.gram @ kept.T, kept @ self.energy @ kept.T
        return values[:width] / 2


def lowest(
    fields: ColourFields, count: int, goal: Callable[[Numbers], Numbers], context: Context
) -> Modes:
    """`count` eigenpairs, whose residuals should be below the `goal` for their eigenvalues."""
    width, found, fresh, drawn = count + min(SPARE, count - 1), 0, 0, 0
    extents, more = fields.part.whole_extents, int(np.clip(fields.generators, *WIDENING))
    patience = _PATIENCE * max(5, round(math.prod(extents) ** (1 / len(extents))))
    space = _Subspace(fields, 3 * width)
    for iteration in range(1, _ROUNDS * patience + 1):
        block = space.both[0, len(space.gram) :]
        for vector in block[fresh : fresh + width - found]:
            fields.draw(drawn := drawn + 1, vector)
        fresh += width - found
        fields.accelerate(block[:fresh])
        space.extend(fresh)
        values = space.ritz(width, found)
        found, fresh, block = len(values), 0, space.both[0, len(space.gram) :]
        norms, goals = np.zeros(found), goal(values)
        for i, value in enumerate(values):
            residual = block[fresh : fresh + 1]
            fields.mix([[-value, 1]], space.both[:, i], residual)
            norms[i] = np.sqrt(fields.overlaps(residual, residual).item())
            fresh += int(norms[i] >= goals[i])
        if converged := found >= count and bool((norms < goals)[:count].all()):
            break
        context.notify()
        if iteration == patience:
            width += more
            space.widen(3 * more)
    return Modes(values[:count], space.both[0, :count], float(norms[:count].max()), converged)
