"""What the kernels ask of the other ranks, when a lattice is split into slabs of time slices."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray


class Exchange(Protocol):
    count: int  # the time slices of the whole lattice
    times: range  # those of this rank

    def columns(self, count: int) -> range:
        """This rank's share of so many z-t columns."""

    def others_columns(self, count: int) -> dict[int, range]:
        """The share of each other rank."""

    def fill_ghosts(self, field: NDArray[Any]) -> None:
        """Give the first and the last slice of a field what the neighbouring ranks hold there."""

    def transpose(
        self, parcels: dict[int, NDArray[Any]], columns: NDArray[Any], back: bool
    ) -> None:
        """Trade a parcel with each other rank, for that rank's slices of the own columns."""

    def joined(self, sums: NDArray[np.float64]) -> NDArray[np.float64]:
        """The rows of all ranks, in order."""
