"""HiRep's format: the number of colours, the extents and the plaquette, then the links."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence

import numpy as np

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats.field import Field, Survey
from ceasd.formats.frame import Frame
from ceasd.formats.orders import Order, Quaternions, ZFastest
from ceasd.formats.source import Source
from ceasd.lattice import means
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.means import Means

_HEADER = struct.Struct(">5id")
_TOLERANCE = 1e-9
_PLAUSIBLE_EXTENT = 4096


def recognises(source: Source) -> bool:
    """Whether the header makes sense, since there is no magic number."""
    if source.size < _HEADER.size:
        return False
    colours, *extents, plaquette = _HEADER.unpack(source.take(0, _HEADER.size))
    sizes = (28 + 64 * colours**2 * math.prod(extents), 28 + 128 * math.prod(extents))
    plausible = all(2 <= n <= _PLAUSIBLE_EXTENT for n in (colours, *extents))
    # In a big-endian DDalphaAMG header, the fifth number is half of a double.
    return plausible and (
        source.size in sizes or (colours in checks.COLOURS and abs(plaquette) <= 1.001)
    )


def _plaquette(slices: Sequence[Means]) -> float:
    """The plaquette as HiRep states it.

    With open boundaries, the two outer slices have half weight.
    """
    mean = means.overall(slices).plaquette
    if slices[-1].temporal:
        return mean
    return (len(slices) * mean - (slices[0].spatial + slices[-1].spatial) / 4) / (len(slices) - 1)


def _order(extents: checks.Extents, colours: int, is_short: bool) -> Order:
    return (Quaternions if is_short else ZFastest)(extents, colours, is_short=is_short)


def open_links(source: Source) -> Field:
    colours, t, x, y, z, stated = _HEADER.unpack(source.take(0, _HEADER.size))
    extents, size = source.extents((x, y, z, t)), source.size - _HEADER.size
    halved = size == ZFastest(extents, source.colours(colours)).size // 2
    if halved and colours > 2:
        raise DataError(
            f"this HiRep file has half the size of SU({colours}) links, so its gauge group is "
            f"{f'Sp({colours}) or ' * (colours % 2 == 0)}SO({colours}), and ceasd fixes only SU(N)"
        )
    order = _order(extents, colours, halved)
    source.expect_end(_HEADER.size + order.size)
    if not source.array(_HEADER.size, np.uint8, (order.size // t,)).any():
        source.mismatch(
            "these links have HiRep's Schroedinger-functional boundary (all links at t = 0 are "
            "zero), and ceasd fixes only periodic and open boundaries"
        )

    def verify(survey: Survey) -> None:
        source.compare("plaquette", stated, _plaquette(survey()), _TOLERANCE)

    return Field(source, "hirep", order, _HEADER.size, verify_means=verify)


def frame(config: Configuration, is_open: bool) -> Frame:
    x, y, z, t = config.extents
    return Frame(
        _order(config.extents, config.colours, config.rows == 1),
        lambda totals: _HEADER.pack(config.colours, t, x, y, z, _plaquette(totals.means)),
        states_means=True,
    )


def is_short(config: Configuration) -> bool:
    """HiRep's own choice for SU(2) is quaternions, but it can be built for whole matrices."""
    return config.colours == 2 and (config.format != "hirep" or config.rows == 1)
