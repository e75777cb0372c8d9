"""The signs that fermion codes leave in their links: antiperiodic boundaries, staggered phases.

A link times -1 has determinant -1, which is how they are found. They commute with every g.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.lattice.arrays import Directions, Matrices

_CLOSE = 1e-3


def _is_negative(matrices: Matrices) -> NDArray[np.bool_]:
    with np.errstate(all="ignore"):
        return abs(np.linalg.det(np.nan_to_num(matrices.astype(np.complex128))) + 1) < _CLOSE


@dataclass(frozen=True, eq=False)
class Signs:
    extents: checks.Extents
    staggered: NDArray[np.bool_]  # (4, 2, 2, 2, 2): by direction, and the parities of t, z, y, x
    antiperiodic: tuple[bool, ...]  # by direction

    @classmethod
    def found_in(cls, slices: Callable[[int], Directions], extents: checks.Extents) -> Signs:
        """The pattern that a few links show. Checking the links then proves it for the rest."""
        ends = np.ix_(*[[0, 1, -1]] * 3)
        corners = [[field[ends] for field in slices(t)] for t in (0, 1, extents[3] - 1)]
        negative = _is_negative(np.array(corners)).swapaxes(0, 1)
        # No code's staggered sign depends on the coordinate along its own link.
        own = [np.moveaxis(negative[mu], 3 - mu, 0) for mu in range(4)]
        staggered = [np.moveaxis(n[[0, 0]], 0, 3 - mu)[:2, :2, :2, :2] for mu, n in enumerate(own)]
        antiperiodic = tuple(bool(np.all(n[0] != n[2])) for n in own)
        return cls(extents, np.array(staggered), antiperiodic)

    def __bool__(self) -> bool:
        return bool(self._signed)

    def __str__(self) -> str:
        axes = ", ".join(axis for axis, on in zip("xyzt", self.antiperiodic, strict=True) if on)
        kinds = ["staggered signs"] * bool(self.staggered.any())
        return " and ".join(kinds + [f"the antiperiodic sign in {axes}"] * bool(axes))

    @cached_property
    def _signed(self) -> list[int]:
        return [mu for mu in range(4) if self.antiperiodic[mu] or self.staggered[mu].any()]

    def _negative(self, mu: int, t: int) -> NDArray[np.bool_]:
        """(Z, Y, X)"""
        z, y, x = np.indices(self.extents[2::-1], sparse=True)
        last = (x, y, z, t)[mu] == self.extents[mu] - 1
        return self.staggered[mu][t % 2, z % 2, y % 2, x % 2] ^ (self.antiperiodic[mu] & last)

    def turned_slice(self, links: Directions, t: int) -> list[Matrices]:
        """A time slice with the signs taken out, or put back. What has none is not copied."""
        return [
            np.where(self._negative(mu, t)[..., None, None], -field, field)
            if mu in self._signed
            else field
            for mu, field in enumerate(links)
        ]

    def turn_in_place(self, links: Directions, first: int = 0) -> None:
        """The same for the slices from `first` on."""
        for mu in self._signed:
            for t, field in enumerate(links[mu], first):
                field[self._negative(mu, t)] *= -1

    def turned(self, links: Directions) -> list[Matrices]:
        copies = [
            np.array(field) if mu in self._signed else field for mu, field in enumerate(links)
        ]
        self.turn_in_place(copies)
        return copies
