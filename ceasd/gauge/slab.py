"""The time slices that one rank holds of a split lattice, and what it trades with the others."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd.machine.team import Parcel, Team

Array = NDArray[Any]


class Slab:
    """The `Exchange` of the kernels. Every rank of the team holds at least one slice."""

    def __init__(self, team: Team, count: int) -> None:
        self.team, self.count, self.times = team, count, team.share(count)
        self._before, self._after = ((team.rank + step) % team.size for step in (-1, 1))

    def columns(self, count: int) -> range:
        return self.team.share(count)

    def _trade(self, first: Array, last: Array, before: Array, after: Array) -> None:
        self.team.exchange(
            [(self._after, last), (self._before, first)],
            [(self._before, before), (self._after, after)],
        )

    def fill_ghosts(self, field: Array) -> None:
        self._trade(field[1], field[-2], field[0], field[-1])

    def extended(self, slices: Callable[[int], Array]) -> Callable[[int], Array]:
        """From a field's slices by their t: these, and the one just before and after them."""
        if self.team.size == 1:
            return slices
        first, last = slices(self.times[0]), slices(self.times[-1])
        before, after = (np.empty(first.shape, first.dtype) for _ in range(2))
        self._trade(first, last, before, after)
        others = {(self.times.start - 1) % self.count: before, self.times.stop % self.count: after}
        return lambda t: slices(t) if t in self.times else others[t]

    def by_time(self, own: Array) -> Callable[[int], Array]:
        """The slices of this rank's part of a field, whose first axis is t."""
        return lambda t: own[self.times.index(t)]

    def transpose(self, planes: Array, columns: Array, back: bool) -> None:
        team = self.team
        here: list[Parcel] = []
        there: list[Parcel] = []
        for rank in range(team.size):
            theirs, times = team.share(planes.shape[2], rank), team.share(self.count, rank)
            here.append((rank, planes[:, :, theirs.start : theirs.stop]))
            there.append((rank, columns[times.start : times.stop]))
        team.exchange(*((there, here) if back else (here, there)))

    def joined(self, sums: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.concatenate(self.team.from_all(sums))
