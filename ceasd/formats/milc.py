"""MILC's version 5 format: a 96-byte header, then single-precision links."""

from __future__ import annotations

import struct

from ceasd.errors import DataError
from ceasd.formats import checksums, text
from ceasd.formats.checksums import Sums
from ceasd.formats.field import Field, mistaken_size
from ceasd.formats.frame import Frame, Totals
from ceasd.formats.orders import Order
from ceasd.formats.source import Source
from ceasd.lattice.configuration import Configuration

_MAGIC = 20103
_OLDER_MAGICS = (59354, 53546)
_HEADER = "i4i64si2I"
_HEADER_SIZE = 96
_STAMP = "MILC_TIME_STAMP"


def _magics(source: Source) -> dict[int, str]:
    first = source.peek(0, 4)
    return {int.from_bytes(first, "big"): ">", int.from_bytes(first, "little"): "<"}


def recognises(source: Source) -> bool:
    return not _magics(source).keys().isdisjoint((_MAGIC, *_OLDER_MAGICS))


def open_links(source: Source) -> Field:
    byte_order = _magics(source).get(_MAGIC)
    if byte_order is None:
        raise DataError("this MILC format is older than version 5, and is not supported")
    _, x, y, z, t, stamp, site_list, *stated = struct.unpack(
        byte_order + _HEADER, source.take(0, _HEADER_SIZE)
    )
    extents = source.extents((x, y, z, t))
    if site_list:
        raise DataError("this MILC file has a site list; only the natural site order is supported")
    order = Order(extents, 3, byte_order, 64)  # a double-precision Chroma writes this
    if source.size != _HEADER_SIZE + order.size:
        order = Order(extents, 3, byte_order, 32)
    source.expect_end(
        _HEADER_SIZE + order.size, mistaken_size(source.size - _HEADER_SIZE, extents, 3)
    )

    def verify(found: Sums) -> None:
        if any(stated):
            checksums.verify_pair(source, "sum29 and sum31", tuple(stated), found)
        elif any(found):
            source.warn("both checksums are 0, as Chroma leaves them, so the data is not verified")

    stamp = text.decode(stamp.partition(b"\0")[0])
    metadata = ((_STAMP, stamp),) if stamp else ()
    return Field(source, "milc", order, _HEADER_SIZE, metadata, checksums.MILC, verify)


def frame(config: Configuration, is_open: bool) -> Frame:
    stamp = text.encode(dict(config.metadata).get(_STAMP, ""))[:63]

    def head(totals: Totals) -> bytes:
        sums = totals.sums or (0, 0)
        return struct.pack(">" + _HEADER, _MAGIC, *config.extents, stamp, 0, *sums)

    return Frame(
        Order(config.extents, 3, ">", 32),
        head,
        checksum=checksums.MILC,
    )
