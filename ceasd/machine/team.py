"""Processes that run one program in step, each on its own part of a lattice.

`Team` is the interface, and the team of one. Every rank makes the same calls in the same order.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Value = TypeVar("Value")
# An array, which may be a strided view, and the rank that it goes to or comes from.
Parcel = tuple[int, NDArray[Any]]


class Team:
    rank, size = 0, 1

    def from_all(self, value: Value) -> list[Value]:
        """For small values."""
        return [value]

    def exchange(self, sends: Sequence[Parcel], receives: Sequence[Parcel]) -> None:
        """Between two ranks, parcels are matched in order."""
        own = ([a for rank, a in each if rank == self.rank] for each in (sends, receives))
        for source, target in zip(*own, strict=True):
            target[...] = source

    @contextmanager
    def agreeing(self) -> Iterator[None]:
        """If the block raises on any rank, it raises the same on all."""
        yield

    def heed(self) -> None:
        """Raise if another rank is known to have failed. This call is not collective."""

    @contextmanager
    def narrowed(self, size: int) -> Iterator[Team | None]:
        """An agreeing team of the first ranks; None on the others."""
        yield self

    def from_first(self, make: Callable[[], Value]) -> Value:
        """What `make` gives on rank 0, where alone it is called."""
        found: Any = self.from_all(None if self.rank else make())
        return found[0]

    def joined(self, items: Iterable[Value]) -> list[Value]:
        return list(itertools.chain.from_iterable(self.from_all(list(items))))

    def any(self, flag: object) -> bool:
        return any(self.from_all(bool(flag)))

    def share(self, count: int, rank: int | None = None) -> range:
        """A rank's part of range(count). Where there are too few, the last ranks get none."""
        rank, parts = self.rank if rank is None else rank, max(1, min(count, self.size))
        return range(*(min(count, count * edge // parts) for edge in (rank, rank + 1)))

    def gathered(self, rows: NDArray[Any], axis: int = 0) -> NDArray[Any]:
        """The arrays of all ranks, one after another along the axis."""
        if self.size == 1:
            return rows
        counts = self.from_all(rows.shape[axis])
        whole = np.empty((*rows.shape[:axis], sum(counts), *rows.shape[axis + 1 :]), rows.dtype)
        parts = np.split(whole, np.cumsum(counts)[:-1], axis)
        self.exchange([(rank, rows) for rank in range(self.size)], list(enumerate(parts)))
        return whole


ALONE = Team()
