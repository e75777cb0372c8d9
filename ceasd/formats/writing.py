"""Writes links: choosing the format, and making its frame."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.errors import DataError, OptionError, PathLike, about
from ceasd.formats import compression, orders, rounding
from ceasd.formats.frame import Frame
from ceasd.formats.metadata import true_of, without_hashes
from ceasd.formats.registry import FORMATS
from ceasd.kernels import dispatch
from ceasd.lattice import arrays, inspection
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.configuration import Configuration, Origin
from ceasd.lattice.means import Means
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import cpus, parallel

# Other programs would take a file with such a suffix for what it is not.
_FOREIGN = {"zst", "zstd", "lz4", "lz", "lzma", "lzo", "br", "zip", "7z", "rar", "tar", "tgz"}
_FOREIGN |= {"tbz2", "txz", "npz", "gz", "bz2", "xz"}


def format_named_by(path: PathLike, usual: str = "") -> str | None:
    suffix = os.path.splitext(compression.plain_name(path))[1][1:].lower()
    if suffix in _FOREIGN:
        raise OptionError(
            f"{os.fspath(path)}: ceasd does not write .{suffix} files; "
            "it compresses once, for a name that ends in .gz, .bz2 or .xz"
        )
    if suffix == "lime":
        return "scidac" if usual == "scidac" else "ildg"
    suffix = "hdf5" if suffix == "h5" else suffix
    return suffix if suffix in FORMATS else None


def recast(
    config: Configuration, path: PathLike, name: str | None, bits: int | None, usual_bits: int
) -> Configuration:
    """The configuration as `path` will store it: in the format named, its suffix's, or its own."""
    named = format_named_by(path, config.format)
    name = name or named or config.format
    chosen = FORMATS[name := checks.choice("format", name, FORMATS)]
    if bits is None:
        bits = usual_bits if usual_bits in chosen.precisions else chosen.precisions[0]
    if bits not in chosen.precisions:
        allowed = " or ".join(map(str, chosen.precisions))
        raise OptionError(
            f"the {name} format stores numbers of {allowed} bits, not {checks.shown(bits)}"
        )
    if not chosen.holds(config):
        theory = checks.spell_theory(len(config.extents), config.colours)
        able = ", ".join(other for other, each in FORMATS.items() if each.holds(config))
        raise DataError(f"the {name} format cannot hold {theory}; these can: {able}")
    chosen.check(config)
    rows = config.colours - chosen.is_short(config)
    metadata = without_hashes(config.metadata)
    return dataclasses.replace(
        config, format=name, precision=int(bits), rows=rows, metadata=metadata
    )


def stored_size(config: Configuration) -> int:
    """The bytes of the links in a file."""
    bytes_a_real = FORMATS[config.format].text_bytes or config.precision // 8
    links = math.prod(config.extents) * len(config.extents)
    return links * 2 * config.rows * config.colours * bytes_a_real


def _as_stored(links: Directions, config: Configuration) -> list[Matrices]:
    """A copy of a slice as its file will give it back: rounded, and with the last row rebuilt."""
    fields: list[Matrices] = [
        np.ascontiguousarray(field, f"c{config.precision // 4}").astype(np.complex128)
        for field in links
    ]
    for field in fields if config.rows < config.colours else ():
        orders.complete(field)
    return fields


def _as_read_back(links: Directions, config: Configuration) -> list[Matrices]:
    """A slice as the strictest reader will have it, who reunitarises single precision."""
    fields = _as_stored(links, config)
    for field in fields if config.precision == 32 else ():
        dispatch.survey().mend(arrays.reals(field), arrays.TOLERANCE)
    return fields


def frame(config: Configuration, links: TimeSlices) -> Frame:
    """The frame of a file for these links, of which `config` is the description."""
    is_exact = config.precision == 64 and config.rows == config.colours
    read_back = None if is_exact else partial(_as_read_back, config=config)

    @cache
    def survey() -> list[Means]:
        if read_back is None:
            return links.stored_means
        return links.means_of(lambda t: read_back(links.stored(t)))

    now = Origin.of(links.corners, config.extents[-1] - 1)
    config = dataclasses.replace(config, metadata=true_of(config, now, survey))
    if config.precision == 32 and not now.is_single:
        stored = links.like(lambda t: _as_stored(links.stored(t), config)).with_signs(links.signs)
        config = dataclasses.replace(config, metadata=rounding.restated(config, links, stored))
    is_open = not links.corners(config.extents[-1] - 1)[-1].any()
    return dataclasses.replace(FORMATS[config.format].frame(config, is_open), read_back=read_back)


def store(
    path: PathLike, config: Configuration, force: bool, links: TimeSlices | None = None
) -> None:
    """Write `links` to a file, of which the configuration is the description."""
    links = links or TimeSlices.of(config.links)
    with about(path):
        frame(config, links).store(path, links, force)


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
    threads: int | None = None,
) -> None:
    """Write a configuration. The file appears whole or not at all.

    Parameters
    ----------
    path : str or path
        The file. It is compressed if its name says so.
    links : array, Configuration or Result
        A Configuration brings its own format, precision and metadata as defaults. A Result
        brings a record of the fixing, and the format and metadata of what was fixed.
    format : str, optional
        "nersc", "ildg", "scidac", "milc", "openqcd", "ddalphaamg", "hirep", "vogt", "bridge",
        "npy", "hdf5", "yang-mills", "kyu" or "raw". By default the one that the name's suffix
        names; otherwise "nersc" for an array.
    precision : {32, 64}, optional
        The bits of a real number; for an array or a Result 64, where the format allows it.
    metadata : mapping, optional
        Header entries to add, where the format has room.
    layout, extents, threads
        As for `GaugeFixer`.
    force : bool
        Allow replacing an existing file.

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1)
    >>> ceasd.write("conf.landau", fixed, format="nersc")
    >>> dict(ceasd.read("conf.landau").metadata)["CEASD_GAUGE"]
    'landau'
    """
    with parallel.using(cpus.thread_count(threads)):
        if hasattr(links, "configuration"):
            links, layout = links.configuration, arrays.DEFAULT_LAYOUT
        config = links if isinstance(links, Configuration) else Configuration(links)
        directions: Any = arrays.links_in(config, layout, extents)[0]
        found = TimeSlices.of(directions)
        inspection.check_links(found)
        rows = found.colours if found.signs else config.rows  # a rebuilt row would lose them
        config = dataclasses.replace(config, links=directions, rows=rows, _order=None)
        config = recast(config, path, format, precision, config.precision)
        added = tuple((str(key), str(value)) for key, value in (metadata or {}).items())
        kept = tuple(entry for entry in config.metadata if entry[0] not in dict(added))
        store(path, dataclasses.replace(config, metadata=kept + added), force)
