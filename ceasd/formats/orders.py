"""The orders in which files hold their matrices. Data moves one time slice at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.formats.source import Source
from ceasd.kernels import words
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.time_slices import SliceReader

Piece = NDArray[Any]
Viewer = Callable[[Piece], object]

_PIECE_BYTES = 600_000


def third_row(matrices: Matrices) -> Matrices:
    return np.cross(matrices[..., 0, :], matrices[..., 1, :]).conj()


def _copy(sources: Directions, targets: Directions) -> None:
    """Copy fields (Z, Y, X, rows, 3), to any precision and byte order."""
    if all(f.dtype.char in "FD" and f[0, 0, 0].flags.c_contiguous for f in (*sources, *targets)):
        words.copy_fields(list(sources), list(targets))
    else:
        for source, target in zip(sources, targets, strict=True):
            target[...] = source


@dataclass(frozen=True)
class Order:
    """Lexicographic: x fastest, and the `count` matrices of a site together."""

    extents: checks.Extents
    byte_order: str = ">"
    bits: int = 64
    rows: int = 3
    count: int = 4

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(f"{self.byte_order}c{self.bits // 4}")

    @property
    def size(self) -> int:
        return math.prod(self.extents) * self.count * self.rows * 6 * self.bits // 8

    def _start(self, t: int) -> int:
        return t * (self.size // self.extents[3])

    @property
    def _shape(self) -> tuple[int, ...]:
        x, y, z, _ = self.extents
        return z // self.parts, y, x, self.count, self.rows, 3

    def _fields(self, piece: Piece) -> list[Piece]:
        """Each field in a piece of the file, as a view (Z, Y, X, rows, 3)."""
        return list(np.moveaxis(piece, 3, 0))

    @cached_property
    def parts(self) -> int:
        """Into how many equal pieces a slice is cut along z, so that each stays in the cache."""
        planes, size = self.extents[2], self.size // self.extents[3]
        counts = [count for count in range(1, planes + 1) if not planes % count]
        return next((count for count in counts if size <= count * _PIECE_BYTES), planes)

    def _places(self, t: int) -> Iterator[tuple[int, slice]]:
        """Where each piece of a slice begins, and its planes."""
        size, planes = self.size // self.extents[3] // self.parts, self.extents[2] // self.parts
        for k in range(self.parts):
            yield self._start(t) + k * size, slice(k * planes, (k + 1) * planes)

    def read(self, source: Source, offset: int, t: int, out: Matrices, see: Viewer) -> None:
        """Fill `out`, (count, Z, Y, X, 3, 3). `see` gets the pieces that a checksum would cover."""
        for start, planes in self._places(t):
            see(piece := source.array(offset + start, self.dtype, self._shape))
            _copy(self._fields(piece), out[:, planes, ..., : self.rows, :])
            for target in out[:, planes] if self.rows == 2 else ():
                target[..., 2, :] = third_row(target)

    def pieces(self, slices: SliceReader, t: int) -> Iterator[tuple[int, Piece]]:
        """What is to be written for a slice, and where."""
        fields = slices(t)
        for start, planes in self._places(t):
            piece = np.empty(self._shape, self.dtype)
            _copy([field[planes, ..., : self.rows, :] for field in fields], self._fields(piece))
            yield start, piece


class Reversed(Order):
    """Lexicographic, with the directions t, z, y, x."""

    def _fields(self, piece: Piece) -> list[Piece]:
        return super()._fields(piece)[::-1]


class ZFastest(Order):
    """z fastest, then y, x and t, with the directions t, x, y, z."""

    parts = 1

    @property
    def _shape(self) -> tuple[int, ...]:
        return (*self.extents[:3], 4, 3, 3)

    def _fields(self, piece: Piece) -> list[Piece]:
        return [piece[:, :, :, mu].swapaxes(0, 2) for mu in (1, 2, 3, 0)]


class OddSites(Order):
    """The odd sites, z fastest. Each has U(x), then U(x - mu), for mu = t, x, y, z."""

    def _odd(self, t: int) -> tuple[NDArray[np.intp], ...]:
        x, y, z = np.nonzero((np.indices(self.extents[:3]).sum(axis=0) + t) % 2)
        return z, y, x

    def _spatial(self, t: int) -> Iterator[tuple[int, tuple[NDArray[np.intp], ...]]]:
        z, y, x = self._odd(t)
        for mu, behind in enumerate([(z, y, x - 1), (z, y - 1, x), (z - 1, y, x)]):
            yield from ((mu, (z, y, x)), (mu, behind))

    @property
    def _shape(self) -> tuple[int, ...]:
        return (math.prod(self.extents[:3]) // 2, 8, 3, 3)

    def read(self, source: Source, offset: int, t: int, out: Matrices, see: Viewer) -> None:
        later = (t + 1) % self.extents[3]
        out[3][self._odd(later)] = self._piece(source, offset, later)[:, 1]
        piece = self._piece(source, offset, t)
        out[3][self._odd(t)] = piece[:, 0]
        for k, (mu, sites) in enumerate(self._spatial(t), 2):
            out[mu][sites] = piece[:, k]

    def _piece(self, source: Source, offset: int, t: int) -> Piece:
        return source.array(offset + self._start(t), self.dtype, self._shape)

    def pieces(self, slices: SliceReader, t: int) -> Iterator[tuple[int, Piece]]:
        piece = np.empty(self._shape, self.dtype)
        piece[:, 1] = slices((t - 1) % self.extents[3])[3][self._odd(t)]
        links = slices(t)
        piece[:, 0] = links[3][self._odd(t)]
        for k, (mu, sites) in enumerate(self._spatial(t), 2):
            piece[:, k] = links[mu][sites]
        yield self._start(t), piece


class FieldByField(Order):
    """One whole field after another, as in a C array (count, T, Z, Y, X, 3, 3)."""

    def _starts(self, t: int) -> list[int]:
        return [(mu * self.size + self._start(t)) // self.count for mu in range(self.count)]

    def read(self, source: Source, offset: int, t: int, out: Matrices, see: Viewer) -> None:
        for target, start in zip(out, self._starts(t), strict=True):
            target[...] = source.array(offset + start, self.dtype, target.shape)

    def pieces(self, slices: SliceReader, t: int) -> Iterator[tuple[int, Piece]]:
        for field, start in zip(slices(t), self._starts(t), strict=True):
            yield start, np.ascontiguousarray(field, self.dtype)


class Fortran(Order):
    """The same array in Fortran order, which scatters each slice over the whole file."""

    def read(self, source: Source, offset: int, t: int, out: Matrices, see: Viewer) -> None:
        shape = (3, 3, *self.extents, self.count)
        out[...] = np.memmap(source.stream, self.dtype, "r", offset, shape).T[:, t]
