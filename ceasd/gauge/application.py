"""Applies a transformation to links one time slice at a time, so that neither need be in memory."""

from __future__ import annotations

import numpy as np

from ceasd.gauge.condition import COULOMB
from ceasd.gauge.domain import Domain
from ceasd.lattice import algebra, arrays, centre
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import parallel
from ceasd.machine.context import Context


def transformed(
    links: TimeSlices,
    transform: TimeSlices,
    sector: centre.Sector = centre.UNFLIPPED,
) -> TimeSlices:
    """U^g on the own slices, with the signs of U."""
    count = links.extents[-1]
    read = transform.with_neighbours().stored

    def of_slice(t: int) -> Matrices:
        plain = [field[None] for field in links.plain(t)]
        if any(sector):
            plain = centre.flip_in_place([field.copy() for field in plain], sector, t == count - 1)
        context = Context(parallel.threads())
        domain = Domain(plain, COULOMB.on(links.extents).weights, "double", context)
        del plain
        here, later = (arrays.native(read(n % count)[0][None]) for n in (t, t + 1))
        fixed = domain.room_for_links(exact=True, slices=1)
        domain.transform_slice(here, later, context, fixed)
        links.signs.turn_in_place(fixed, t)
        return fixed[:, 0]

    return links.derived(of_slice).with_signs(links.signs)


def rotated(links: TimeSlices, transform: TimeSlices, sector: centre.Sector) -> TimeSlices:
    """The same for any matrices, such as fat links, which the kernels would make unitary."""
    count = links.extents[-1]

    def of_slice(t: int) -> Matrices:
        fields = centre.flip_in_place(np.array(links.stored(t))[:, None], sector, t == count - 1)
        here, later = (transform.stored(n % count)[0] for n in (t, t + 1))
        ahead = [np.roll(here, -1, -3 - mu) for mu in range(len(fields) - 1)]
        return here @ fields[:, 0] @ algebra.dagger(np.array([*ahead, later]))

    return links.derived(of_slice)
