"""How a lattice is folded onto the lanes of a vector.

Each bit of the lane index cuts one direction in half, so each lane holds one block of the
lattice, and a *cell* holds the same site of every block. Neighbouring sites are then in
neighbouring cells, and only a step over the edge of a block has to swap lanes.

Where that leaves a bit over, as for a slice on sixteen lanes, one direction is cut in four. It has
the two highest bits, and a step over its edge turns the lanes by a quarter.

A *slab* is some time slices of a lattice, between two ghost slices that copy those of its
neighbours. Its t is never cut, so a site's lane does not depend on the rank that holds it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike, NDArray

ALIGNMENT = 64
_PLACES, _TURN = 32, 16  # as in lattice.pxd and simd.h


def aligned_zeros(shape: Sequence[int], dtype: DTypeLike) -> NDArray[np.floating]:
    """A zeroed array that starts on a boundary fit for the widest vector."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned_copy(values: NDArray[np.floating], dtype: DTypeLike) -> NDArray[np.floating]:
    copy = aligned_zeros(values.shape, dtype)
    copy[...] = values
    return copy


def _cuts(extents: Sequence[int]) -> list[int]:
    """The directions that can be cut, the best first; the last may be one's second cut."""
    # Blocks one site thick would put neighbours in one cell, and sweeps update a cell at once.
    even = [mu for mu, extent in enumerate(extents) if extent % 2 == 0 and extent > 2]
    even.sort(key=lambda mu: (mu == 3, -extents[mu]))  # a cut halves a transform, and t has none
    return even + [mu for mu in even if mu < 3 and extents[mu] % 4 == 0 and extents[mu] > 4][:1]


def most_lanes(extents: Sequence[int]) -> int:
    return 1 << len(_cuts(extents))


def cuts_of(extents: Sequence[int], lanes: int) -> list[int]:
    """Into how many blocks each direction of a whole lattice is cut."""
    return [2 ** _cuts(extents)[: lanes.bit_length() - 1].count(mu) for mu in range(4)]


class Layout:
    """The index tables of one lattice on vectors of `lanes` lanes; see lattice.pxd."""

    def __init__(self, extents: Sequence[int], lanes: int, slab: bool = False) -> None:
        self.extents, self.ghosts = tuple(extents), int(slab)
        self.dimensions = 3 if extents[3] == 1 and not slab else 4
        self.lanes = lanes
        self._colours: dict[tuple[int, int], list[NDArray[np.intp]]] = {}
        chosen = _cuts(extents[: 4 - slab])[: lanes.bit_length() - 1]
        self.cuts = [2 ** chosen.count(mu) for mu in range(4)]
        chosen.sort(key=self.cuts.__getitem__)
        bits = [1 << chosen.index(mu) if mu in chosen else lanes for mu in range(4)]
        # Which of the blocks along each direction a lane holds.
        self.blocks = [np.arange(lanes) // bit % n for bit, n in zip(bits, self.cuts, strict=True)]
        self.size = [n // cuts for n, cuts in zip(extents, self.cuts, strict=True)]
        self.size[3] += 2 * self.ghosts

        cell = np.arange(math.prod(self.size), dtype=np.intp).reshape(self.size[::-1])
        coordinates = np.ix_(*map(np.arange, cell.shape))[::-1]
        self.neighbours = np.empty((*cell.shape, 8), np.intp)
        self.first_site = np.zeros_like(cell)
        self.lane_offset = np.zeros(lanes, np.intp)
        for mu, (x, n, bit) in enumerate(zip(coordinates, self.size, bits, strict=True)):
            ahead, behind = (_TURN, _TURN + lanes // 2) if self.cuts[mu] == 4 else [bit % lanes] * 2
            self.neighbours[..., mu] = _PLACES * np.roll(cell, -1, 3 - mu) + ahead * (x == n - 1)
            self.neighbours[..., 4 + mu] = _PLACES * np.roll(cell, 1, 3 - mu) + behind * (x == 0)
            stride = math.prod(extents[:mu])
            self.first_site += stride * x
            self.lane_offset += stride * n * self.blocks[mu]
        self.first_site -= self.ghosts * math.prod(extents[:3])

    def tiles(self, threads: int) -> tuple[int, int]:
        """How to cut z and t among threads, so that the largest block of x-y planes is least."""
        nz, nt = self.size[2], self.size[3] - 2 * self.ghosts

        def work(cut: tuple[int, int]) -> int:
            z, t = -(-nz // cut[0]), -(-nt // cut[1])
            return 4 * z * t + z + t  # a block repeats the links that enter it

        # Of equals, the one with whole slices: those are the pages that a thread touched first.
        cuts = ((z, min(nt, threads // z)) for z in range(1, min(nz, threads) + 1))
        return min(cuts, key=work)

    @cached_property
    def sites(self) -> NDArray[np.intp]:
        """For each own cell and lane, the site's lexicographic index among the own ones."""
        own = self.first_site[self.ghosts : self.size[3] - self.ghosts]
        return own.reshape(-1, 1) + self.lane_offset

    @cached_property
    def parities(self) -> NDArray[np.uint8]:
        """For each cell and lane, bit mu is the parity of the site's coordinate along mu."""
        cell = np.indices(self.size[::-1], sparse=True)[::-1]
        x, y, z, t = (
            ((c[..., None] + n * block) % 2).astype(np.uint8)
            for c, n, block in zip(cell, self.size, self.blocks, strict=True)
        )
        return x | y << 1 | z << 2 | (t ^ self.ghosts) << 3

    def plane_colours(self, first: int, count: int) -> list[NDArray[np.intp]]:
        """The own x-y planes, in groups within which no two touch.

        The own slices begin at `first`, of the `count` that the whole lattice has.
        """
        if (first, count) not in self._colours:
            z, t = (np.arange(n) % 2 for n in (self.size[2], count))
            colours = 2
            for line in (z, t):
                if len(line) % 2:
                    line[-1] = 2
                    colours = 3
            own = np.add.outer(t[first : first + self.size[3] - 2 * self.ghosts], z) % colours
            groups = [np.flatnonzero(own == c) + self.ghosts * len(z) for c in range(colours)]
            self._colours[first, count] = groups
        return self._colours[first, count]
