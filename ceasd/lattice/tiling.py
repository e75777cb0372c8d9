"""The blocks in which the ranks of a lattice code hold a field, and the way to slabs and back."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ceasd import checks
from ceasd.errors import DataError
from ceasd.lattice.arrays import Matrices, field_shape
from ceasd.machine.communicator import Communicator, Message


class Tiling:
    """Moves fields (T, ..., X, N, N) between blocks and slabs.

    `times` lists the slices that each rank's slab has.
    """

    def __init__(
        self, comm: Communicator, origin: Sequence[int], size: checks.Extents, colours: int
    ) -> None:
        self._comm, self._size, self._colours = comm, size, colours
        if len(kinds := set(comm.allgather(checks.spell_theory(len(size), colours)))) > 1:
            raise DataError(f"the blocks of the ranks differ: {'; '.join(sorted(kinds))}")
        boxes = np.array(comm.allgather((tuple(origin), size)))
        self._starts, self._ends = boxes[:, 0], boxes.sum(axis=1)
        self.extents: checks.Extents = tuple(self._ends.max(axis=0).tolist())
        lows = np.maximum(self._starts, self._starts[comm.rank])
        meeting = (lows < np.minimum(self._ends, self._ends[comm.rank])).all(axis=1)
        meeting[comm.rank] = False
        for other in np.flatnonzero(meeting):
            raise DataError(
                f"the blocks of ranks {comm.rank} and {other} overlap, "
                f"from the site {tuple(lows[other].tolist())} on"
            )
        comm.barrier()  # an overlap anywhere is the better thing to say
        if (held := int(boxes[:, 1].prod(axis=1).sum())) < math.prod(self.extents):
            raise DataError(
                f"the blocks leave gaps: they reach to {checks.spell(self.extents)}, "
                f"and hold {held} of its {math.prod(self.extents)} sites"
            )
        if min(self.extents) < 2:
            raise DataError(f"every extent must be at least 2, not {checks.spell(self.extents)}")

    def _messages(
        self, block: Matrices, slab: Matrices, times: Sequence[range]
    ) -> tuple[list[Message], list[Message]]:
        """The views of this rank's block for each slab, and of its slab for each block."""
        me, of_block, of_slab = self._comm.rank, [], []
        for rank, (start, end) in enumerate(zip(self._starts, self._ends, strict=True)):
            first, stop = (
                max(0, t - self._starts[me, -1]) for t in (times[rank].start, times[rank].stop)
            )
            of_block.append((rank, block[first:stop]))
            first, stop = (max(0, t - times[me].start) for t in (start[-1], end[-1]))
            box = map(slice, start[-2::-1], end[-2::-1])
            of_slab.append((rank, slab[first:stop][(slice(None), *box)]))
        return of_block, of_slab

    def _empty(self, extents: checks.Extents) -> Matrices:
        return np.empty(field_shape(extents, self._colours), np.complex128)

    def to_slab(self, block: Matrices, times: Sequence[range]) -> Matrices:
        slab = self._empty((*self.extents[:-1], len(times[self._comm.rank])))
        self._comm.exchange(*self._messages(np.ascontiguousarray(block, slab.dtype), slab, times))
        return slab

    def to_block(self, slab: Matrices | None, times: Sequence[range]) -> Matrices:
        """This rank's block of a field that is held in slabs.

        A rank without slices needs no slab.
        """
        block = self._empty(self._size)
        if slab is None:
            slab = self._empty((*self.extents[:-1], 0))
        slab = np.ascontiguousarray(slab, block.dtype)
        self._comm.exchange(*self._messages(block, slab, times)[::-1])
        return block
