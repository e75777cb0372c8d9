"""The genes of the splice search: the localised defects in which two Gribov copies differ."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.kernels.breeding.defects import Comparison
from ceasd.lattice import arrays
from ceasd.lattice.algebra import nearest_element
from ceasd.lattice.arrays import Matrices, extents_of, reals
from ceasd.machine import parallel
from ceasd.machine.context import Context

# Of the strain at a site. Low ones keep a defect whole, and high ones part defects that touch.
THRESHOLDS = (0.075, 0.125, 0.2, 0.3)
_SMALLEST_CORE = 6
_LAYERS = 2


class Genome(NamedTuple):
    """A copy, ready to be compared."""

    transform: Matrices  # complex64
    links: NDArray[np.float32]  # U^g, decomposed


class Defect(NamedTuple):
    core: NDArray[np.int32]
    region: NDArray[np.int32]  # the core and its surroundings: the sites to copy
    alignment: Matrices  # the constant g_B g_A† around it
    gain: float  # the estimated rise of Σ Re Tr U^g
    promise: float  # the gain, discounted where the region is cut out of something larger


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


def _mean(quotients: NDArray[np.floating]) -> Matrices:
    return nearest_element(quotients.mean(axis=0, dtype=np.float64).view(np.complex128))


def _permutation(quotients: NDArray[np.floating]) -> Matrices:
    """The one that these matrices are nearest to, whatever their phases."""
    sizes = np.square(abs(quotients.view(np.complex64))).mean(axis=0)
    found = np.zeros(sizes.shape, np.complex128)
    for _ in sizes:
        row, column = np.unravel_index(sizes.argmax(), sizes.shape)
        found[row, column] = 1
        sizes[row] = sizes[:, column] = -1
    found[0] *= np.linalg.det(found)
    return found


def find(parent: Genome, donor: Genome, context: Context, abelian: bool = False) -> list[Defect]:
    """What the parent could take from the donor, most promising first. Regions may overlap."""
    extents = extents_of([parent.transform])
    parts = parent.links.shape[-1]
    comparison = Comparison(
        _neighbours(extents),
        reals(parent.transform),
        reals(donor.transform),
        parent.links.reshape(len(extents), -1, parts),
        donor.links.reshape(len(extents), -1, parts),
        context.threads_for(math.prod(extents)),
        abelian,
    )
    defects = []
    for threshold in THRESHOLDS:
        for core in comparison.cores(threshold, _SMALLEST_CORE):
            region, shell = comparison.grow(core, _LAYERS)
            if len(shell):
                alignment = (_permutation if abelian else _mean)(comparison.quotient[shell])
                # An Abelian defect has no long tail, whose flux the estimate would have to add.
                gain = comparison.gain(region, shell, reals(alignment)[0] * (not abelian))
                seam = np.square(comparison.strain[shell], dtype=np.float64).sum()
                promise = gain * len(core) ** 0.5 / (16 * seam + 0.3)
                defects.append(Defect(core, region, alignment, gain, promise))
    return sorted(defects, key=lambda defect: -defect.promise)


def apart(defects: Iterable[Defect], volume: int) -> list[Defect]:
    """Each defect whose core is clear of the regions of those chosen before it."""
    taken = np.zeros(volume, bool)
    chosen = []
    for defect in defects:
        if not taken[defect.core].any():
            taken[defect.region] = True
            chosen.append(defect)
    return chosen


def graft(parent: Matrices, donor: Matrices, defects: Sequence[Defect]) -> Matrices:
    """The parent with these regions from the donor, each turned to fit its surroundings."""
    child = np.empty_like(parent)
    arrays.copy(parent, child)
    shape = (-1, *parent.shape[-2:])
    for defect in reversed(defects):  # where regions overlap, the most promising wins
        turn = defect.alignment.conj().T.astype(child.dtype)
        # Not matmul, whose BLAS may round differently from one thread count to the next.
        patch = np.einsum("ij,xjk->xik", turn, donor.reshape(shape)[defect.region])
        child.reshape(shape)[defect.region] = patch
    return child
