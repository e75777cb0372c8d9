"""MILC's version 5 format: a 96-byte header, then single-precision links."""

from __future__ import annotations

import math
import struct
from typing import BinaryIO

from ceasd.errors import DataError
from ceasd.formats import pieces, text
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


def read(source: Source) -> Configuration:
    order = _magics(source).get(_MAGIC)
    if order is None:
        raise DataError("this MILC format is older than version 5, and is not supported")
    _, x, y, z, t, stamp, site_list, *stated = struct.unpack(
        order + _HEADER, source.take(0, _HEADER_SIZE)
    )
    extents = source.extents((x, y, z, t))
    if site_list:
        raise DataError("this MILC file has a site list; only the natural site order is supported")
    source.expect_end(_HEADER_SIZE + 288 * math.prod(extents))
    links = source.allocate(extents)
    sums = pieces.RotatedSums()
    for piece in pieces.read_sites(source, _HEADER_SIZE, links, pieces.complex_type(order, 32)):
        sums.add(pieces.words(piece))
    sums.verify(source, "sum29 and sum31", tuple(stated))
    stamp = text.decode(stamp.partition(b"\0")[0])
    return Configuration(links, "milc", 32, metadata=((_STAMP, stamp),) if stamp else ())


def write(stream: BinaryIO, config: Configuration) -> None:
    stream.write(bytes(_HEADER_SIZE))
    sums = pieces.RotatedSums()
    for piece in pieces.stored_sites(config.links, pieces.complex_type(">", 32)):
        sums.add(pieces.words(piece))
        stream.write(piece.data)
    stamp = text.encode(dict(config.metadata).get(_STAMP, ""))[:63]
    stream.seek(0)
    stream.write(struct.pack(">" + _HEADER, _MAGIC, *config.extents, stamp, 0, *sums.value))
