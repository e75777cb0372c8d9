"""The lowest eigenpairs of a symmetric operator, by Knyazev's LOBPCG.

SciPy's breaks down where the preconditioner makes its search directions nearly parallel, as a weak
direction does, and stalls in the clusters of smooth links. This one drops such directions, and
widens its block. A block of vectors is an array with one in each row.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Block = NDArray[np.float64]
Operator = Callable[[Block], Block]

SPARE = 2  # vectors that speed up the last one that is wanted, and need not converge
WIDENING = 8  # a whole cluster: on smooth links the eight colours have nearly one eigenvalue
_PATIENCE, _MOST_ITERATIONS = 150, 2500
_ROUNDING, _LITTLE = 1e-14, 0.02
_CHUNK = 4096  # columns that are mixed at once, within the cache
_DEPENDENT = 1e-12  # an eigenvalue of the Gram matrix of unit vectors


def _norms(block: Block) -> Block:
    return np.sqrt(np.einsum("ij,ij->i", block, block))


def _orthonormal(block: Block, against: Block, confine: Operator = np.asarray) -> Block:
    """A basis of what the block adds to orthonormal vectors. The block is overwritten."""
    for _ in range(2):
        before = _norms(block)
        block -= (block @ against.T) @ against
        block = confine(block)
        norms = _norms(block)
        scales = np.divide(1, norms, out=np.zeros_like(norms), where=norms > _ROUNDING * before)
        sizes, axes = np.linalg.eigh(block @ block.T * np.outer(scales, scales))
        kept = sizes > _DEPENDENT
        block = (axes[:, kept].T / np.sqrt(sizes[kept, None]) * scales) @ block
        # Where little has cancelled, rounding has not spoilt the result.
        if (sizes > _LITTLE).all() and (norms > _LITTLE * before).all():
            break
    return block


def lowest(
    times: Operator,
    precondition: Operator,
    confine: Operator,
    draw: Callable[[int], Block],
    count: int,
    goal: float,
) -> tuple[Block, Block, float]:
    """`count` eigenvalues, their vectors, and the largest residual, which should be below `goal`.

    `draw` gives so many random vectors. `confine` projects onto the space that is searched.
    """
    width = count + SPARE
    fresh = precondition(draw(width))
    basis, images = (np.empty((3 * width, fresh.shape[1])) for _ in range(2))
    known = found = 0  # the rows that hold the best vectors and their last steps; the former alone
    for iteration in range(1, _MOST_ITERATIONS + 1):
        fresh = _orthonormal(fresh, basis[:known], confine)
        size = known + len(fresh)
        basis[known:size], images[known:size] = fresh, confine(times(fresh))
        values, mixtures = np.linalg.eigh(basis[:size] @ images[:size].T)
        values, mixtures = values[:width], mixtures[:, :width].T
        steps = mixtures * (np.arange(size) >= found)
        mixtures, found = np.vstack([mixtures, _orthonormal(steps, mixtures)]), len(values)
        known = len(mixtures)
        for block in (basis, images):
            for start in range(0, block.shape[1], _CHUNK):
                columns = block[:, start : start + _CHUNK]
                columns[:known] = mixtures @ columns[:size]
        residuals = images[:found] - values[:, None] * basis[:found]
        norms = _norms(residuals)
        if found >= count and norms[:count].max() < goal:
            break
        if iteration == _PATIENCE:
            width += WIDENING
            basis, images = (
                np.pad(block, [(0, 3 * WIDENING), (0, 0)]) for block in (basis, images)
            )
        fresh = precondition(residuals[norms >= goal])
        if found < width:
            fresh = np.vstack([fresh, draw(width - found)])
    return values[:count], basis[:count].copy(), float(norms[:count].max())
