"""Lattice momenta, in classes that the lattice's symmetries make equivalent."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd import checks

Numbers = NDArray[np.intp]  # wave numbers, with n_x to n_t along the last axis

CYLINDER = 1.0
HBAR_C = 0.1973269804  # GeV fm
ROUNDING = 1e-9


def folded(numbers: Numbers, extents: Sequence[int]) -> Numbers:
    """Wave numbers without their signs."""
    return np.minimum(numbers % extents, -numbers % extents)


def components(numbers: Numbers, extents: Sequence[int]) -> NDArray[np.float64]:
    """The lattice momenta 2 sin(π n / L)."""
    return 2 * np.sin(np.pi * numbers / np.array(extents))


class Classes(NamedTuple):
    """Classes of equivalent momenta, in the order of rising momentum."""

    wave_numbers: Numbers  # of one member of each
    momenta: NDArray[np.float64]  # sqrt(Σ 4 w sin²(π n / L))
    sizes: NDArray[np.intp]
    extents: checks.Extents
    table: NDArray[np.intp]  # the class of each folded wave number, or -1 if it is cut

    def labels(self, numbers: Numbers) -> NDArray[np.intp]:
        return self.table[tuple(np.moveaxis(folded(numbers, self.extents), -1, 0))]

    def only(self, kept: NDArray[np.bool_]) -> Classes:
        labels = np.append(np.where(kept, kept.cumsum() - 1, -1), -1)
        columns = self.wave_numbers[kept], self.momenta[kept], self.sizes[kept]
        return Classes(*columns, self.extents, labels[self.table])

    def members(self, label: int) -> Numbers:
        """Those of one class, from 0 to L - 1, in the order of an array (T, ..., X)."""
        signs = np.array(list(itertools.product((1, -1), repeat=len(self.extents))))
        numbers = (np.argwhere(self.table == label)[:, None] * signs) % self.extents
        places = np.unique(np.ravel_multi_index(tuple(numbers.T), self.extents, order="F"))
        return np.stack(np.unravel_index(places, self.extents, order="F"), axis=1)


def _within(
    extents: checks.Extents,
    weights: Sequence[float],
    cylinder: float | None,
    max_momentum: float | None,
) -> NDArray[np.bool_]:
    """Which of the folded wave numbers pass the cuts."""
    shares = np.ix_(*(np.arange(extent // 2 + 1) / extent for extent in extents))
    within = np.ones([share.size for share in shares], bool)
    if cylinder is not None:
        q = [share * min(extents[:-1]) for share in shares if share.size > 1]
        mean = sum(q) / len(q)
        off_diagonal = np.sqrt(sum((each - mean) ** 2 for each in q))
        within &= off_diagonal <= checks.between("cylinder", cylinder, 0) + ROUNDING
    if max_momentum is not None:
        squares = (w * np.sin(np.pi * x) ** 2 for w, x in zip(weights, shares, strict=True))
        limit = checks.between("max_momentum", max_momentum, 0) + ROUNDING
        within &= 2 * np.sqrt(sum(squares)) <= limit
    return within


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
    within = _within(extents, weights, cylinder, max_momentum)
    within.flat[0] = zero
    numbers = np.array(np.nonzero(within), np.int32)
    signs = 2 ** np.count_nonzero(2 * numbers % sizes[:, None], axis=0)
    for extent, weight in set(zip(extents, weights, strict=True)):
        alike = (sizes == extent) & (np.array(weights) == weight)
        numbers[alike] = -np.sort(-numbers[alike], axis=0)
    codes, members = np.unique(np.ravel_multi_index(numbers, extents), return_inverse=True)
    distinct = np.stack(np.unravel_index(codes, extents), axis=1)
    momenta = 2 * np.linalg.norm(np.sqrt(weights) * np.sin(np.pi * distinct / sizes), axis=1)
    order = np.argsort(momenta.round(12), kind="stable")
    table = np.full(within.shape, -1)
    table[within] = np.argsort(order)[members]
    counts = np.bincount(members, signs).astype(np.intp)[order]
    return Classes(distinct[order], momenta[order], counts, extents, table)
