"""The signs that fermion codes leave in their links: antiperiodic boundaries, staggered phases.

A link times -1 has determinant -1, which is how they are found. They commute with every g. With an
even N, -1 is in the group. Then only staggered phases show, by turning the plaquettes negative.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.lattice.arrays import Directions, Matrices

Mask = NDArray[np.bool_]

_CLOSE = 1e-3


def is_negative(matrices: Matrices) -> Mask:
    with np.errstate(all="ignore"):
        determinants = np.linalg.det(np.nan_to_num(matrices.astype(np.complex128)))
        return (abs(determinants + 1) < _CLOSE) & bool(matrices.shape[-1] % 2)


class _Pattern(NamedTuple):
    """The signs of one direction's links on one time slice, as the product of two factors."""

    across: Mask  # by the parities of the coordinates in space, x last; not on the first line
    along: Mask  # by the coordinate along the links, so of length 1 for t

    def mask(self, mu: int, shape: tuple[int, ...]) -> Mask:
        sites = np.indices(shape, sparse=True)
        along = self.along[sites[-1 - mu] if mu < len(shape) else 0]
        return self.across[tuple(x % 2 for x in sites)] ^ along


@lru_cache(maxsize=8)
def _telling_sites(shape: tuple[int, ...]) -> list[tuple[NDArray[np.intp], ...]]:
    """For each direction, the indices of a site of each parity, and then of its first line.

    No code's staggered sign depends on the coordinate along its own link, so that stays 0.
    """
    found, space = [], len(shape)
    for mu in range(space + 1):
        corner = np.indices((2,) * space).reshape(space, -1)
        line = np.zeros((space, shape[-1 - mu] if mu < space else 1), np.intp)
        if mu < space:
            corner[-1 - mu], line[-1 - mu] = 0, range(line.shape[1])
        found.append(tuple(np.concatenate([corner, line], axis=1)))
    return found


def _patterns(links: Directions) -> dict[int, _Pattern]:
    """The pattern of each direction that has signs. Checking the links proves it for all sites."""
    sites = _telling_sites(links[0].shape[:-2])
    samples = [field[each] for field, each in zip(links, sites, strict=True)]
    negative = is_negative(np.concatenate(samples))
    if not negative.any():
        return {}
    found = np.split(negative, np.cumsum([len(sample) for sample in samples])[:-1])
    corner, count = (2,) * (len(links) - 1), 2 ** (len(links) - 1)
    return {
        mu: _Pattern((each[:count] ^ each[0]).reshape(corner), each[count:])
        for mu, each in enumerate(found)
        if each.any()
    }


def _staggered_patterns(shape: tuple[int, ...]) -> dict[int, _Pattern]:
    """The textbook phases 1, (-1)^x, (-1)^(x+y) and (-1)^(x+y+z), on a slice of this shape."""
    parities = np.indices((2,) * len(shape))[::-1]
    lengths = (*shape[::-1], 1)
    return {
        mu: _Pattern(parities[:mu].sum(axis=0) % 2 == 1, np.zeros(lengths[mu], bool))
        for mu in range(1, len(lengths))
    }


class Signs:
    """The signs of a lattice. Those of a time slice are noted when they are first taken out."""

    def __init__(self, staggered: bool = False) -> None:
        """`staggered` says that the links have those phases, where no determinant can show it."""
        self.staggered = staggered
        self._slices: dict[int, dict[int, _Pattern]] = {}

    def __bool__(self) -> bool:
        return any(self._slices.values())

    def __str__(self) -> str:
        patterns = [pattern for each in self._slices.values() for pattern in each.values()]
        if not patterns:
            return ""
        first, t = self._slices[0], patterns[0].across.ndim
        planes = [int(first[mu].along.sum()) if mu in first else 0 for mu in range(t)]
        planes.append(sum(bool(each[t].along[0]) for each in self._slices.values() if t in each))
        axes = ", ".join(
            a for a, count in zip(checks.axes(t + 1), planes, strict=True) if count == 1
        )
        staggered = any(p.across.any() for p in patterns) or max(planes) > 1 or not axes
        kinds = ["staggered signs"] * staggered
        return " and ".join(kinds + [f"the antiperiodic sign in {axes}"] * bool(axes))

    def include(self, others: Iterable[Signs]) -> None:
        for other in others:
            self._slices |= other._slices

    def note(self, links: Directions, t: int) -> None:
        if t not in self._slices:
            shape = links[0].shape[:-2]
            self._slices[t] = _staggered_patterns(shape) if self.staggered else _patterns(links)

    def taken_out(self, links: Directions, t: int) -> list[Matrices]:
        """A time slice without its signs. A direction that has none is not copied."""
        self.note(links, t)
        fields = list(links)
        for mu, pattern in self._slices[t].items():
            negative = pattern.mask(mu, links[mu].shape[:-2])[..., None, None]
            # A product, as in `turn_in_place`: a plain minus gives some zeros the other sign.
            fields[mu] = np.where(negative, links[mu] * -1, links[mu])
        return fields

    def turn_in_place(self, links: Directions, first: int = 0) -> None:
        """Take the noted signs out of the slices from `first` on, or put them back."""
        for index in range(len(links[0])):
            for mu, pattern in self._slices[first + index].items():
                field = links[mu][index]
                field[pattern.mask(mu, field.shape[:-2])] *= -1

    def turned(self, links: Directions, first: int = 0) -> list[Matrices]:
        """Do as `turn_in_place` does, into new arrays.

        A direction that has no signs is not copied.
        """
        signed = {mu for patterns in self._slices.values() for mu in patterns}
        copies = [np.array(field) if mu in signed else field for mu, field in enumerate(links)]
        if signed:
            self.turn_in_place(copies, first)
        return copies
