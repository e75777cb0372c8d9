"""How a lattice is folded onto the lanes of a vector.

Each bit of the lane index cuts one direction in half, so each lane holds one block of the
lattice, and a *cell* holds the same site of every block. Neighbouring sites are then in
neighbouring cells, and only a step over the edge of a block has to swap lanes.

Where that leaves a bit over, as for a slice on sixteen lanes, one direction is cut in four. It has
the two highest bits, and a step over its edge turns the lanes by a quarter.

The kernels always have four *axes*. A lattice of fewer dimensions is one site long in z, and then
in y too, and has no links along those.

A *slab* is some time slices of a lattice, between two ghost slices that copy those of its
neighbours. Its t is never cut, so a site's lane does not depend on the rank that holds it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ceasd.caching import cached_property

Item = TypeVar("Item")
# Calls a function with each t, perhaps side by side, for slices of so many sites.
Each = Callable[[Callable[[int], object], range, int], object]

ALIGNMENT = 64
_PLACES, _TURN = 32, 16  # as in lattice.pxd and simd.h


def in_turn(function: Callable[[int], object], times: range, sites: int) -> object:
    return list(map(function, times))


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


def on_axes(values: Sequence[Item], missing: Item) -> tuple[Item, ...]:
    """A value for each of the four axes, from one for each direction."""
    return (*values[:-1], *[missing] * (4 - len(values)), values[-1])


def _cuts(extents: Sequence[int], slab: bool, t_early: bool = False) -> list[int]:
    """The axes that can be cut, the best first. One of them may come again for its second cut.

    t comes last, so that a whole lattice has the lanes of its slabs wherever it can.
    """
    sizes = on_axes(extents, 1)
    # Blocks one site thick would put neighbours in one cell, and sweeps update a cell at once.
    even = [axis for axis in range(4 - slab) if sizes[axis] % 2 == 0 and sizes[axis] > 2]
    space = sorted((axis for axis in even if axis < 3), key=lambda axis: -sizes[axis])
    again = [axis for axis in space if sizes[axis] % 4 == 0 and sizes[axis] > 4][:1]
    time = even[len(space) :]
    return space + time + again if t_early else space + again + time


def most_lanes(extents: Sequence[int], slab: bool) -> int:
    return 1 << len(_cuts(extents, slab))


def cuts_of(extents: Sequence[int], lanes: int) -> list[int]:
    """Into how many blocks each axis of a whole lattice is cut."""
    return [2 ** _cuts(extents, False)[: lanes.bit_length() - 1].count(axis) for axis in range(4)]


class Layout:
    """The index tables of one lattice on vectors of `lanes` lanes; see lattice.pxd."""

    def __init__(
        self,
        extents: Sequence[int],
        lanes: int,
        slab: bool = False,
        t_early: bool = False,
        each: Each = in_turn,
    ) -> None:
        """With `t_early`, t is cut before any direction is cut in four. `each` fills the slices."""
        self.extents, self.ghosts = tuple(extents), int(slab)
        self.dimensions = len(extents) - (extents[-1] == 1 and not slab)
        self.lanes = lanes
        self._axes = (*range(len(extents) - 1), 3)  # of each direction
        self._colours: dict[tuple[int, int], list[NDArray[np.intp]]] = {}
        chosen = _cuts(extents, slab, t_early)[: lanes.bit_length() - 1]
        extents = on_axes(extents, 1)
        self.cuts = [2 ** chosen.count(mu) for mu in range(4)]
        chosen.sort(key=self.cuts.__getitem__)
        bits = [1 << chosen.index(mu) if mu in chosen else lanes for mu in range(4)]
        # Which of the blocks along each axis a lane holds.
        self.blocks = [np.arange(lanes) // bit % n for bit, n in zip(bits, self.cuts, strict=True)]
        self.size = [n // cuts for n, cuts in zip(extents, self.cuts, strict=True)]
        self.size[3] += 2 * self.ghosts

        coordinates = np.ix_(*map(np.arange, self.size[::-1]))[::-1]
        # Both tables are sums of a term for each axis, so only the last sum is large.
        terms = []
        self.first_site = np.zeros((1,) * 4, np.intp)
        self.lane_offset = np.zeros(lanes, np.intp)
        used = np.array([mu % 4 < len(self._axes) for mu in range(8)])
        for mu, axis in enumerate(self._axes):
            x, n, swap = coordinates[axis], self.size[axis], bits[axis] % lanes
            ahead, behind = (_TURN, _TURN + lanes // 2) if self.cuts[axis] == 4 else (swap, swap)
            gap = _PLACES * math.prod(self.size[:axis])
            term = gap * x[..., None] * used
            term[..., mu] = gap * ((x + 1) % n) + ahead * (x == n - 1)
            term[..., 4 + mu] = gap * ((x - 1) % n) + behind * (x == 0)
            # As long as a row, or numpy would add eight numbers at a time.
            terms.append(np.tile(term, (1, 1, 1, self.size[0] // term.shape[3], 1)))
            stride = math.prod(extents[:axis])
            self.first_site = self.first_site + stride * x
            self.lane_offset += stride * n * self.blocks[axis]
        in_a_slice = sum(terms[1:-1], terms[0])[0]
        self.neighbours = table = np.empty((*self.size[::-1], 8), np.intp)
        each(
            lambda t: np.add(in_a_slice, terms[-1][t], table[t]),
            range(len(table)),
            math.prod(extents[:3]),
        )
        self.first_site -= self.ghosts * math.prod(extents[:3])

    def tiles(self, threads: int) -> tuple[int, int]:
        """How to cut z and t among threads, so that the largest block of x-y planes is least."""
        nz, nt = self.size[2], self.size[3] - 2 * self.ghosts

        def work(cut: tuple[int, int]) -> int:
            z, t = -(-nz // cut[0]), -(-nt // cut[1])
            # A block repeats the links that enter it. Those along t come from further away.
            return 4 * z * t + 2 * z + t

        # Of equals, the one with whole slices: those are the pages that a thread touched first.
        cuts = ((z, min(nt, threads // z)) for z in range(1, min(nz, threads) + 1))
        return min(cuts, key=work)

    @cached_property
    def sites(self) -> NDArray[np.intp]:
        """For each own cell and lane, the site's lexicographic index among the own ones."""
        own = self.first_site[self.ghosts : self.size[3] - self.ghosts]
        return own.reshape(-1, 1) + self.lane_offset

    @cached_property
    def places(self) -> NDArray[np.int32]:
        """The inverse of `sites`: for each own site, lanes * cell + lane."""
        places = np.empty(self.sites.size, np.int32)
        places[self.sites.ravel()] = np.arange(self.sites.size)
        return places

    @cached_property
    def parities(self) -> NDArray[np.uint8]:
        """For each cell and lane, bit mu is the parity of the site's coordinate along mu."""
        cell = np.indices(self.size[::-1], sparse=True)[::-1]
        bits = np.zeros((*self.size[::-1], self.lanes), np.uint8)
        for mu, axis in enumerate(self._axes):
            first = self.size[axis] * self.blocks[axis] + self.ghosts * (axis == 3)
            bits |= ((cell[axis][..., None] + first) % 2 << mu).astype(np.uint8)
        return bits

    def plane_colours(self, first: int, count: int) -> list[NDArray[np.intp]]:
        """The own x-y planes, in groups within which no two touch.

        The own slices begin at `first`, of the `count` that the whole lattice has.
        """
        if (first, count) not in self._colours:
            z, t = (np.arange(n) % 2 for n in (self.size[2], count))
            colours = 2
            for line in (z, t):
                if len(line) % 2 and line.any():
                    line[-1] = 2
                    colours = 3
            own = np.add.outer(t[first : first + self.size[3] - 2 * self.ghosts], z) % colours
            groups = [np.flatnonzero(own == c) + self.ghosts * len(z) for c in range(colours)]
            self._colours[first, count] = groups
        return self._colours[first, count]
