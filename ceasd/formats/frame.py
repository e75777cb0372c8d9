"""How a file is written: its slices side by side, and then what stands round them."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ceasd.errors import PathLike
from ceasd.formats import checksums, compression
from ceasd.formats.checksums import Checksum, Sums
from ceasd.formats.orders import Order, Piece
from ceasd.lattice import means
from ceasd.lattice.arrays import Directions
from ceasd.lattice.means import Means
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import atomic

_LARGE_PIECE = 2**18  # bytes


def _write_at(stream: BinaryIO, offset: int, piece: Piece) -> None:
    """Write without a position, which threads would have to share."""
    rest = piece.reshape(-1).view(np.uint8).data
    while rest:
        rest = rest[os.pwrite(stream.fileno(), rest, offset + piece.nbytes - len(rest)) :]
    if hasattr(os, "posix_fadvise") and piece.nbytes >= _LARGE_PIECE:
        # This sends it on its way to the disk now, and not from one thread when the file is whole.
        os.posix_fadvise(stream.fileno(), offset, piece.nbytes, os.POSIX_FADV_DONTNEED)


class Totals(NamedTuple):
    """What is known of some slices only once they are written. The defaults stand in till then."""

    sums: Sums = ()
    means: Sequence[Means] = (Means(1, 1, 1, 4),)  # of each slice

    @property
    def overall(self) -> Means:
        return means.overall(self.means)


@dataclass(frozen=True)
class Frame:
    """How a file is to be written. The length of its head must not depend on the totals."""

    order: Order
    head: Callable[[Totals], bytes]
    tail: Callable[[Sums], bytes] = lambda sums: b""
    checksum: Checksum = checksums.NONE
    finish: Callable[[BinaryIO, Sums], object] | None = None  # whatever else the file then needs
    states_means: bool = False  # in its head
    read_back: Callable[[Directions], Directions] | None = None  # if that changes a slice

    @property
    def data_end(self) -> int:
        return len(self.head(Totals())) + self.order.size

    def write_slices(self, stream: BinaryIO, fields: TimeSlices) -> list[Totals]:
        """Write the own slices to their places. Their means are taken in the same pass."""
        start = len(self.head(Totals()))

        def write(t: int, here: Directions) -> Sums:
            sums: list[Sums] = []
            for offset, piece in self.order.pieces(
                lambda n: here if n == t else fields.stored(n), t
            ):
                sums.append(self.checksum.of(piece, t * self.order.parts + len(sums)))
                _write_at(stream, start + offset, piece)
            return self.checksum.joined(sums)

        def both_forms(t: int) -> Any:
            here = fields.stored(t)
            return here, self.read_back(here) if self.read_back else here

        def write_and_survey(t: int, here: Any, later: Any) -> Totals:
            return Totals(write(t, here[0]), [means.of_slice(here[1], later[1])])

        if not self.states_means:
            return fields.each(lambda t: Totals(write(t, fields.stored(t))))
        if fields.is_surveyed and not self.read_back:
            known = fields.stored_means
            return fields.each(lambda t: Totals(write(t, fields.stored(t)), [known[t]]))
        parts = fields.each_pair(both_forms, write_and_survey)
        if not self.read_back:
            fields.stored_means = fields.gather(part.means[0] for part in parts)
        return parts

    def write_ends(self, stream: BinaryIO, parts: list[Totals]) -> None:
        sums = self.checksum.joined(part.sums for part in parts)
        head = self.head(Totals(sums, [part.means[0] for part in parts]))
        assert len(head) + self.order.size == self.data_end
        stream.seek(0)
        stream.write(head)
        stream.seek(self.data_end)
        stream.write(self.tail(sums))
        if self.finish:
            self.finish(stream, sums)

    def store(self, path: PathLike, fields: TimeSlices, force: bool) -> None:
        """Write a whole file, which appears complete or not at all."""
        with atomic.writing(path, force) as stream, compression.packing(stream, path) as plain:
            self.write_ends(plain, self.write_slices(plain, fields))
