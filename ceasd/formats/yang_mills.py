"""The files of Bonati's yang-mills: a line with the extents and an MD5, and then the links.

t runs fastest, and comes first among the directions. An SU(2) link is a_0 + i a · σ, as four reals.
"""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats.checksums import Sums
from ceasd.formats.field import Field, mistaken_size
from ceasd.formats.frame import Frame
from ceasd.formats.orders import Order, Piece, Viewer, complete
from ceasd.formats.source import Source
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.time_slices import SliceReader

_LINE = re.compile(rb"([234]) ((?:\d{1,9} ){2,4})(\d{1,19}) ([0-9a-f]{32})\n")
_UPDATE = "SEQUENCE_NUMBER"
_BLOCK = 2**18  # bytes


class _TimeFastest(Order):
    """Is written as (Z, T, Y, X), in which a slice has few pieces, and rearranged afterwards."""

    scatters_slices = True

    @property
    def site(self) -> tuple[int, int, int]:
        return self.count, self.rows, self.colours

    def _turn(self, rows: Piece) -> None:
        """From (a_0 + i a_1, a_2 + i a_3) to the first row (a_0 + i a_3, a_2 + i a_1), or back."""
        if self.is_short:
            rows.imag = rows.imag[..., ::-1].copy()

    def read(self, source: Source, offset: int, t: int, out: Matrices, see: Viewer) -> None:
        *space, count = self.extents
        whole = np.memmap(source.stream, self.dtype, "r", offset, (*space[::-1], count, *self.site))
        for mu, field in enumerate(out):
            field[..., : self.rows, :] = whole[..., t, (mu + 1) % self.count, :, :]
            self._turn(field[..., 0, :])
            if self.is_short:
                complete(field)

    def pieces(self, slices: SliceReader, t: int) -> Iterator[tuple[int, Piece]]:
        *space, along_t = (field[..., : self.rows, :] for field in slices(t))
        for z, fields in enumerate(zip(along_t, *space, strict=True)):
            plane = np.stack(fields, axis=-3).astype(self.dtype, order="C")
            self._turn(plane)
            yield (z * self.extents[-1] + t) * plane.nbytes, plane


def recognises(source: Source) -> bool:
    return _LINE.match(source.peek(0, 128)) is not None


def open_links(source: Source) -> Field:
    line = _LINE.match(source.peek(0, 128))
    assert line is not None
    count, *space = map(int, line[2].split())
    if 1 + len(space) != int(line[1]):
        raise DataError(f"the header has {1 + len(space)} extents for {int(line[1])} dimensions")
    extents, size = source.extents((*space, count)), source.size - line.end()
    orders = (_TimeFastest(extents, n, is_short=n == 2) for n in checks.COLOURS)
    if not (order := next((each for each in orders if each.size == size), None)):
        raise DataError(
            f"the file is truncated, or has no SU(N) links: {size} bytes fit no N on "
            f"{checks.spell(extents)} sites{mistaken_size(size, extents)}"
        )

    def verify(sums: Sums) -> None:
        found = hashlib.md5(usedforsecurity=False)
        for start in range(line.end(), source.size, _BLOCK):
            found.update(source.peek(start, _BLOCK))
        if found.hexdigest() != line[4].decode():
            source.mismatch(
                f"the MD5 checksum does not match the data: the file states {line[4].decode()}, "
                f"and the data gives {found.hexdigest()}"
            )

    metadata = ((_UPDATE, line[3].decode()),)
    return Field(source, "yang-mills", order, line.end(), metadata, verify_sums=verify)


def is_short(config: Configuration) -> bool:
    return config.colours == 2


def frame(config: Configuration, is_open: bool) -> Frame:
    *space, count = config.extents
    order = _TimeFastest(config.extents, config.colours, is_short=is_short(config))
    stated = re.fullmatch("[0-9]{1,18}", dict(config.metadata).get(_UPDATE, "").strip())
    numbers = len(config.extents), count, *space, int(stated[0]) if stated else 0
    start = "".join(f"{number} " for number in numbers).encode()
    head = start + b"0" * 32 + b"\n"

    def finish(stream: BinaryIO, sums: Sums) -> None:
        size, found = order.size // space[-1], hashlib.md5(usedforsecurity=False)
        site = order.size // math.prod(config.extents)
        data = np.empty((size // site // count, count, site), np.uint8)
        for offset in range(len(head), len(head) + order.size, size):
            stream.seek(offset)
            for t in range(count):
                data[:, t] = np.frombuffer(stream.read(size // count), np.uint8).reshape(-1, site)
            found.update(data.data)
            stream.seek(offset)
            stream.write(data.data)
        stream.seek(len(start))
        stream.write(found.hexdigest().encode())

    return Frame(order, lambda totals: head, finish=finish)
