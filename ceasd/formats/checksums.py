"""The checksums of the formats. Each is found piece by piece, in any order, and then joined."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd.formats.orders import Piece
from ceasd.formats.source import Source
from ceasd.kernels.files import words

Sums = tuple[int, ...]


class Checksum(NamedTuple):
    of: Callable[[Piece, int], Sums]  # one of the equal pieces of the data, and its index
    operation: Callable[[int, int], int] = operator.xor

    def joined(self, parts: Iterable[Sums]) -> Sums:
        return tuple(reduce(self.operation, each) % 2**32 for each in zip(*parts, strict=True))


def _words(piece: Piece) -> NDArray[np.uint32]:
    """The piece as 32-bit words in its own byte order."""
    return piece.reshape(-1).view(np.dtype(np.uint32).newbyteorder(piece.dtype.byteorder))


def rotated(values: NDArray[np.uint32], index: int) -> Sums:
    """The two sums of rotated values.

    Value i of the file is rotated by i mod 29 for one sum, and by i mod 31 for the other.
    """
    sums = []
    for period in (29, 31):
        # Values that share a rotation can be combined before it.
        whole = len(values) // period * period
        rows = values[:whole].view(np.uint32).reshape(-1, period)  # in either byte order
        combined = np.bitwise_xor.reduce(rows).view(values.dtype).astype(np.uint64)
        combined[: len(values) - whole] ^= values[whole:]
        turns = ((index * len(values) + np.arange(period)) % period).astype(np.uint64)
        shifted = int(np.bitwise_xor.reduce(combined << turns))
        sums.append((shifted ^ shifted >> 32) & 0xFFFFFFFF)
    return tuple(sums)


def _site_crcs(piece: Piece) -> NDArray[np.uint32]:
    return words.crcs(piece.reshape(-1, math.prod(piece.shape[-3:])).view(np.uint8))


NONE = Checksum(lambda piece, index: ())
NERSC = Checksum(lambda piece, index: (words.total(_words(piece)),), operator.add)
MILC = Checksum(lambda piece, index: rotated(_words(piece), index))
SCIDAC = Checksum(lambda piece, index: rotated(_site_crcs(piece), index))


def verify_pair(source: Source, names: str, stated: Sums, found: Sums) -> None:
    if stated != found:
        source.mismatch(
            f"the checksums {names} do not match the data: the file states "
            f"{stated[0]:08x} {stated[1]:08x}, and the data gives {found[0]:08x} {found[1]:08x}"
        )
