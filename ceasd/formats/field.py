"""What a format tells of a file: where its data is, and what stands round it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ceasd import checks
from ceasd.formats import checksums
from ceasd.formats.checksums import Checksum, Sums
from ceasd.formats.orders import Order, Piece
from ceasd.formats.source import Source
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.configuration import Configuration, Metadata, blank
from ceasd.lattice.means import Means
from ceasd.lattice.time_slices import SliceReader, TimeSlices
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


def mistaken_size(size: int, extents: Sequence[int], colours: int = 0) -> str:
    """What data of this size would be, if not links of these colours, as the end of a message."""
    numbers_a_site = {size / math.prod(extents) / each for each in (8, 16)}
    for other in checks.COLOURS:
        if len(extents) * other**2 in numbers_a_site and colours not in (0, other):
            return f": that is the size of SU({other}) links, not SU({colours})"
    if any(other**2 in numbers_a_site for other in ([colours] if colours else checks.COLOURS)):
        return ": that is one matrix a site, so a gauge transformation g(x) and not links"
    return ""
