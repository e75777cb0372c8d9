"""openQCD's exported fields, and DDalphaAMG's, which have the same header and size.

Only the plaquette tells which order the links are in, and whether PyQUDA has written the header
with X and Z exchanged.
"""

from __future__ import annotations

import itertools
import math
import struct

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats.field import Field, Survey, mistaken_size
from ceasd.formats.frame import Frame
from ceasd.formats.orders import OddSites, Order, Reversed
from ceasd.formats.source import Source
from ceasd.lattice import means
from ceasd.lattice.configuration import Configuration

_HEADER = "4id"
_HEADER_SIZE = 24
_TOLERANCE = 1e-9  # tight, because on a random field the wrong order is off by only 1e-3
_PLAUSIBLE_EXTENT = 4096
# On a slice of so many sites, plaquettes that differ by this much do not do so by chance.
_TELLING_SITES, _TELLING_GAP = 4096, 0.03


def _header(source: Source) -> tuple[str, tuple[int, ...], float] | None:
    """The byte order, extents and plaquette, if they make sense; there is no magic number."""
    if source.size >= _HEADER_SIZE:
        for order in "<>":
            *extents, trace = struct.unpack(order + _HEADER, source.take(0, _HEADER_SIZE))
            if all(2 <= n <= _PLAUSIBLE_EXTENT for n in extents) and abs(trace) <= 3.001:
                return order, tuple(extents), trace / 3
    return None


def recognises(source: Source) -> bool:
    return _header(source) is not None


def _plaquette(field: Field, count: int) -> float:
    """The mean plaquette of the first so many slices."""
    read = field.slices(1)
    slices = (read(t % field.order.extents[3]) for t in range(count + 1))
    found = itertools.starmap(means.of_slice, itertools.pairwise(slices))
    plaquette = means.overall(list(found)).plaquette
    return 0 if math.isnan(plaquette) else plaquette


def _likeliest(candidates: list[Field], stated: float) -> Field:
    *space, slices = candidates[0].order.extents
    if len(candidates) == 1:
        return candidates[0]
    if math.prod(space) >= _TELLING_SITES:
        first_slice = [abs(_plaquette(field, 1)) for field in candidates]
        *_, second, best = sorted(first_slice)
        if best - second > _TELLING_GAP:
            return candidates[first_slice.index(best)]
    found = []
    for field in candidates:
        plaquette = _plaquette(field, slices)
        if abs(plaquette - stated) <= _TOLERANCE:
            return field
        found.append(abs(plaquette))
    return candidates[found.index(max(found))]


def open_links(source: Source) -> Field:
    header = _header(source)
    assert header is not None
    byte_order, (t, a, b, c), stated = header
    mistake = mistaken_size(source.size - _HEADER_SIZE, (t, a, b, c), 3)
    source.expect_end(_HEADER_SIZE + 576 * t * a * b * c, mistake)

    def verify(survey: Survey) -> None:
        source.compare("plaquette", stated, means.overall(survey()).plaquette, _TOLERANCE)

    orders: list[tuple[str, Order]] = [("ddalphaamg", Reversed((c, b, a, t), 3, byte_order))]
    if not any(n % 2 for n in (t, a, b, c)):
        orders.insert(0, ("openqcd", OddSites((a, b, c, t), 3, byte_order)))
        orders += [("openqcd", OddSites((c, b, a, t), 3, byte_order))] * (a != c)
    # The unit field fits every order, and then only the caller can tell X from Z.
    orders = [each for each in orders if each[1].extents == source.given_extents] or orders
    field = _likeliest(
        [Field(source, name, order, _HEADER_SIZE, verify_means=verify) for name, order in orders],
        stated,
    )
    if field.format == "openqcd" and field.order.extents[0] != a:
        source.warn(
            "the header has the extents in PyQUDA's order T, Z, Y, X, so the lattice is "
            f"{checks.spell(field.order.extents)}; an openQCD output has openQCD's own order, "
            "which PyQUDA would misread, so give it NERSC or ILDG"
        )
    source.extents(field.order.extents)
    return field


def check(config: Configuration) -> None:
    if any(n % 2 for n in config.extents):
        raise DataError(
            f"the openQCD format needs even extents, not {checks.spell(config.extents)}"
        )


def frame(config: Configuration, is_open: bool) -> Frame:
    x, y, z, t = config.extents
    extents, order = (
        ((t, x, y, z), OddSites) if config.format == "openqcd" else ((t, z, y, x), Reversed)
    )
    return Frame(
        order(config.extents, 3, "<"),
        lambda totals: struct.pack("<" + _HEADER, *extents, 3 * totals.overall.plaquette),
        states_means=True,
    )
