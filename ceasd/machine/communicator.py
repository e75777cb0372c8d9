"""The ranks that run one program in step, each on its own time slices of a lattice.

`Communicator` is the interface, and also the communicator of a single process; mpi.py has the other
one. Unless it says otherwise, a method is collective: every rank calls it, in the same order.
"""

from __future__ import annotations

import itertools
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Value = TypeVar("Value")
# The rank that an array goes to or comes from, and that array, which may be a strided view.
Message = tuple[int, NDArray[Any]]


class Communicator:
    rank, size = 0, 1

    def allgather(self, value: Value) -> list[Value]:
        """The values of all ranks, which should be small."""
        return [value]

    def exchange(self, sends: Sequence[Message], receives: Sequence[Message]) -> None:
        """Send some arrays and fill others. Between two ranks, they are matched in order."""
        own = ([a for rank, a in each if rank == self.rank] for each in (sends, receives))
        for source, target in zip(*own, strict=True):
            target[...] = source

    @contextmanager
    def sharing_errors(self) -> Iterator[None]:
        """A block that raises the same exception on all ranks if it raises on any."""
        yield

    def check_for_failure(self) -> None:
        """Raise if another rank is known to have failed. This call is not collective."""

    @contextmanager
    def first_ranks(self, size: int) -> Iterator[Communicator | None]:
        """A communicator of the first ranks, which share their errors; None on the others."""
        yield self

    def barrier(self) -> None:
        self.allgather(None)

    def broadcast(self, make: Callable[[], Value]) -> Value:
        """Call `make` on rank 0 alone, and return its value on every rank."""
        found: Any = self.allgather(None if self.rank else make())
        return found[0]

    def concatenate(self, items: Iterable[Value]) -> list[Value]:
        return list(itertools.chain.from_iterable(self.allgather(list(items))))

    def any(self, flag: object) -> bool:
        return any(self.allgather(bool(flag)))

    def share(self, count: int, rank: int | None = None, among: int = 0) -> range:
        """A rank's part of range(count), which is empty for the last ranks if there are too few.

        It is shared `among` the first so many ranks, by default all. This call is not collective.
        """
        rank, parts = self.rank if rank is None else rank, max(1, min(count, among or self.size))
        return range(*(min(count, count * edge // parts) for edge in (rank, rank + 1)))

    def shares(self, count: int) -> list[range]:
        return [self.share(count, rank) for rank in range(self.size)]

    def allgather_array(self, rows: NDArray[Any], axis: int = 0) -> NDArray[Any]:
        """The arrays of all ranks, one after another along the axis."""
        if self.size == 1:
            return rows
        counts = self.allgather(rows.shape[axis])
        whole = np.empty((*rows.shape[:axis], sum(counts), *rows.shape[axis + 1 :]), rows.dtype)
        parts = np.split(whole, np.cumsum(counts)[:-1], axis)
        self.exchange([(rank, rows) for rank in range(self.size)], list(enumerate(parts)))
        return whole

    def joined(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        """As `allgather_array`, for the few contiguous numbers that every iteration shares."""
        return self.allgather_array(rows)

    def summed(self, counts: NDArray[np.integer]) -> NDArray[np.integer]:
        return np.sum(self.allgather(counts), axis=0)

    def dealt(
        self, own: NDArray[Any], held: Sequence[range], wanted: Sequence[Sequence[int]]
    ) -> NDArray[Any]:
        """The slices of a field that this rank wants. Both lists have an entry for each rank."""
        if list(held) == list(wanted):
            return own
        here = held[self.rank]
        owners = {t: rank for rank, times in enumerate(held) for t in times}
        mine = np.empty((len(wanted[self.rank]), *own.shape[1:]), own.dtype)
        self.exchange(
            [
                (r, own[t - here.start])
                for r, times in enumerate(wanted)
                for t in times
                if t in here
            ],
            [(owners[t], place) for t, place in zip(wanted[self.rank], mine, strict=True)],
        )
        return mine

    def padded(self, own: NDArray[Any], count: int, depth: int) -> NDArray[Any]:
        """This rank's share of a field of `count` slices, with so many more on each side."""
        shares = self.shares(count)
        wider = [[t % count for t in range(s.start - depth, s.stop + depth)] for s in shares]
        return self.dealt(own, shares, wider) if depth else own

    def along_t(
        self, own: NDArray[Any], function: Callable[[NDArray[Any]], NDArray[Any]]
    ) -> NDArray[Any]:
        """Apply a function to whole columns of an array (T, columns). Each rank does a share."""
        if self.size == 1:
            return function(own)
        counts, columns = self.allgather(len(own)), self.shares(own.shape[1])

        def by_columns(array: NDArray[Any]) -> list[Message]:
            return [(rank, array[:, c.start : c.stop]) for rank, c in enumerate(columns)]

        def by_times(array: NDArray[Any]) -> list[Message]:
            return list(enumerate(np.split(array, np.cumsum(counts)[:-1])))

        whole = np.empty((sum(counts), len(columns[self.rank])), own.dtype)
        self.exchange(by_columns(own), by_times(whole))
        result = np.empty_like(own)
        self.exchange(by_times(function(whole) if whole.size else whole), by_columns(result))
        return result

    def hand_over(self, value: Value, routes: Sequence[tuple[int, int]]) -> Value | None:
        """The value that comes to this rank, if one does. A route is a sender and a receiver."""
        if not routes:
            return None
        targets = [to for sender, to in routes if sender == self.rank]
        packed = np.frombuffer(pickle.dumps(value) if targets else b"", np.uint8)
        sizes = self.allgather(len(packed))
        arrivals = [(by, np.empty(sizes[by], np.uint8)) for by, to in routes if to == self.rank]
        self.exchange([(to, packed) for to in targets], arrivals)
        return pickle.loads(arrivals[0][1].data) if arrivals else None

    def with_other_slices(
        self,
        read: Callable[[int], Any],
        count: int,
        first_wants: Iterable[int] = (),
        ahead: int = 1,
    ) -> Callable[[int], Any]:
        """Extend `read` from this rank's share of `count` slices to one before, and some `ahead`.

        Rank 0 also gets the slices `first_wants`.
        """
        if self.size == 1:
            return read
        shares, own = self.shares(count), self.share(count)
        wants = [{t % count for t in (s.start - 1, *range(s.stop, s.stop + ahead))} for s in shares]
        wants[0].update(first_wants)
        lacks = [sorted(wanted - set(share)) for wanted, share in zip(wants, shares, strict=True)]
        sends = [
            (rank, np.asarray(read(t))) for rank, ts in enumerate(lacks) for t in ts if t in own
        ]
        others = {t: np.empty(sends[0][1].shape, sends[0][1].dtype) for t in lacks[self.rank]}
        owners = {t: rank for rank, share in enumerate(shares) for t in share}
        self.exchange(sends, [(owners[t], array) for t, array in others.items()])
        return lambda t: read(t) if t in own else others[t]


SERIAL = Communicator()
