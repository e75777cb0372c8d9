"""The genes of the splice search: the localised defects in which two Gribov copies differ."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.gauge.slab import Slab
from ceasd.kernels.breeding import blends
from ceasd.kernels.breeding.defects import REACH, UNIT, Comparison, quotient, turn_region
from ceasd.lattice import arrays
from ceasd.lattice.arrays import Matrices, extents_of, reals
from ceasd.machine import parallel
from ceasd.machine.communicator import SERIAL, Communicator
from ceasd.machine.context import Context
from ceasd.search.breeding import cores
from ceasd.search.breeding.cores import Sites

# Of the strain at a site. Low ones keep a defect whole, and high ones part defects that touch.
THRESHOLDS = (0.075, 0.125, 0.2, 0.3)
_SAME_CORE = 0.7  # the share of common sites at which a core counts as tried


class Genome(NamedTuple):
    """A copy, ready to be compared."""

    transform: Matrices  # complex64
    links: NDArray[np.float32]  # U^g, decomposed


class Defect(NamedTuple):
    """Every rank knows every defect, and has those of its sites that are its own."""

    core: Sites
    size: int  # of the whole core
    level: int  # which of the thresholds found it
    region: Sites  # the core and its surroundings: the sites to copy
    alignment: Matrices  # the constant g_B g_A† around it
    gain: float  # the estimated rise of Σ Re Tr U^g
    promise: float  # the gain, discounted where the region is cut out of something larger
    donor: int = 0  # its place among those that are crossed at once


@lru_cache(maxsize=3)  # a lattice, and its coarse ones
def _neighbours(extents: checks.Extents) -> NDArray[np.int32]:
    *space, count = extents
    volume = math.prod(space)
    site = np.arange(volume, dtype=np.int32).reshape(space[::-1])
    ways = [np.roll(site, shift, -1 - mu) for shift in (-1, 1) for mu in range(len(space))]
    ways.insert(len(space), site)
    in_a_slice = np.stack([*ways, site], axis=-1).reshape(volume, -1)
    table = np.empty((count, *in_a_slice.shape), np.int32)

    def fill(t: int) -> None:
        times = [t] * len(space) + [(t + 1) % count] + [t] * len(space) + [(t - 1) % count]
        np.add(in_a_slice, np.int32(volume) * np.array(times, np.int32), table[t])

    parallel.each(fill, range(count), volume)
    return table.reshape(count * volume, -1)


def _permutation(squares: NDArray[np.floating]) -> Matrices:
    """The one that matrices are nearest to whatever their phases, from their mean squared reals."""
    sizes = squares[:, ::2] + squares[:, 1::2]
    found = np.zeros(sizes.shape, np.complex128)
    for _ in sizes:
        row, column = np.unravel_index(sizes.argmax(), sizes.shape)
        found[row, column] = 1
        sizes[row] = sizes[:, column] = -1
    found[0] *= np.linalg.det(found)
    return found


def find(
    parent: Genome,
    donor: Genome,
    context: Context,
    slab: Slab | None = None,
    abelian: bool = False,
    least_promise: float = -math.inf,
) -> list[Defect]:
    """What the parent could take from the donor, most promising first. Regions may overlap."""
    *space, own = extents_of([parent.transform])
    n, plane = parent.transform.shape[-1], math.prod(space)
    threads = context.threads_for(own * plane)
    comm = slab.comm if slab else SERIAL
    h = quotient(reals(parent.transform), reals(donor.transform), threads)
    if slab:
        h = comm.padded(h.reshape(own, -1), slab.count, 1).reshape(-1, n, 2 * n)
    margin = REACH if slab else 0
    links = [genome.links.reshape(len(space) + 1, -1, n * n) for genome in (parent, donor)]
    comparison = Comparison(
        _neighbours((*space, own + 2 * margin)), h, links[0], links[1], threads, abelian
    )
    found = cores.of(comparison, THRESHOLDS, plane, slab)

    sums = comm.summed(comparison.shell_sums(found.sites, found.edges)) / UNIT
    seams, shells = sums[:, -2], sums[:, -1]
    means = (sums[:, :-2] / np.maximum(1, shells)[:, None]).reshape(-1, n, 2 * n)
    if abelian:  # such a defect has no long tail, whose flux the estimate would have to add
        gains = comparison.gains(found.sites, found.edges, np.zeros_like(means))
    else:
        blends.project(means, 1)
        gains = comparison.gains(found.sites, found.edges, means)
    rises = comm.summed(gains) / UNIT
    promises = rises * np.sqrt(found.sizes) / (16 * seams + 0.3)

    def defect(i: int) -> Defect:
        core = found.sites[found.edges[i] : found.edges[i + 1]]
        region = comparison.region(core) if len(core) else core
        core = core[(core >= margin * plane) & (core < (margin + own) * plane)] - margin * plane
        alignment = _permutation(means[i]) if abelian else means[i].view(np.complex128)
        size, level = int(found.sizes[i]), int(found.levels[i])
        return Defect(core, size, level, region, alignment, float(rises[i]), float(promises[i]))

    order = np.argsort(-promises, kind="stable")
    return [defect(i) for i in order if shells[i] and promises[i] > least_promise]


def untried(
    defects: Sequence[Defect], tried: Sequence[Defect], comm: Communicator = SERIAL
) -> list[Defect]:
    """The defects whose cores are not much the same as any that was tried."""
    common = np.zeros((len(defects), len(tried)), np.int64)
    sizes = [np.array([each.size for each in some], int) for some in (defects, tried)]
    needed = _SAME_CORE * np.maximum.outer(*sizes)
    for i, j in np.argwhere(np.minimum.outer(*sizes) > needed):
        common[i, j] = len(np.intersect1d(defects[i].core, tried[j].core, assume_unique=True))
    is_old = (comm.summed(common) > needed).any(axis=1)
    return [defect for defect, old in zip(defects, is_old, strict=True) if not old]


def apart(defects: Sequence[Defect], volume: int, comm: Communicator = SERIAL) -> list[Defect]:
    """Each defect whose core is clear of the regions of those chosen before it."""
    layers = np.array([each.donor * len(THRESHOLDS) + each.level for each in defects], int)
    kinds, layers = np.unique(layers, return_inverse=True)  # the cores of one layer lie apart
    owners = np.zeros((volume, len(kinds)), np.min_scalar_type(len(defects)))
    for number, (defect, layer) in enumerate(zip(defects, layers, strict=True), 1):
        owners[defect.core, layer] = number
    covered = [np.flatnonzero(np.bincount(owners[d.region].ravel())) for d in defects]
    is_blocked = np.zeros(1 + len(defects), bool)
    chosen = []
    for number, of_each_rank in enumerate(zip(*comm.allgather(covered), strict=True), 1):
        if not is_blocked[number]:
            chosen.append(defects[number - 1])
            is_blocked[np.concatenate(of_each_rank)] = True
    return chosen


def graft(parent: Matrices, donors: Sequence[Matrices], defects: Sequence[Defect]) -> Matrices:
    """The parent with these regions from their donors, each turned to fit its surroundings."""
    child = np.empty_like(parent)
    arrays.copy(parent, child)
    sources = [reals(donor.astype(child.dtype, copy=False)) for donor in donors]
    target = reals(child)
    for defect in reversed(defects):  # where regions overlap, the most promising wins
        turn = np.ascontiguousarray(defect.alignment.conj().T).view(float)
        threads = parallel.loop_threads(len(defect.region))
        turn_region(turn, sources[defect.donor], defect.region, target, threads)
    return child
