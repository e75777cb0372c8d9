"""Reads and writes files of links and of transformations. Nothing here knows of gauge fixing."""

from __future__ import annotations

import dataclasses
import math
import os
import stat
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ceasd import checks
from ceasd.errors import CeasdWarning, DataError, FileError, OptionError, PathLike, about
from ceasd.formats import flips, lime, npy, scidac
from ceasd.formats.registry import FORMATS, detect
from ceasd.formats.source import Source
from ceasd.lattice import arrays
from ceasd.lattice.centre import SECTORS, UNFLIPPED, Sector
from ceasd.lattice.configuration import Configuration
from ceasd.machine import atomic


@contextmanager
def opening(path: PathLike, **settings: Any) -> Iterator[Source]:
    """A source whose errors and warnings name its file."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"a path is needed, not {type(path).__name__}")
    # Damaged numbers may overflow on their way to being refused.
    with about(path), np.errstate(all="ignore"):
        mode = os.stat(path).st_mode
        if not stat.S_ISREG(mode):
            raise FileError("is a directory" if stat.S_ISDIR(mode) else "is not a regular file")
        with open(path, "rb") as stream:
            source = Source(stream, **settings)
            yield source
    for message in source.warnings:
        warnings.warn(f"{os.fspath(path)}: {message}", CeasdWarning, stacklevel=4)


def read_source(source: Source) -> Configuration:
    config = detect(source).read(source)
    try:
        arrays.check_links(config.links)
    except DataError as error:
        if source.verify:
            raise
        source.warn(str(error))
    if arrays.has_open_boundary(config.links):
        count = math.prod(config.extents[:3])
        source.warn(f"{count} links are zero (open boundaries in time), and they stay zero")
    return config


def read(
    path: PathLike, *, extents: checks.ExtentsLike | None = None, verify: bool = True
) -> Configuration:
    """Read a configuration, in the format that its content shows.

    Parameters
    ----------
    extents : sequence of int, optional
        [X, Y, Z, T], for a file that does not state its own.
    verify : bool
        With False, a wrong checksum or plaquette, or links outside SU(3), give only a warning.
    """
    given = None if extents is None else checks.extents(extents)
    with opening(path, given_extents=given, verify=verify) as source:
        return read_source(source)


def read_transform_source(source: Source) -> tuple[arrays.Matrices, Sector]:
    if not npy.recognises(source) and not lime.recognises(source):
        raise DataError("a transformation must be a .npy or a SciDAC colour-matrix file")
    transform, metadata = (npy if npy.recognises(source) else scidac).read_transform(source)
    arrays.check_transform(transform)
    return transform, flips.sector_in(metadata)


def read_transform(path: PathLike, *, verify: bool = True) -> arrays.Matrices:
    """Read g(x), of shape (T, Z, Y, X, 3, 3), from a .npy or SciDAC colour-matrix file."""
    with opening(path, verify=verify) as source:
        transform, sector = read_transform_source(source)
        if any(sector):
            source.warn(f"this g belongs to links with the centre flips {sector}")
        return transform


def names_npy(path: PathLike) -> bool:
    return os.fspath(path).lower().endswith(".npy")


def recast(
    config: Configuration, path: PathLike, name: str | None, bits: int | None, usual_bits: int
) -> Configuration:
    """The configuration as `path` will store it. Without a format's name, it keeps its own."""
    name = name or ("npy" if names_npy(path) else config.format)
    chosen = FORMATS[checks.choice("format", name, FORMATS)]
    if bits is None:
        bits = usual_bits if usual_bits in chosen.precisions else chosen.precisions[0]
    if bits not in chosen.precisions:
        allowed = " or ".join(map(str, chosen.precisions))
        raise OptionError(f"the {name} format stores numbers of {allowed} bits, not {bits!r}")
    chosen.check_extents(config.extents)
    return dataclasses.replace(config, format=name, precision=int(bits))


def stored_size(config: Configuration) -> int:
    """The bytes of the links in a file."""
    rows = config.rows if config.format == "nersc" else 3
    return math.prod(config.extents) * rows * 3 * config.precision


def transform_writer(path: PathLike) -> Callable[[BinaryIO, arrays.Matrices, Sector], None]:
    return (npy if names_npy(path) else scidac).write_transform


def write(
    path: PathLike,
    links: Any,
    format: str | None = None,
    *,
    precision: int | None = None,
    metadata: Mapping[str, object] | None = None,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    force: bool = False,
) -> None:
    """Write a configuration. The file appears whole or not at all.

    Parameters
    ----------
    links : array or Configuration
        A Configuration brings its own format, precision and metadata as defaults.
    format : {"nersc", "ildg", "scidac", "milc", "openqcd", "ddalphaamg", "npy"}, optional
        A name that ends in .npy means "npy"; otherwise an array is written as "nersc".
    precision : {32, 64}, optional
        The bits of a real number; for an array 64, where the format allows it.
    metadata : mapping, optional
        Header entries to add, where the format has room.
    layout, extents : optional
        For arrays in another order; see `GaugeFixer`.
    force : bool
        Allow replacing an existing file.
    """
    config = links if isinstance(links, Configuration) else Configuration(links)
    directions: Any = arrays.links_in(config.links, layout, extents)[0]
    arrays.check_links(directions)
    added = tuple((str(key), str(value)) for key, value in (metadata or {}).items())
    kept = tuple(entry for entry in config.metadata if entry[0] not in dict(added))
    config = dataclasses.replace(config, links=directions, metadata=kept + added)
    store(path, recast(config, path, format, precision, config.precision), force)


def store(path: PathLike, config: Configuration, force: bool) -> None:
    with atomic.writing(path, force) as stream:
        FORMATS[config.format].write(stream, config)


def write_transform(
    path: PathLike,
    transform: ArrayLike,
    *,
    centre_flips: Sequence[int] = UNFLIPPED,
    force: bool = False,
) -> None:
    """Write g(x): as an array if the name ends in .npy, else as a SciDAC colour-matrix file.

    `centre_flips` are those of the Result, which `ceasd apply` needs if they are not all 0.
    """
    sector = tuple(checks.whole("a centre flip", k, 0, 2) for k in centre_flips)
    if sector not in SECTORS:
        raise OptionError(f"centre_flips must be four numbers, not {centre_flips!r}")
    field = np.asarray(transform)
    if field.ndim != 6 or field.shape[-2:] != (3, 3) or field.dtype.kind != "c":
        raise DataError(
            "a transformation is complex, of shape (T, Z, Y, X, 3, 3), "
            f"not {field.dtype} of shape {field.shape}"
        )
    arrays.check_transform(field)
    with atomic.writing(path, force) as stream:
        transform_writer(path)(stream, field, sector)
