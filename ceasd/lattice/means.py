"""Means over links exactly as they are given, in float64."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceasd.kernels import dispatch
from ceasd.lattice.arrays import Directions, Matrices, reals, time_slice

# The two directions of each plane, in the order of `plaquettes`.
PLANES = ((0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3))
_MOST_LANES = 8


class Means(NamedTuple):
    """The means of Re Tr / 3 over the plaquettes and links that start in one time slice, or all."""

    spatial: float
    temporal: float
    link_trace: float

    @property
    def plaquette(self) -> float:
        return (self.spatial + self.temporal) / 2


@lru_cache(maxsize=4)
def _neighbours(shape: tuple[int, ...], step: int) -> NDArray[np.intp]:
    """Each site of a slice, and its neighbours along x, y and z. The last fills the last vector."""
    site = np.arange(math.prod(shape), dtype=np.intp).reshape(shape)
    table = np.reshape([site, *(np.roll(site, -step, 2 - mu) for mu in range(3))], (4, -1))
    return np.pad(table, [(0, 0), (0, -site.size % _MOST_LANES)], "edge")


def _rows(fields: Iterable[Matrices]) -> list[NDArray[np.floating]]:
    return [reals(np.require(field, np.complex128, ["C", "A"])) for field in fields]


def _on_sites(values: NDArray[np.float64], shape: tuple[int, ...]) -> NDArray[np.float64]:
    return values[:, : math.prod(shape)].reshape(len(values), *shape)


def _traces(
    here: Directions, later: Directions, threads: int, transposed: bool
) -> NDArray[np.float64]:
    shape, rows = here[0].shape[:3], _rows((*here, *later[:3]))
    found = dispatch.survey().traces(rows, _neighbours(shape, 1), transposed, threads)
    return _on_sites(found, shape)


def plaquettes(
    here: Directions, later: Directions, threads: int = 1, transposed: bool = False
) -> NDArray[np.floating]:
    """Each plaquette that starts in the time slice `here`, in an array (6, Z, Y, X)."""
    return _traces(here, later, threads, transposed)[:6]


def divergences(
    here: Directions, earlier: Matrices, weights: ArrayLike, threads: int = 1
) -> NDArray[np.float64]:
    """Tr Δ Δ† in an array (weights, Z, Y, X). `earlier` are the links that enter the slice."""
    shape, table = here[0].shape[:3], np.array(weights, np.float64).reshape(-1, 4)
    rows, behind = _rows((*here, earlier)), _neighbours(shape, -1)
    return _on_sites(dispatch.survey().divergences(rows, behind, table, threads), shape)


def _trace(field: Matrices) -> float:
    return float(np.diagonal(field.real, axis1=-2, axis2=-1).mean(dtype=np.float64))


def of_slice(here: Directions, later: Directions, threads: int = 1) -> Means:
    with np.errstate(all="ignore"):
        found = _traces(here, later, threads, False).mean(axis=(1, 2, 3))
        return Means(*(float(part.mean()) for part in np.split(found, [3, 6])))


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
