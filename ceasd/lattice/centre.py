"""Centre flips: one hyperplane of links times an element of Z(3), which keeps every plaquette."""

from __future__ import annotations

import itertools
import re
from typing import TypeVar

import numpy as np

from ceasd.errors import DataError
from ceasd.lattice.arrays import Matrices

# For x, y, z and t: the k in exp(2 pi i k / 3).
Sector = tuple[int, ...]

UNFLIPPED: Sector = (0, 0, 0, 0)
SECTORS: list[Sector] = list(itertools.product(range(3), repeat=4))
Links = TypeVar("Links", Matrices, list[Matrices])
KEY = "CEASD_CENTRE_FLIPS"


def entries(sector: Sector) -> tuple[tuple[str, str], ...]:
    return ((KEY, " ".join(map(str, sector))),) if any(sector) else ()


def stated_in(metadata: tuple[tuple[str, str], ...]) -> Sector:
    stated = dict(metadata).get(KEY, "0 0 0 0")
    if not re.fullmatch("[012] [012] [012] [012]", stated):
        raise DataError(f"{KEY} must be four numbers from 0 to 2, not {stated[:60]!r}")
    return tuple(map(int, stated.split()))


def flip_in_place(links: Links, sector: Sector, has_last_slice: bool = True) -> Links:
    """Turn the links that leave the last hyperplane of each direction."""
    for mu, k in enumerate(sector[: 3 + has_last_slice]):
        if k:
            np.moveaxis(links[mu], 3 - mu, 0)[-1] *= np.exp(2j * np.pi * k / 3)
    return links
