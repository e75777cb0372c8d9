"""Applies a transformation to links that pass by a time slice at a time."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ceasd.gauge.condition import COULOMB
from ceasd.gauge.domain import Domain
from ceasd.lattice import arrays, centre
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.inspection import Inspection
from ceasd.machine.crew import Crew


def transformed(
    links: Inspection,
    transform: Callable[[int], Matrices],
    crew: Crew,
    sector: centre.Sector = centre.UNFLIPPED,
) -> Callable[[int], Matrices]:
    """U^g, with the signs of U. `transform` gives g on a slice, (Z, Y, X, 3, 3)."""
    count = links.extents[3]

    @lru_cache(2)
    def of_slice(t: int) -> Matrices:
        plain = [field[None] for field in links.plain(t)]
        if any(sector):
            flips = (*sector[:3], sector[3] * (t == count - 1))
            plain = centre.flip_in_place([field.copy() for field in plain], flips)
        part = Domain(plain, COULOMB.weights, "double", crew)
        del plain
        here, later = (arrays.native(transform(n % count)[None]) for n in (t, t + 1))
        fixed = np.empty((4, *here.shape), np.complex128)
        with part.holding(here, crew) as workspace, part.holding(later, crew) as following:
            workspace.write_links(following, fixed)
        links.signs.turn_in_place(fixed, t)
        return fixed[:, 0]

    return of_slice
