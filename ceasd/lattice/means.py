"""Means over links exactly as they are given, in float64."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd.kernels import survey
from ceasd.lattice.arrays import Directions, Matrices, reals, time_slice

# The two directions of each plane, in the order of `plaquettes`.
PLANES = ((0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3))


class Means(NamedTuple):
    """The means of Re Tr / 3 over the plaquettes and links that start in one time slice, or all."""

    spatial: float
    temporal: float
    link_trace: float

    @property
    def plaquette(self) -> float:
        return (self.spatial + self.temporal) / 2


def plaquettes(
    here: Directions, later: Directions, threads: int = 1, transposed: bool = False
) -> NDArray[np.floating]:
    """Each plaquette that starts in the time slice `here`, in an array (6, Z, Y, X)."""
    z, y, x = here[0].shape[:3]
    rows = [reals(np.require(field, np.complex128, ["C", "A"])) for field in (*here, *later[:3])]
    return survey.plaquettes(rows, x, y, z, transposed, threads)


def _trace(field: Matrices) -> float:
    return float(np.diagonal(field.real, axis1=-2, axis2=-1).mean(dtype=np.float64))


def of_slice(here: Directions, later: Directions, threads: int = 1) -> Means:
    with np.errstate(all="ignore"):
        spatial, temporal = plaquettes(here, later, threads).reshape(2, -1).mean(axis=1).tolist()
        return Means(spatial, temporal, sum(map(_trace, here)) / 4)


def of_slices(slices: Iterable[Directions], threads: int = 1) -> Iterator[Means]:
    """The means of each slice but the last, which only closes the plaquettes before it."""
    here = None
    for later in slices:
        if here is not None:
            yield of_slice(here, later, threads)
        here = later


def by_slice(links: Directions, threads: int = 1) -> list[Means]:
    return list(of_slices((time_slice(links, t) for t in (*range(len(links[0])), 0)), threads))


def overall(slices: Sequence[Means]) -> Means:
    return Means(*(sum(values) / len(slices) for values in zip(*slices, strict=True)))


def plaquette(links: Directions, threads: int = 1) -> float:
    return overall(by_slice(links, threads)).plaquette


def link_trace(links: Directions) -> float:
    """The mean of Re Tr / 3 over all links, which is F."""
    return math.fsum(map(_trace, links)) / 4
