"""Moves fields between files and arrays one x-y plane at a time, so that little is copied."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd.formats.source import Source
from ceasd.lattice.arrays import Directions, Matrices


def complex_type(order: str, bits: int) -> np.dtype[Any]:
    return np.dtype(f"{order}c{bits // 4}")


def words(piece: NDArray[Any]) -> NDArray[np.uint32]:
    """The piece as 32-bit words in its own byte order."""
    return piece.reshape(-1).view(np.dtype(np.uint32).newbyteorder(piece.dtype.byteorder))


def third_row(matrices: Matrices) -> Matrices:
    return np.cross(matrices[..., 0, :], matrices[..., 1, :]).conj()


def read_sites(
    source: Source, offset: int, fields: Matrices, dtype: np.dtype[Any], rows: int = 3
) -> Iterator[NDArray[Any]]:
    """Fill `fields` from sites in lexicographic order, yielding each piece as it was stored."""
    count, nt, nz, ny, nx = fields.shape[:5]
    source.stream.seek(offset)
    for t, z in np.ndindex(nt, nz):
        piece = source.next(dtype, ny, nx, count, rows, 3)
        plane = fields[:, t, z]
        plane[..., :rows, :] = piece.transpose(2, 0, 1, 3, 4)
        if rows == 2:
            plane[..., 2, :] = third_row(plane)
        yield piece


def stored_sites(fields: Directions, dtype: np.dtype[Any], rows: int = 3) -> Iterator[NDArray[Any]]:
    """The pieces that `read_sites` reads."""
    nt, nz, ny, nx = fields[0].shape[:4]
    for t, z in np.ndindex(nt, nz):
        piece = np.empty((ny, nx, len(fields), rows, 3), dtype)
        for mu, field in enumerate(fields):
            piece[:, :, mu] = field[t, z, :, :, :rows]
        yield piece


class RotatedSums:
    """The checksum of MILC and SciDAC: value i is rotated by i mod 29, and by i mod 31."""

    def __init__(self) -> None:
        self._count = 0
        self._sums = [0, 0]

    def add(self, values: NDArray[np.uint32]) -> None:
        for k, period in enumerate((29, 31)):
            # Values that share a rotation can be combined before it.
            start = self._count % period
            padded = np.zeros(-(-(start + len(values)) // period) * period, np.uint64)
            padded[start : start + len(values)] = values
            combined = np.bitwise_xor.reduce(padded.reshape(-1, period))
            shifted = int(np.bitwise_xor.reduce(combined << np.arange(period, dtype=np.uint64)))
            self._sums[k] ^= (shifted ^ shifted >> 32) & 0xFFFFFFFF
        self._count += len(values)

    @property
    def value(self) -> tuple[int, int]:
        return self._sums[0], self._sums[1]

    def verify(self, source: Source, names: str, stated: tuple[int, ...]) -> None:
        if stated != self.value:
            source.mismatch(
                f"the checksums {names} do not match the data: the file states "
                f"{stated[0]:08x} {stated[1]:08x}, and the data gives "
                f"{self._sums[0]:08x} {self._sums[1]:08x}"
            )
