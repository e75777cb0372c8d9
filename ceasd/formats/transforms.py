"""Files of transformations g(x), with what they record of the links that they belong to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ceasd import checks
from ceasd.errors import DataError, OptionError, PathLike
from ceasd.formats import hdf5, lime, npy, reading, scidac, scidac_frames, text, writing
from ceasd.formats.field import Field
from ceasd.formats.frame import Frame
from ceasd.formats.source import Source
from ceasd.lattice import arrays, centre, inspection
from ceasd.lattice.centre import UNFLIPPED, Sector
from ceasd.lattice.configuration import Metadata
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import cpus, parallel

_TRACE = "CEASD_FIXED_TRACE"


class _Holder(NamedTuple):
    """A format that holds a g."""

    recognises: Callable[[Source], bool]
    open: Callable[[Source], Field]
    frame: Callable[[checks.Extents, int, Metadata], Frame]


_HOLDERS = {
    "npy": _Holder(npy.recognises, npy.open_transform, npy.transform_frame),
    "scidac": _Holder(lime.recognises, scidac.open_transform, scidac_frames.transform_frame),
    "hdf5": _Holder(hdf5.recognises, hdf5.open_transform, hdf5.transform_frame),
}


def record(sector: Sector, trace: float | None) -> Metadata:
    """What a file of g says of its links.

    `trace` is the mean Re Tr / N of U^g without its signs, which no other U would give.
    """
    return centre.entries(sector) + (() if trace is None else ((_TRACE, f"{trace:.12f}"),))


def trace_in(metadata: Metadata) -> float | None:
    stated = dict(metadata).get(_TRACE)
    return None if stated is None else text.real(stated, _TRACE)


def open_transform(source: Source) -> Field:
    for holder in _HOLDERS.values():
        if holder.recognises(source):
            return holder.open(source)
    raise DataError("a transformation must be a .npy, a SciDAC colour-matrix or an HDF5 file")


def streamed(source: Source, links: TimeSlices) -> tuple[TimeSlices, Metadata]:
    """The time slices of a verified g for these links, and its record."""
    field = open_transform(source)
    transform = field.time_slices()
    shapes = [arrays.field_shape(each.extents, each.colours) for each in (links, transform)]
    if shapes[0] != shapes[1]:
        raise DataError("a transformation of this lattice has shape {}, not {}".format(*shapes))
    field.verify_sums(
        field.checksum.joined(transform.each(lambda t: field.read(t, field.order.room())))
    )
    transform.each(lambda t: arrays.check_transform(np.asarray(transform.stored(t)), t))
    return transform, field.metadata


def read_transform(
    path: PathLike, *, verify: bool = True, layout: str = arrays.DEFAULT_LAYOUT
) -> arrays.Matrices:
    """Read a gauge transformation from a .npy, a SciDAC colour-matrix or an HDF5 file.

    Parameters
    ----------
    path : str or path
        The file.
    verify : bool
        With False, a wrong checksum gives only a warning.
    layout : str
        As for `GaugeFixer`.

    Returns
    -------
    array
        g(x), of shape (T, ..., X, N, N) in the default layout.

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1)
    >>> ceasd.write_transform("g.lime", fixed)
    >>> bool((ceasd.read_transform("g.lime") == fixed.transform).all())
    True
    """
    with reading.opening(path, verify=verify) as source, parallel.using(cpus.thread_count(None)):
        field = open_transform(source)
        order = arrays.layout_for(layout, field.order.extents, field.order.colours)
        (transform,) = field.read_all()
        arrays.check_transform(transform)
        if any(sector := centre.stated_in(field.metadata, transform.ndim - 2, field.order.colours)):
            source.warn(f"this g belongs to links with the centre flips {sector}")
        return order.field_out(transform)


def format_for(path: PathLike, dimensions: int = 4) -> str:
    """The format of a g with this name."""
    named = writing.format_named_by(path)
    if named not in (None, "ildg", *_HOLDERS):
        raise OptionError(f"{path}: the {named} format holds no g(x); name it .lime, .npy or .h5")
    if named == "hdf5":
        hdf5.require_h5py()
        if dimensions != 4:
            raise DataError(f"{path}: PyQUDA's HDF5 has four dimensions; name it .lime or .npy")
    return named if named in _HOLDERS else "scidac"


def frame(path: PathLike, transform: TimeSlices, metadata: Metadata) -> Frame:
    holder = _HOLDERS[format_for(path, len(transform.extents))]
    return holder.frame(transform.extents, transform.colours, metadata)


def write_transform(
    path: PathLike,
    transform: Any,
    *,
    centre_flips: Sequence[int] = UNFLIPPED,
    force: bool = False,
) -> None:
    """Write a gauge transformation. The file appears whole or not at all.

    Parameters
    ----------
    path : str or path
        If it ends in .npy the file is an array, if in .h5 PyQUDA's HDF5, and otherwise a SciDAC
        colour-matrix file.
    transform : array, Refinement or Result
        Given a Result, the file also records its centre flips, and lets `ceasd apply` tell
        whether it has the right links.
    centre_flips : sequence of int
        Those that go with an array or a Refinement.
    force : bool
        Allow replacing an existing file.

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1)
    >>> ceasd.write_transform("g.npy", fixed)
    """
    trace = None
    if hasattr(transform, "_layout"):
        transform = (
            transform._layout.field_in(transform) if transform._layout else transform.transform
        )
    elif hasattr(transform, "transform"):
        links, layout = arrays.links_in(transform)
        centre_flips = transform.centre_flips
        trace = inspection.find_signs(TimeSlices.of(links)).link_trace()
        transform = layout.field_in(transform)
    field = np.asarray(transform)
    if cause := arrays.transform_misfit(field.shape) or "are complex" * (field.dtype.kind != "c"):
        raise DataError(f"transformations {cause}")
    sector = tuple(checks.whole("a centre flip", k, 0, field.shape[-1] - 1) for k in centre_flips)
    if len(sector) not in (0, field.ndim - 2):
        raise OptionError(
            f"centre_flips must be {field.ndim - 2} numbers, not {checks.shown(centre_flips)}"
        )
    slices = TimeSlices.of([field])
    with parallel.using(cpus.thread_count(None)):
        arrays.check_transform(field)
        frame(path, slices, record(sector, trace)).store(path, slices, force)
