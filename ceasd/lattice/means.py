"""Means over links exactly as they are given, in float64."""

from __future__ import annotations

import numpy as np

from ceasd.kernels import survey
from ceasd.lattice.arrays import Directions, extents_of, reals


def slice_plaquette(links: Directions, t: int) -> float:
    """The mean of Re Tr / 3 over the plaquettes that start in one time slice."""
    x, y, z, slices = extents_of(links)
    fields = [links[mu][t] for mu in range(4)] + [links[mu][(t + 1) % slices] for mu in range(3)]
    rows = [reals(np.require(field, np.complex128, ["C", "A"])) for field in fields]
    return survey.plaquette_sum(rows, x, y, z) / (18 * x * y * z)


def plaquette(links: Directions) -> float:
    slices = len(links[0])
    return sum(slice_plaquette(links, t) for t in range(slices)) / slices


def link_trace(links: Directions) -> float:
    """The mean of Re Tr / 3 over all links, which is F."""
    diagonals = (np.diagonal(field.real, axis1=-2, axis2=-1) for field in links)
    return float(sum(diagonal.mean(dtype=np.float64) for diagonal in diagonals)) / 4
