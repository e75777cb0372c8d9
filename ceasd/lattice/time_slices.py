"""Links or a transformation by time slices: the form that every source and sink has."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.caching import cached_property
from ceasd.lattice import arrays, means
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.signs import Signs
from ceasd.machine import memory, parallel
from ceasd.machine.communicator import SERIAL, Communicator, Value

SliceReader = Callable[[int], Directions]  # from t to the fields (..., X, N, N) of that slice

_COPIES_AT_WORK = 4  # of a slice, for a thread that reads or transforms it


class TimeSlices:
    """The directions of some links, or the one field of a transformation.

    A rank has the slices `times`. Of links it also has the one on each side of those, and the
    methods that speak of the whole lattice are collective.

    Attributes
    ----------
    stored : callable
        Gives a slice as it is stored, with any fermion signs.
    arrays : sequence of arrays, or None
        The rank's own slices, if they are in memory. Otherwise each is read or made on demand.
    signs : Signs
        Those of the slices that have been seen, and so of all once they have been checked.
    """

    def __init__(
        self,
        stored: SliceReader,
        extents: checks.Extents,
        colours: int,
        comm: Communicator = SERIAL,
        arrays: Directions | None = None,
    ) -> None:
        self.stored, self.extents, self.comm, self.arrays = stored, extents, comm, arrays
        self.colours, self.times, self.signs = colours, comm.share(extents[-1]), Signs()

    @classmethod
    def of(cls, fields: Directions, comm: Communicator = SERIAL) -> TimeSlices:
        """The slices of some arrays (T, ..., X, N, N), which are this rank's share of them all."""
        *space, own = arrays.extents_of(fields)
        count = sum(comm.allgather(own))
        first, colours = comm.share(count).start, arrays.colours_of(fields)
        return cls(
            lambda t: arrays.time_slice(fields, t - first), (*space, count), colours, comm, fields
        )

    def like(self, stored: SliceReader) -> TimeSlices:
        """Other fields on the same sites."""
        return TimeSlices(stored, self.extents, self.colours, self.comm)

    def derived(self, make: SliceReader) -> TimeSlices:
        """The same for slices that are dear to make. They are kept if a pass holds them all."""
        return self.like(cache(make) if self.at_once > len(self.times) else make)

    def with_signs(self, signs: Signs) -> TimeSlices:
        """These links, which are known to carry such signs."""
        self.signs = signs
        return self

    def with_neighbours(self, first_wants: Iterable[int] = ()) -> TimeSlices:
        """The same, with the slice on each side of the own ones. Rank 0 gets `first_wants` too."""
        stored = self.comm.with_other_slices(self.stored, self.extents[-1], first_wants)
        wider = TimeSlices(stored, self.extents, self.colours, self.comm, self.arrays)
        return wider.with_signs(self.signs)

    def in_memory(self) -> Directions:
        """The own slices, as arrays (T, ..., X, N, N)."""
        if self.arrays is not None:
            return self.arrays
        first = self.stored(self.times[0])
        fields: Matrices = np.empty((len(first), len(self.times), *first[0].shape), np.complex128)
        self.each(lambda t: np.copyto(fields[:, t - self.times.start], self.stored(t)))
        return fields

    @property
    def _piece(self) -> tuple[int, float]:
        """The sites of a slice, and the bytes that reading or making one may take."""
        sites = math.prod(self.extents[:-1])
        return sites, _COPIES_AT_WORK * sites * memory.link_bytes(self.extents, self.colours)

    @property
    def at_once(self) -> int:
        """How many slices a pass works on at once, with the one after this rank's."""
        return parallel.width(len(self.times) + 1, *self._piece)

    def each(self, function: Callable[[int], Value], slices: int = 1) -> list[Value]:
        """Call a function for each t of this rank, side by side. It works on so many slices."""
        sites, room = self._piece
        return parallel.each(function, self.times, sites, slices * room)

    def each_pair(
        self, read: SliceReader, function: Callable[[int, Directions, Directions], Value]
    ) -> list[Value]:
        """Call a function with each t of this rank, that slice and the next. Each is read once."""
        times = [*self.times, self.times.stop % self.extents[-1]]
        sites = self._piece[0]
        step = self.at_once
        found: list[Value] = []
        held: list[tuple[int, Directions]] = []

        def of_pair(i: int) -> Value:
            return function(*held[i], held[i + 1][1])

        for first in range(0, len(times), step):
            del held[:-1]
            held += parallel.each(lambda t: (t, read(t)), times[first : first + step], sites)
            found += parallel.each(of_pair, range(len(held) - 1), sites)
            self.comm.check_for_failure()
        return found

    def release(self) -> None:
        """Let go of the slices, so that their memory can be freed."""
        self.arrays = None
        del self.stored

    def gather(self, values: Iterable[Value]) -> list[Value]:
        """The values of all slices, given those of this rank's."""
        return self.comm.concatenate(values)

    def plain(self, t: int) -> Directions:
        """A slice without its signs."""
        t %= self.extents[-1]
        return self.signs.taken_out(self.stored(t), t)

    def share_signs(self) -> None:
        """Let every rank know the signs of the slices that the others have seen."""
        self.signs.include(self.comm.allgather(self.signs))

    @property
    def is_open(self) -> bool:
        """Whether the time links of the last slice are 0. Only a rank with that slice can tell."""
        return not self.stored(self.extents[-1] - 1)[-1].any()

    @cached_property
    def corners(self) -> SliceReader:
        """The first slice and the last, with only the two sites at each end of a line."""
        ends, last = np.ix_(*[[0, 1, -2, -1]] * (len(self.extents) - 1)), self.extents[-1] - 1
        times = [t for t in (0, last) if t in self.times]
        own = parallel.each(lambda t: (t, [f[ends] for f in self.stored(t)]), times, *self._piece)
        return dict(self.gather(own)).__getitem__

    def means_of(self, read: Callable[[int], Any]) -> list[means.Means]:
        """The means of each slice that `read` gives."""
        return self.gather(self.each_pair(read, lambda t, *both: means.of_slice(*both)))

    @cached_property
    def stored_means(self) -> list[means.Means]:
        return self.means_of(self.stored)

    @property
    def is_surveyed(self) -> bool:
        """Whether `stored_means` are known, and so cost no pass."""
        return "stored_means" in vars(self)

    def plaquette(self) -> float:
        """The mean Re Tr / N of the plaquettes, without signs."""
        if self.signs or not self.is_surveyed:
            return means.overall(self.means_of(self.plain)).plaquette
        return means.overall(self.stored_means).plaquette

    def link_trace(self) -> float:
        """The mean Re Tr / N of the links without their signs."""
        traces = self.gather(self.each(lambda t: means.link_trace(self.plain(t))))
        return sum(traces) / len(traces)
