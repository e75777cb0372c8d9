"""Lattice momenta, in classes that the lattice's symmetries make equivalent."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd import checks

CYLINDER = 1.0
HBAR_C = 0.1973269804  # GeV fm
_ROUNDING = 1e-9


class Classes(NamedTuple):
    """Classes of equivalent momenta, in the order of rising momentum."""

    wave_numbers: NDArray[np.intp]  # (classes, 4): n_x, n_y, n_z, n_t of one member
    momenta: NDArray[np.float64]  # sqrt(Σ 4 w sin²(π n / L))
    sizes: NDArray[np.intp]
    labels: NDArray[np.intp]  # (T, Z, Y, X): the class of each Fourier mode, or -1 if it is cut


def classes(
    extents: checks.Extents,
    weights: Sequence[float],
    cylinder: float | None,
    max_momentum: float | None,
    zero: bool,
) -> Classes:
    """Sort momenta into classes.

    Signs are free, and so is the order of directions that have the same extent and weight.
    """
    sizes = np.array(extents)
    numbers = np.indices(extents[::-1], np.int32).reshape(4, -1)[::-1]
    numbers = np.minimum(numbers, sizes[:, None] - numbers)
    for extent, weight in set(zip(extents, weights, strict=True)):
        alike = (sizes == extent) & (np.array(weights) == weight)
        numbers[alike] = -np.sort(-numbers[alike], axis=0)
    codes, members = np.unique(np.ravel_multi_index(numbers, extents), return_inverse=True)
    distinct = np.stack(np.unravel_index(codes, extents), axis=1)
    momenta = 2 * np.linalg.norm(np.sqrt(weights) * np.sin(np.pi * distinct / sizes), axis=1)

    kept = (momenta > 0) | zero
    if cylinder is not None:
        q = (distinct / sizes)[:, sizes > 1] * min(extents[:3])
        off_diagonal = np.linalg.norm(q - q.mean(axis=1, keepdims=True), axis=1)
        kept &= off_diagonal <= checks.between("cylinder", cylinder, 0) + _ROUNDING
    if max_momentum is not None:
        kept &= momenta <= checks.between("max_momentum", max_momentum, 0) + _ROUNDING
    order = np.flatnonzero(kept)[np.argsort(momenta[kept].round(12), kind="stable")]
    rank = np.full(len(codes), -1)
    rank[order] = np.arange(len(order))
    labels = rank[members].reshape(extents[::-1])
    return Classes(distinct[order], momenta[order], np.bincount(members)[order], labels)
