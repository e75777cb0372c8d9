"""The time slices that one rank holds of a split lattice, and what it trades with the others."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd.machine.communicator import Communicator, Message

Array = NDArray[Any]


class Slab:
    """One rank's time slices, at least one. This is the `Exchange` that the kernels ask for."""

    def __init__(self, comm: Communicator, count: int) -> None:
        self.comm = comm
        self.count = count
        self._shares = comm.shares(count)
        self.times = self._shares[comm.rank]
        self._before, self._after = ((comm.rank + step) % comm.size for step in (-1, 1))

    def columns(self, count: int) -> range:
        return self.comm.share(count)

    def others_columns(self, count: int) -> dict[int, range]:
        shares = enumerate(self.comm.shares(count))
        return {rank: share for rank, share in shares if rank != self.comm.rank}

    def fill_ghosts(self, field: Array) -> None:
        self.comm.exchange(
            [(self._after, field[-2]), (self._before, field[1])],
            [(self._before, field[0]), (self._after, field[-1])],
        )

    def transpose(self, parcels: dict[int, Array], columns: Array, back: bool) -> None:
        shares = self._shares
        here: list[Message] = list(parcels.items())
        there = [(rank, columns[shares[rank].start : shares[rank].stop]) for rank in parcels]
        self.comm.exchange(*((there, here) if back else (here, there)))

    def joined(self, sums: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.comm.joined(sums)
