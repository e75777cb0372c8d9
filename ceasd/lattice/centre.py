"""Centre flips: one hyperplane of links times an element of Z(3), which keeps every plaquette."""

from __future__ import annotations

import itertools
from typing import TypeVar

import numpy as np

from ceasd.lattice.arrays import Matrices
from ceasd.lattice.configuration import Metadata

# For x, y, z and t: the k in exp(2 pi i k / 3).
Sector = tuple[int, ...]

UNFLIPPED: Sector = (0, 0, 0, 0)
SECTORS: list[Sector] = list(itertools.product(range(3), repeat=4))
Links = TypeVar("Links", Matrices, list[Matrices])
KEY = "CEASD_CENTRE_FLIPS"


def entries(sector: Sector) -> Metadata:
    return ((KEY, " ".join(map(str, sector))),) if any(sector) else ()


def flip_in_place(links: Links, sector: Sector) -> Links:
    """Turn the links that leave the last hyperplane of each direction."""
    for mu, k in enumerate(sector):
        if k:
            np.moveaxis(links[mu], 3 - mu, 0)[-1] *= np.exp(2j * np.pi * k / 3)
    return links
