"""The cores of defects: connected sets of strained sites, which may lie across ranks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd.gauge.slab import Slab
from ceasd.kernels.breeding.defects import REACH, Comparison
from ceasd.machine import parallel

Sites = NDArray[np.int32]
Counts = NDArray[np.intp]

_SMALLEST = 6  # sites


class Cores(NamedTuple):
    """All cores of the lattice, by their level and then their lowest site."""

    sites: Sites  # those within reach of this rank, one core after another
    edges: Counts  # between the cores
    sizes: Counts  # of the whole cores
    levels: Counts


def _of_a_whole_lattice(sites: Sites, edges: Counts) -> tuple[Sites, Counts, Counts]:
    sizes = np.diff(edges)
    is_kept = sizes >= _SMALLEST
    return sites[np.repeat(is_kept, sizes)], sizes[is_kept], sizes[is_kept]


def _lowest_joined(names: Counts, pairs: Counts) -> Counts:
    """For each of some sorted names, the lowest to which a chain of pairs leads."""
    from scipy.sparse import coo_matrix, csgraph  # which takes long to import

    ends = np.searchsorted(names, pairs)
    graph = coo_matrix((np.ones(len(ends)), tuple(ends.T)), (len(names), len(names)))
    _, groups = csgraph.connected_components(graph, directed=False)
    return names[np.unique(groups, return_index=True)[1]][groups]


def _across_ranks(
    sites: Sites, edges: Counts, plane: int, slab: Slab
) -> tuple[Sites, Counts, Counts]:
    """Join the clusters that touch across slabs. Each is named by its lowest site."""
    comm, own = slab.comm, len(slab.times)
    sizes = np.diff(edges)
    names = sites[edges[:-1]].astype(np.intp) + (slab.times.start - REACH) * plane
    field = np.full((own, plane), -1)
    field.ravel()[sites - REACH * plane] = np.repeat(names, sizes)
    field = comm.padded(field, slab.count, REACH)

    def touching(t: int) -> Counts:
        return np.unique(field[t : t + 2, (field[t : t + 2] >= 0).all(axis=0)].T, axis=0)

    pairs = touching(REACH + own - 1)
    matters = (sizes >= _SMALLEST) | np.isin(names, np.concatenate([pairs, touching(REACH - 1)]))
    gathered = zip(*comm.allgather((names[matters], sizes[matters], pairs)), strict=True)
    names, sizes, pairs = map(np.concatenate, gathered)
    if not len(names):
        return sites[:0], sizes, sizes
    _, core_of = np.unique(_lowest_joined(names, pairs), return_inverse=True)
    whole_sizes = np.bincount(core_of, sizes).astype(np.intp)
    is_kept = whole_sizes >= _SMALLEST
    near = np.flatnonzero(np.isin(field.ravel(), names[is_kept[core_of]]))
    near_cores = core_of[np.searchsorted(names, field.ravel()[near])]
    counts = np.bincount(near_cores, minlength=len(whole_sizes))
    in_order = near[np.argsort(near_cores, kind="stable")].astype(np.int32)
    return in_order, counts[is_kept], whole_sizes[is_kept]


def of(comparison: Comparison, thresholds: Sequence[float], plane: int, slab: Slab | None) -> Cores:
    """The cores above each threshold of the strain, on a lattice with `plane` sites in a slice."""
    clusters = parallel.each(comparison.clusters, thresholds, len(comparison.strain) // 16)
    levels = [
        _across_ranks(*each, plane, slab) if slab else _of_a_whole_lattice(*each)
        for each in clusters
    ]
    sites, counts, sizes = map(np.concatenate, zip(*levels, strict=True))
    numbers = np.repeat(np.arange(len(levels)), [len(level[1]) for level in levels])
    return Cores(sites, np.concatenate([[0], counts.cumsum()]), sizes, numbers)
