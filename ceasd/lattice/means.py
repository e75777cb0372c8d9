"""Means over links exactly as they are given, in float64."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceasd.kernels import dispatch
from ceasd.lattice.arrays import Directions, Matrices, reals, time_slice
from ceasd.machine import parallel

_MOST_LANES = 8


def planes(dimensions: int) -> list[tuple[int, int]]:
    """The two directions of each plane, in the order of `plaquettes`."""
    return [(nu, mu) for mu in range(dimensions) for nu in range(mu)]


class Means(NamedTuple):
    """The means of Re Tr / N over the plaquettes and links that start in one time slice, or all."""

    spatial: float  # 0 in two dimensions, which have no such plaquette
    temporal: float
    link_trace: float
    dimensions: int

    @property
    def plaquette(self) -> float:
        return ((self.dimensions - 2) * self.spatial + 2 * self.temporal) / self.dimensions


@lru_cache(maxsize=4)
def _neighbours(shape: tuple[int, ...], step: int) -> NDArray[np.intp]:
    """Each site of a slice, and its neighbours from x on. The last fills the last vector."""
    site = np.arange(math.prod(shape), dtype=np.intp).reshape(shape)
    rows = [site, *(np.roll(site, -step, -1 - mu) for mu in range(site.ndim))]
    return np.pad(
        np.reshape(rows, (-1, site.size)), [(0, 0), (0, -site.size % _MOST_LANES)], "edge"
    )


def _rows(fields: Iterable[Matrices]) -> list[NDArray[np.floating]]:
    return [reals(np.require(field, np.complex128, ["C", "A"])) for field in fields]


def _on_sites(values: NDArray[np.float64], shape: tuple[int, ...]) -> NDArray[np.float64]:
    return values[:, : math.prod(shape)].reshape(len(values), *shape)


def _traces(here: Directions, later: Directions, transposed: bool) -> NDArray[np.float64]:
    shape, rows = here[0].shape[:-2], _rows((*here, *later[:-1]))
    threads = parallel.loop_threads(math.prod(shape))
    found = dispatch.survey().traces(rows, _neighbours(shape, 1), transposed, threads)
    return _on_sites(found, shape)


def plaquettes(
    here: Directions, later: Directions, transposed: bool = False
) -> NDArray[np.floating]:
    """Each plaquette that starts in the time slice `here`, in an array (planes, ..., X)."""
    return _traces(here, later, transposed)[:-1]


def divergences(
    here: Directions, earlier: Matrices, weights: ArrayLike, functional: int
) -> NDArray[np.float64]:
    """Tr Δ Δ† in an array (weights, ..., X). `earlier` are the links that enter the slice."""
    shape, table = here[0].shape[:-2], np.array(weights, np.float64).reshape(-1, len(here))
    rows, behind = _rows((*here, earlier)), _neighbours(shape, -1)
    threads = parallel.loop_threads(math.prod(shape))
    return _on_sites(dispatch.survey().divergences(rows, behind, table, functional, threads), shape)


def _trace(field: Matrices) -> float:
    return float(np.diagonal(field.real, axis1=-2, axis2=-1).mean(dtype=np.float64))


def of_slice(here: Directions, later: Directions) -> Means:
    with np.errstate(all="ignore"):
        found = _traces(here, later, False)
        parts = np.split(found.mean(axis=tuple(range(1, found.ndim))), [-len(here), -1])
        spatial, temporal, trace = (float(part.sum()) / max(1, len(part)) for part in parts)
        return Means(spatial, temporal, trace, len(here))


def overall(slices: Sequence[Means]) -> Means:
    spatial, temporal, trace, _ = (sum(each) / len(slices) for each in zip(*slices, strict=True))
    return Means(spatial, temporal, trace, slices[0].dimensions)


def plaquette(links: Directions) -> float:
    def at(t: int) -> Means:
        return of_slice(time_slice(links, t), time_slice(links, (t + 1) % len(links[0])))

    sites = math.prod(links[0].shape[1:-2])
    return overall(parallel.each(at, range(len(links[0])), sites)).plaquette


def link_trace(links: Directions) -> float:
    """The mean of Re Tr / N over all links, which is F."""
    return math.fsum(map(_trace, links)) / len(links)


def diagonal_weight(links: Directions) -> float:
    """The Abelian F. It is near 0 before fixing, and high in every gauge, unlike the trace."""
    squares = [np.square(abs(np.diagonal(field, axis1=-2, axis2=-1))).mean() for field in links]
    colours = links[0].shape[-1]
    return (colours * float(np.mean(squares)) - 1) / (colours - 1)
