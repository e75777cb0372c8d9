"""numpy's .npy format, holding links or a transformation in the default layout."""

from __future__ import annotations

import io
import math
import re
import warnings
from typing import BinaryIO

import numpy as np

from ceasd.errors import DataError
from ceasd.formats import flips, pieces, text
from ceasd.formats.source import Source
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.centre import Sector
from ceasd.lattice.configuration import Configuration, Metadata

LARGEST_HEADER = 10_000  # numpy's own limit
# A line after the array, which numpy passes over, holds the centre flips of a transformation.
_TRAILER = re.compile(rf"\n({flips.KEY}) = (.{{7}})\n\Z".encode())


def recognises(source: Source) -> bool:
    return source.peek(0, 6) == b"\x93NUMPY"


def _read_fields(
    source: Source, leading: tuple[int, ...], expected: str, trailer: int = 0
) -> tuple[Matrices, int]:
    head = io.BytesIO(source.peek(0, LARGEST_HEADER + 12))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if np.lib.format.read_magic(head) == (1, 0):
                shape, fortran, dtype = np.lib.format.read_array_header_1_0(head)
            else:
                shape, fortran, dtype = np.lib.format.read_array_header_2_0(head)
    except Exception as error:  # the header is parsed as Python, which fails in many ways
        raise DataError("the npy header is truncated or damaged") from error
    if len(shape) != len(leading) + 6 or shape[:-6] != leading or shape[-2:] != (3, 3):
        raise DataError(f"{expected}, not {str(shape)[:80]}")
    if dtype.kind != "c" or dtype.itemsize not in (8, 16):
        raise DataError(f"the array must be complex64 or complex128, not {dtype.name}")
    extents = source.extents(shape[-6:-2][::-1])
    source.expect_end(head.tell() + math.prod(shape) * dtype.itemsize + trailer)

    fields = source.allocate(extents, math.prod(leading))
    target = fields.T if fortran else fields
    source.stream.seek(head.tell())
    for index in np.ndindex(target.shape[:3]):
        target[index] = source.next(dtype, *target.shape[3:])
    return fields, 4 * dtype.itemsize


def read(source: Source) -> Configuration:
    links, bits = _read_fields(source, (4,), "links have the shape (4, T, Z, Y, X, 3, 3)")
    return Configuration(links, "npy", bits)


def read_transform(source: Source) -> tuple[Matrices, Metadata]:
    trailer = _TRAILER.search(source.peek(max(0, source.size - 64), 64))
    expected = "a transformation has the shape (T, Z, Y, X, 3, 3)"
    fields, _ = _read_fields(source, (), expected, len(trailer[0]) if trailer else 0)
    return fields.reshape(fields.shape[1:]), (
        (flips.KEY, text.decode(trailer[2])),
    ) if trailer else ()


def _write_fields(
    stream: BinaryIO, fields: Directions, leading: tuple[int, ...], bits: int
) -> None:
    dtype = pieces.complex_type("<", bits)
    header = {"descr": dtype.str, "fortran_order": False, "shape": leading + fields[0].shape}
    np.lib.format.write_array_header_1_0(stream, header)
    for field in fields:
        for piece in pieces.stored_sites([field], dtype):
            stream.write(piece.data)


def write(stream: BinaryIO, config: Configuration) -> None:
    _write_fields(stream, config.links, (4,), config.precision)


def write_transform(stream: BinaryIO, transform: Matrices, sector: Sector) -> None:
    _write_fields(stream, [transform], (), 64)
    for key, value in flips.entries(sector):
        stream.write(f"\n{key} = {value}\n".encode())
