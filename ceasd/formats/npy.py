"""numpy's .npy format, holding links or a transformation in the default layout."""

from __future__ import annotations

import io
import re
import warnings

import numpy as np

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats import text
from ceasd.formats.field import Field
from ceasd.formats.frame import Frame
from ceasd.formats.orders import FieldByField, Fortran
from ceasd.formats.source import Source
from ceasd.lattice import arrays
from ceasd.lattice.configuration import PROVENANCE, Configuration, Metadata

LARGEST_HEADER = 10_000  # numpy's own limit
_LARGEST_TRAILER = 4096
# Lines after the array, which numpy passes over, hold the metadata of a transformation.
_LINE = re.compile(rf"\n({PROVENANCE}\w+) = ([ -~]*)\n")


def recognises(source: Source) -> bool:
    return source.peek(0, 6) == b"\x93NUMPY"


def _open(source: Source, is_links: bool) -> Field:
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
    if cause := arrays.misfit(shape) if is_links else arrays.transform_misfit(shape):
        raise DataError(f"{'links' if is_links else 'transformations'} {cause}")
    if dtype.kind != "c" or dtype.itemsize not in (8, 16):
        raise DataError(f"the array must be complex64 or complex128, not {dtype.name}")
    extents = source.extents(shape[is_links:-2][::-1])
    kind = Fortran if fortran else FieldByField
    order = kind(extents, shape[-1], dtype.str[0], 4 * dtype.itemsize, is_links=is_links)
    end = head.tell() + order.size
    source.require(end)
    lines = list(_LINE.finditer(text.decode(source.peek(end, _LARGEST_TRAILER))))
    if lines and is_links:  # three slices of a g have the shape of links in three dimensions
        raise DataError("this is a gauge transformation g(x), not links")
    source.expect_end(end + sum(len(line[0]) for line in lines))
    return Field(source, "npy", order, head.tell(), tuple((line[1], line[2]) for line in lines))


def open_links(source: Source) -> Field:
    return _open(source, is_links=True)


def open_transform(source: Source) -> Field:
    return _open(source, is_links=False)


def _frame(order: FieldByField, metadata: Metadata) -> Frame:
    shape = (order.count,) * order.is_links + arrays.field_shape(order.extents, order.colours)
    head = io.BytesIO()
    header = {"descr": order.dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(head, header)
    tail = "".join(f"\n{key} = {value}\n" for key, value in metadata).encode()
    return Frame(order, lambda totals: head.getvalue(), lambda sums: tail)


def frame(config: Configuration, is_open: bool) -> Frame:
    return _frame(FieldByField(config.extents, config.colours, "<", config.precision), ())


def transform_frame(extents: checks.Extents, colours: int, metadata: Metadata) -> Frame:
    return _frame(FieldByField(extents, colours, "<", is_links=False), metadata)
