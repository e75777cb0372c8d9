"""Centre flips: one hyperplane of links times an element of Z(N), which keeps every plaquette."""

from __future__ import annotations

import itertools
import re
from typing import TypeVar

import numpy as np

from ceasd.errors import DataError
from ceasd.lattice.arrays import Matrices

# For each direction, the k in exp(2 pi i k / N).
Sector = tuple[int, ...]

UNFLIPPED: Sector = ()  # stands for zeros, in any dimension
Links = TypeVar("Links", Matrices, list[Matrices])
KEY = "CEASD_CENTRE_FLIPS"


def entries(sector: Sector) -> tuple[tuple[str, str], ...]:
    return ((KEY, " ".join(map(str, sector))),) if any(sector) else ()


def sectors(dimensions: int, colours: int) -> list[Sector]:
    return [UNFLIPPED, *list(itertools.product(range(colours), repeat=dimensions))[1:]]


def stated_in(metadata: tuple[tuple[str, str], ...], dimensions: int, colours: int) -> Sector:
    if (stated := dict(metadata).get(KEY)) is None:
        return UNFLIPPED
    if re.fullmatch(" ".join(["[0-9]{1,2}"] * dimensions), stated):
        sector = tuple(map(int, stated.split()))
        if max(sector) < colours:
            return sector
    raise DataError(
        f"{KEY} must be {dimensions} numbers from 0 to {colours - 1}, not {stated[:60]!r}"
    )


def flip_in_place(links: Links, sector: Sector, has_last_slice: bool = True) -> Links:
    """Turn the links that leave the last hyperplane of each direction."""
    for mu, k in enumerate(sector if has_last_slice else sector[:-1]):
        if k:
            np.moveaxis(links[mu], -3 - mu, 0)[-1] *= np.exp(2j * np.pi * k / links[mu].shape[-1])
    return links
