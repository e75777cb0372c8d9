"""Files with nothing but their links: the data of an ILDG record, and χQCD's KYU order.

The two can have the same size, so they are told apart by the reading that makes a link unitary.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats.field import Field, mistaken_size
from ceasd.formats.frame import Frame
from ceasd.formats.orders import Order, Piece, Viewer
from ceasd.formats.source import Source
from ceasd.lattice.arrays import TOLERANCE, Matrices
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.time_slices import SliceReader

_REAL = np.dtype(">f8")


class _Kyu(Order):
    """A C array (direction, column, row, real or imaginary, T, ..., X)."""

    def _places(self, t: int) -> Iterator[tuple[int, tuple[int, ...]]]:
        """Where each real field has the slice t, and its direction, column, row and part."""
        shape = self.count, self.colours, self.colours, 2
        for number, index in enumerate(np.ndindex(shape)):
            yield (number * self.size + self._start(t)) // math.prod(shape), index

    def read(self, source: Source, offset: int, t: int, out: Matrices, see: Viewer) -> None:
        for start, (mu, column, row, part) in self._places(t):
            target = (out.real, out.imag)[part][mu, ..., row, column]
            target[...] = source.array(offset + start, _REAL, target.shape)

    def pieces(self, slices: SliceReader, t: int) -> Iterator[tuple[int, Piece]]:
        fields = slices(t)
        for start, (mu, column, row, part) in self._places(t):
            entries = fields[mu][..., row, column]
            yield start, np.ascontiguousarray((entries.real, entries.imag)[part], _REAL)


def _is_unitary(matrix: Matrices) -> bool:
    return np.allclose(matrix @ matrix.conj().T, np.eye(len(matrix)), 0, TOLERANCE)


def _raw_kind(source: Source) -> tuple[int, int] | None:
    """The colours and the bits with which the file begins with a unitary matrix."""
    found = [
        (colours, bits)
        for colours in checks.COLOURS
        for bits in (64, 32)
        if source.size >= colours**2 * bits
        and _is_unitary(source.array(0, f">c{bits // 4}", (colours, colours)).astype(complex))
    ]
    return found[0] if found else None


def _kyu_colours(source: Source) -> int | None:
    for colours in checks.COLOURS:
        gap, rest = divmod(source.size, 4 * 2 * colours**2)
        if gap >= _REAL.itemsize and not rest:
            reals = [source.array(i * gap, _REAL, ()) for i in range(2 * colours**2)]
            if _is_unitary(np.array(reals, float).view(complex).reshape(colours, colours)):
                return colours
    return None


def recognises_raw(source: Source) -> bool:
    return _raw_kind(source) is not None


def recognises_kyu(source: Source) -> bool:
    return _kyu_colours(source) is not None


def _field(source: Source, name: str, order: Order) -> Field:
    if source.size != order.size:
        raise DataError(
            f"expected {order.size} bytes for SU({order.colours}) links on "
            f"{checks.spell(order.extents)} sites, found {source.size}"
            + mistaken_size(source.size, order.extents, order.colours)
        )
    return Field(source, name, order, 0, states_extents=False)


def open_raw(source: Source) -> Field:
    kind = _raw_kind(source)
    assert kind is not None
    extents = source.extents(None, "a file of bare ILDG data")
    return _field(source, "raw", Order(extents, kind[0], bits=kind[1]))


def open_kyu(source: Source) -> Field:
    colours = _kyu_colours(source)
    assert colours is not None
    return _field(source, "kyu", _Kyu(source.extents(None, "a KYU file"), colours))


def raw_frame(config: Configuration, is_open: bool) -> Frame:
    return Frame(Order(config.extents, config.colours, bits=config.precision), lambda totals: b"")


def kyu_frame(config: Configuration, is_open: bool) -> Frame:
    return Frame(_Kyu(config.extents, config.colours), lambda totals: b"")
