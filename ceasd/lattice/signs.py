"""The signs that fermion codes leave in their links: antiperiodic boundaries, staggered phases.

A link times -1 has determinant -1, which is how they are found. They commute with every g.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd.lattice.arrays import Directions, Matrices

Mask = NDArray[np.bool_]

_CLOSE = 1e-3


def is_negative(matrices: Matrices) -> Mask:
    with np.errstate(all="ignore"):
        return abs(np.linalg.det(np.nan_to_num(matrices.astype(np.complex128))) + 1) < _CLOSE


class _Pattern(NamedTuple):
    """The signs of one direction's links on one time slice, as the product of two factors."""

    across: Mask  # (2, 2, 2), by the parities of z, y and x; not on the first line
    along: Mask  # by the coordinate along the links, so of length 1 for t

    def mask(self, mu: int, shape: tuple[int, ...]) -> Mask:
        z, y, x = np.indices(shape, sparse=True)
        return self.across[z % 2, y % 2, x % 2] ^ self.along[(x, y, z, 0)[mu]]


@lru_cache(maxsize=8)
def _telling_sites(shape: tuple[int, ...]) -> list[tuple[NDArray[np.intp], ...]]:
    """For each direction, (z, y, x) of eight sites by their parities, and then of its first line.

    No code's staggered sign depends on the coordinate along its own link, so that stays 0.
    """
    found = []
    for mu in range(4):
        corner = np.indices((2, 2, 2)).reshape(3, 8)
        line = np.zeros((3, shape[2 - mu] if mu < 3 else 1), np.intp)
        if mu < 3:
            corner[2 - mu], line[2 - mu] = 0, range(line.shape[1])
        found.append(tuple(np.concatenate([corner, line], axis=1)))
    return found


def _patterns(links: Directions) -> dict[int, _Pattern]:
    """The pattern of each direction that has signs. Checking the links proves it for all sites."""
    sites = _telling_sites(links[0].shape[:3])
    samples = [field[each] for field, each in zip(links, sites, strict=True)]
    negative = is_negative(np.concatenate(samples))
    if not negative.any():
        return {}
    found = np.split(negative, np.cumsum([len(sample) for sample in samples])[:-1])
    return {
        mu: _Pattern((each[:8] ^ each[0]).reshape(2, 2, 2), each[8:])
        for mu, each in enumerate(found)
        if each.any()
    }


class Signs:
    """The signs of a lattice. Those of a time slice are noted when they are first taken out."""

    def __init__(self) -> None:
        self._slices: dict[int, dict[int, _Pattern]] = {}

    def __bool__(self) -> bool:
        return any(self._slices.values())

    def __str__(self) -> str:
        first = self._slices[0]
        planes = [int(first[mu].along.sum()) if mu in first else 0 for mu in range(3)]
        planes.append(sum(bool(each[3].along[0]) for each in self._slices.values() if 3 in each))
        patterns = [pattern for each in self._slices.values() for pattern in each.values()]
        axes = ", ".join(axis for axis, count in zip("xyzt", planes, strict=True) if count == 1)
        staggered = any(p.across.any() for p in patterns) or max(planes) > 1 or not axes
        kinds = ["staggered signs"] * (staggered and bool(self))
        return " and ".join(kinds + [f"the antiperiodic sign in {axes}"] * bool(axes))

    def include(self, others: Iterable[Signs]) -> None:
        for other in others:
            self._slices |= other._slices

    def note(self, links: Directions, t: int) -> None:
        if t not in self._slices:
            self._slices[t] = _patterns(links)

    def taken_out(self, links: Directions, t: int) -> list[Matrices]:
        """A time slice without its signs. A direction that has none is not copied."""
        self.note(links, t)
        fields = list(links)
        for mu, pattern in self._slices[t].items():
            negative = pattern.mask(mu, links[mu].shape[:3])[..., None, None]
            # A product, as in `turn_in_place`: a plain minus gives some zeros the other sign.
            fields[mu] = np.where(negative, links[mu] * -1, links[mu])
        return fields

    def turn_in_place(self, links: Directions, first: int = 0) -> None:
        """Take the noted signs out of the slices from `first` on, or put them back."""
        for index in range(len(links[0])):
            for mu, pattern in self._slices[first + index].items():
                field = links[mu][index]
                field[pattern.mask(mu, field.shape[:3])] *= -1

    def turned(self, links: Directions, first: int = 0) -> list[Matrices]:
        """Do as `turn_in_place` does, into new arrays.

        A direction that has no signs is not copied.
        """
        signed = {mu for patterns in self._slices.values() for mu in patterns}
        copies = [np.array(field) if mu in signed else field for mu, field in enumerate(links)]
        self.turn_in_place(copies, first)
        return copies
