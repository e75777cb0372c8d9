"""What a format tells of a file: where its data is, and what stands round it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import BinaryIO

import numpy as np

from ceasd import checks
from ceasd.errors import PathLike
from ceasd.formats import checksums, compression
from ceasd.formats.checksums import Checksum, Sums
from ceasd.formats.orders import Order, Piece
from ceasd.formats.source import Source
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.configuration import Configuration, Metadata, blank
from ceasd.lattice.means import Means
from ceasd.lattice.time_slices import SliceReader, TimeSlices
from ceasd.machine import atomic
from ceasd.machine.communicator import SERIAL, Communicator

STREAMED_FROM = 2**18  # sites; below this, holding the lattice costs little and is quicker

# Gives the means of each time slice. That is a pass over the links, so it is called only at need.
Survey = Callable[[], Sequence[Means]]


@dataclass(frozen=True)
class Field:
    """Links or a transformation in an open file, of which only the header has been read."""

    source: Source
    format: str
    order: Order
    offset: int
    metadata: Metadata = ()
    checksum: Checksum = checksums.NONE
    verify_sums: Callable[[Sums], object] = bool
    verify_means: Callable[[Survey], object] = bool
    states_extents: bool = True

    @property
    def description(self) -> Configuration:
        order = self.order
        return Configuration(
            blank(order.extents, order.colours),
            format=self.format,
            precision=order.bits,
            rows=order.rows,
            metadata=self.metadata,
        )

    @property
    def streams_well(self) -> bool:
        """Whether reading slices as they are needed pays. Some orders scatter each one."""
        order = self.order
        return math.prod(order.extents) >= STREAMED_FROM and not order.scatters_slices

    def read(self, t: int, out: Matrices) -> Sums:
        sums: list[Sums] = []

        def see(piece: Piece, index: int) -> None:
            sums.append(self.checksum.of(piece, index))

        with np.errstate(all="ignore"):  # on whichever thread this runs
            self.order.read(self.source, self.offset, t, out, see)
        return self.checksum.joined(sums)

    def read_all(self) -> Matrices:
        fields = self.source.allocate(self.order.extents, self.order.colours, self.order.count)
        parts = self.time_slices().each(lambda t: self.read(t, fields[:, t]))
        self.verify_sums(self.checksum.joined(parts))
        return fields

    def time_slices(self, comm: Communicator = SERIAL) -> TimeSlices:
        return TimeSlices(self.slices(), self.order.extents, self.order.colours, comm)

    def slices(self, kept: int = 2) -> SliceReader:
        """Reads slices as they are asked for, unverified."""

        @lru_cache(kept)
        def read(t: int) -> Matrices:
            out = self.order.room()
            self.order.read(self.source, self.offset, t, out, lambda piece, index: None)
            return out

        return read


_LARGE_PIECE = 2**18  # bytes


def _write_at(stream: BinaryIO, offset: int, piece: Piece) -> None:
    """Write without a position, which threads would have to share."""
    rest = piece.reshape(-1).view(np.uint8).data
    while rest:
        rest = rest[os.pwrite(stream.fileno(), rest, offset + piece.nbytes - len(rest)) :]
    if hasattr(os, "posix_fadvise") and piece.nbytes >= _LARGE_PIECE:
        # This sends it on its way to the disk now, and not from one thread when the file is whole.
        os.posix_fadvise(stream.fileno(), offset, piece.nbytes, os.POSIX_FADV_DONTNEED)


@dataclass(frozen=True)
class Frame:
    """How a file is to be written. The length of its head does not depend on the sums."""

    order: Order
    head: Callable[[Sums], bytes]
    tail: Callable[[Sums], bytes] = lambda sums: b""
    checksum: Checksum = checksums.NONE
    finish: Callable[[BinaryIO, Sums], object] | None = None  # whatever else the file then needs

    @property
    def data_end(self) -> int:
        return len(self.head(())) + self.order.size

    def write_slices(self, stream: BinaryIO, fields: TimeSlices) -> list[Sums]:
        """Write the own slices to their places, and return their parts of the checksum."""
        start = len(self.head(()))

        def write(t: int) -> Sums:
            sums: list[Sums] = []
            for offset, piece in self.order.pieces(fields.stored, t):
                sums.append(self.checksum.of(piece, t * self.order.parts + len(sums)))
                _write_at(stream, start + offset, piece)
            return self.checksum.joined(sums)

        return fields.each(write)

    def write_ends(self, stream: BinaryIO, parts: list[Sums]) -> None:
        sums = self.checksum.joined(parts)
        stream.seek(0)
        stream.write(self.head(sums))
        stream.seek(self.data_end)
        stream.write(self.tail(sums))
        if self.finish:
            self.finish(stream, sums)

    def store(self, path: PathLike, fields: TimeSlices, force: bool) -> None:
        """Write a whole file, which appears complete or not at all."""
        with atomic.writing(path, force) as stream, compression.packing(stream, path) as plain:
            self.write_ends(plain, self.write_slices(plain, fields))


def mistaken_size(size: int, extents: Sequence[int], colours: int = 0) -> str:
    """What data of this size would be, if not links of these colours, as the end of a message."""
    numbers_a_site = {size / math.prod(extents) / each for each in (8, 16)}
    for other in checks.COLOURS:
        if len(extents) * other**2 in numbers_a_site and colours not in (0, other):
            return f": that is the size of SU({other}) links, not SU({colours})"
    if any(other**2 in numbers_a_site for other in ([colours] if colours else checks.COLOURS)):
        return ": that is one matrix a site, so a gauge transformation g(x) and not links"
    return ""
