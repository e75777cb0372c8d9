"""The orders in which files hold their matrices. Data moves one time slice at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.caching import cached_property
from ceasd.formats.source import Source
from ceasd.kernels import dispatch
from ceasd.kernels.files import words
from ceasd.lattice.arrays import Directions, Matrices, reals
from ceasd.lattice.time_slices import SliceReader
from ceasd.machine import parallel

Piece = NDArray[Any]
Viewer = Callable[[Piece, int], object]

_PIECE_BYTES = 1_200_000  # more would leave the cache, and less would be bound by Python


def complete(matrices: Matrices) -> None:
    """Give contiguous complex128 matrices the last row that their others imply."""
    assert matrices.flags.c_contiguous
    if matrices.shape[-1] == 3:  # stored checkpoints know their links by these very bits
        matrices[..., 2, :] = np.cross(matrices[..., 0, :], matrices[..., 1, :]).conj()
    else:
        dispatch.survey().complete(reals(matrices))


def _copy(sources: Directions, targets: Directions) -> None:
    """Copy fields (..., X, rows, N), to any precision and byte order."""
    sources, targets = ([f[(None,) * (5 - f.ndim)] for f in each] for each in (sources, targets))
    if all(f.dtype.char in "FD" and f[0, 0, 0].flags.c_contiguous for f in (*sources, *targets)):
        words.copy_fields(sources, targets)
    else:
        for source, target in zip(sources, targets, strict=True):
            target[...] = source


@dataclass(frozen=True)
class Order:
    """Lexicographic: x fastest, and the `count` matrices of a site together."""

    extents: checks.Extents
    colours: int
    byte_order: str = ">"
    bits: int = 64
    is_short: bool = False  # whether the last row is left out
    is_links: bool = True  # or else a transformation
    scatters_slices: ClassVar[bool] = False

    @property
    def rows(self) -> int:
        return self.colours - self.is_short

    @property
    def count(self) -> int:
        return len(self.extents) if self.is_links else 1

    def room(self) -> Matrices:
        """An array for the fields of one slice."""
        return np.empty((self.count, *self.extents[-2::-1], self.colours, self.colours), complex)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(f"{self.byte_order}c{self.bits // 4}")

    @property
    def size(self) -> int:
        return math.prod(self.extents) * self.count * self.rows * self.colours * self.bits // 4

    def _start(self, t: int) -> int:
        return t * (self.size // self.extents[-1])

    @property
    def _shape(self) -> tuple[int, ...]:
        slowest, *others = self.extents[-2::-1]
        return slowest // self.parts, *others, self.count, self.rows, self.colours

    def _fields(self, piece: Piece) -> list[Piece]:
        """Each field in a piece of the file, as a view (..., X, rows, N)."""
        return list(np.moveaxis(piece, -3, 0))

    @cached_property
    def parts(self) -> int:
        """Into how many equal pieces a slice is cut, so that each stays in the cache."""
        planes, size = self.extents[-2], self.size // self.extents[-1]
        counts = [count for count in range(1, planes + 1) if not planes % count]
        return next((count for count in counts if size <= count * _PIECE_BYTES), planes)

    def _place(self, t: int, part: int) -> tuple[int, slice]:
        """Where a piece of a slice begins, and its planes."""
        size = self.size // self.extents[-1] // self.parts
        planes = self.extents[-2] // self.parts
        return self._start(t) + part * size, slice(part * planes, (part + 1) * planes)

    def read(self, source: Source, offset: int, t: int, out: Matrices, see: Viewer) -> None:
        """Fill `out`, like `room`. `see` gets each piece that a checksum covers, and its number."""

        def read_piece(part: int) -> None:
            start, planes = self._place(t, part)
            piece = source.array(offset + start, self.dtype, self._shape)
            see(piece, t * self.parts + part)
            _copy(self._fields(piece), out[:, planes, ..., : self.rows, :])
            if self.is_short:
                for target in out[:, planes]:
                    complete(target)

        # Reading a site costs as much as several steps on it, so smaller pieces pay.
        parallel.each(read_piece, range(self.parts), 4 * math.prod(self.extents[:-1]) // self.parts)

    def pieces(self, slices: SliceReader, t: int) -> Iterator[tuple[int, Piece]]:
        """What is to be written for a slice, and where."""
        fields = slices(t)
        for part in range(self.parts):
            start, planes = self._place(t, part)
            piece = np.empty(self._shape, self.dtype)
            _copy([field[planes, ..., : self.rows, :] for field in fields], self._fields(piece))
            yield start, piece


class Reversed(Order):
    """Lexicographic, with the directions t, z, y, x."""

    def _fields(self, piece: Piece) -> list[Piece]:
        return super()._fields(piece)[::-1]


class ZFastest(Order):
    """z fastest, then y, x and t, with the directions t, x, y, z; as far as there are those."""

    parts = 1

    @property
    def _shape(self) -> tuple[int, ...]:
        return (*self.extents[:-1], self.count, self.rows, self.colours)

    def _fields(self, piece: Piece) -> list[Piece]:
        along_t, *others = (field.swapaxes(0, -3) for field in super()._fields(piece))
        return [*others, along_t]


class Quaternions(ZFastest):
    """The same for SU(2), whose first row (q0 + i q3, -q2 + i q1) is stored as q0 to q3."""

    def read(self, source: Source, offset: int, t: int, out: Matrices, see: Viewer) -> None:
        super().read(source, offset, t, out, see)
        for field in out:
            self._turn(field[..., 0, :])
            complete(field)

    def pieces(self, slices: SliceReader, t: int) -> Iterator[tuple[int, Piece]]:
        for start, piece in super().pieces(slices, t):
            self._turn(piece)
            yield start, piece

    @staticmethod
    def _turn(rows: Piece) -> None:
        """From (q0 + i q1, q2 + i q3) to the first row or back, which is the same exchange."""
        first, second = rows[..., 0], rows[..., 1]
        first.imag, second.imag = second.imag.copy(), first.imag.copy()
        second.real *= -1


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
        later = (t + 1) % self.extents[-1]
        out[3][self._odd(later)] = self._piece(source, offset, later)[:, 1]
        piece = self._piece(source, offset, t)
        out[3][self._odd(t)] = piece[:, 0]
        for k, (mu, sites) in enumerate(self._spatial(t), 2):
            out[mu][sites] = piece[:, k]

    def _piece(self, source: Source, offset: int, t: int) -> Piece:
        return source.array(offset + self._start(t), self.dtype, self._shape)

    def pieces(self, slices: SliceReader, t: int) -> Iterator[tuple[int, Piece]]:
        piece = np.empty(self._shape, self.dtype)
        piece[:, 1] = slices((t - 1) % self.extents[-1])[3][self._odd(t)]
        links = slices(t)
        piece[:, 0] = links[3][self._odd(t)]
        for k, (mu, sites) in enumerate(self._spatial(t), 2):
            piece[:, k] = links[mu][sites]
        yield self._start(t), piece


class FieldByField(Order):
    """One whole field after another, as in a C array (count, T, ..., X, N, N)."""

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

    scatters_slices = True

    def read(self, source: Source, offset: int, t: int, out: Matrices, see: Viewer) -> None:
        shape = (self.colours, self.colours, *self.extents, self.count)
        out[...] = np.memmap(source.stream, self.dtype, "r", offset, shape).T[:, t]
