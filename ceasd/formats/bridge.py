"""Bridge++ text: the numbers of ILDG data, in decimal, with no header."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats import text
from ceasd.formats.field import Field, mistaken_size
from ceasd.formats.frame import Frame
from ceasd.formats.orders import Order, Piece
from ceasd.formats.source import Source
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.time_slices import SliceReader

_BOM = b"\xef\xbb\xbf"
_START = re.compile(rb"\s*(?:[-+]?(?:\d{1,3}(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?\s+){18}")
_BLOCK = 2**16
_LINE = b"% .16e\n"
_LINE_LENGTH = 24


def recognises(source: Source) -> bool:
    return _START.match(source.peek(0, 2048).removeprefix(_BOM)) is not None


def _numbers(source: Source) -> Iterator[list[float]]:
    rest = b""
    for offset in range(3 * (source.peek(0, 3) == _BOM), source.size + _BLOCK, _BLOCK):
        block = rest + source.peek(offset, _BLOCK)
        words = block.split()
        rest = words.pop() if offset < source.size and words and block.endswith(words[-1]) else b""
        try:
            yield list(map(float, words))
        except ValueError:  # slower, but it knows Fortran's exponents and names the culprit
            yield [text.real(text.decode(word), "each word of Bridge++ text") for word in words]


def open_links(source: Source) -> Field:
    extents = source.extents(None, "a Bridge++ text file")
    binary = source.scratch(np.array(numbers, ">f8").tobytes() for numbers in _numbers(source))
    for colours in checks.COLOURS:
        if binary.size == (order := Order(extents, colours)).size:
            return Field(binary, "bridge", order, 0, states_extents=False)
    raise DataError(
        f"expected {2 * len(extents) * math.prod(extents)} N^2 numbers of Bridge++ text for "
        f"{checks.spell(extents)} sites, found {binary.size // 8}"
        + mistaken_size(binary.size, extents)
    )


class _Lines(Order):
    """Lines of one length, so that each slice has a place of its own."""

    parts = 1

    @property
    def size(self) -> int:
        return _LINE_LENGTH * super().size // 8

    def pieces(self, slices: SliceReader, t: int) -> Iterator[tuple[int, Piece]]:
        ((offset, piece),) = super().pieces(slices, t)
        for row in piece.reshape(-1, math.prod(piece.shape[-4:])).view(">f8"):
            # A third digit in the exponent would not fit.
            numbers = np.where(abs(row) < 1e-99, 0, row).tolist()
            lines = _LINE * len(numbers) % tuple(numbers)
            if len(lines) != _LINE_LENGTH * len(numbers):
                raise DataError("Bridge++ text cannot hold links that are not finite")
            yield offset, np.frombuffer(lines, np.uint8)
            offset += len(lines)


def frame(config: Configuration, is_open: bool) -> Frame:
    return Frame(_Lines(config.extents, config.colours), lambda totals: b"")
