"""openQCD's exported fields, and DDalphaAMG's, which have the same header and size.

Only the plaquette in the header tells which order the links are in.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats import pieces
from ceasd.formats.source import Source
from ceasd.lattice import means
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.configuration import Configuration

_HEADER = "4id"
_HEADER_SIZE = 24
_TOLERANCE = 1e-9  # tight, because on a random field the wrong order is off by only 1e-3
_PLAUSIBLE_EXTENT = 4096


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


def _odd_site_links(extents: checks.Extents) -> Iterator[list[tuple[int, tuple[Any, ...]]]]:
    """For each y-z plane, the direction and the sites of each of its eight links in the file."""
    nx, ny, nz, nt = extents
    parity = np.add.outer(np.arange(ny), np.arange(nz)) % 2
    for t, x in np.ndindex(nt, nx):
        y, z = np.nonzero(parity != (t + x) % 2)
        here = (t, z, y, x)
        yield [
            *((3, here), (3, (t - 1, z, y, x))),
            *((0, here), (0, (t, z, y, x - 1))),
            *((1, here), (1, (t, z, y - 1, x))),
            *((2, here), (2, (t, z - 1, y, x))),
        ]


def _read_openqcd(
    source: Source, order: str, extents: checks.Extents, memory: Matrices
) -> Matrices:
    links = memory.reshape(4, *extents[::-1], 3, 3)
    source.stream.seek(_HEADER_SIZE)
    for plane in _odd_site_links(extents):
        piece = source.next(order + "c16", extents[1] * extents[2] // 2, 8, 3, 3)
        for k, (mu, sites) in enumerate(plane):
            links[mu][sites] = piece[:, k]
    return links


def _read_ddalphaamg(
    source: Source, order: str, extents: checks.Extents, memory: Matrices
) -> Matrices:
    links = memory.reshape(4, *extents[::-1], 3, 3)
    for _ in pieces.read_sites(source, _HEADER_SIZE, links[::-1], pieces.complex_type(order, 64)):
        pass
    return links


def read(source: Source) -> Configuration:
    header = _header(source)
    assert header is not None
    order, (t, a, b, c), stated = header
    source.expect_end(_HEADER_SIZE + 576 * t * a * b * c)
    readers = {
        "openqcd": (_read_openqcd, (a, b, c, t)),
        "ddalphaamg": (_read_ddalphaamg, (c, b, a, t)),
    }
    if any(n % 2 for n in (t, a, b, c)):
        del readers["openqcd"]
    memory = source.allocate((c, b, a, t))

    found = {}
    for name, (reader, extents) in readers.items():
        links = reader(source, order, extents, memory)
        found[name] = means.plaquette(links)
        if abs(found[name] - stated) <= _TOLERANCE:
            break
    else:  # the order that gives a real plaquette is the likelier one
        name = max(found, key=lambda name: 0 if math.isnan(found[name]) else abs(found[name]))
        source.compare("plaquette", stated, found[name], _TOLERANCE)
        reader, extents = readers[name]
        links = reader(source, order, extents, memory)
    source.extents(extents)
    return Configuration(links, name)


def check_extents(extents: checks.Extents) -> None:
    if any(n % 2 for n in extents):
        raise DataError(f"the openQCD format needs even extents, not {checks.spell(extents)}")


def write(stream: BinaryIO, config: Configuration) -> None:
    x, y, z, t = config.extents
    stream.write(struct.pack("<" + _HEADER, t, x, y, z, 3 * means.plaquette(config.links)))
    for plane in _odd_site_links(config.extents):
        piece = np.stack([config.links[mu][sites] for mu, sites in plane], axis=1)
        stream.write(np.ascontiguousarray(piece, "<c16").data)


def write_ddalphaamg(stream: BinaryIO, config: Configuration) -> None:
    trace = 3 * means.plaquette(config.links)
    stream.write(struct.pack("<" + _HEADER, *config.extents[::-1], trace))
    for piece in pieces.stored_sites(config.links[::-1], pieces.complex_type("<", 64)):
        stream.write(piece.data)
