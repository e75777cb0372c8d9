"""Opens files of links, and verifies them."""

from __future__ import annotations

import dataclasses
import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.errors import (
    CeasdError,
    FileError,
    OptionError,
    PathLike,
    about,
)
from ceasd.formats import compression, verification
from ceasd.formats.field import Field
from ceasd.formats.registry import detect
from ceasd.formats.source import Source
from ceasd.lattice import arrays
from ceasd.lattice.configuration import Configuration, Metadata
from ceasd.machine import cpus, parallel


@contextmanager
def opening(path: PathLike, **settings: Any) -> Iterator[Source]:
    """A source whose errors and warnings name its file."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"a path is needed, not {type(path).__name__}")
    # Damaged numbers may overflow on their way to being refused.
    with about(path), np.errstate(all="ignore"), ExitStack() as closing:
        mode = os.stat(path).st_mode
        if not stat.S_ISREG(mode):
            raise FileError("is a directory" if stat.S_ISDIR(mode) else "is not a regular file")
        source = Source(
            closing.enter_context(open(path, "rb")),
            name=os.fspath(path),
            closing=closing,
            **settings,
        )
        yield compression.unpacked(source)
    source.give_warnings()


def open_links(source: Source) -> Field:
    return detect(source).open(source)


def read(
    path: PathLike,
    *,
    extents: checks.ExtentsLike | None = None,
    verify: bool = True,
    as_is: bool = False,
    threads: int | None = None,
    layout: str = arrays.DEFAULT_LAYOUT,
) -> Configuration:
    """Read a configuration, in the format that its content shows. It may be compressed.

    Parameters
    ----------
    path : str or path
        The file.
    extents : sequence of int, optional
        [X, Y, Z, T], for a file that does not state its own.
    verify : bool
        With False, a wrong checksum or plaquette, or links outside SU(N), give only a warning.
    as_is : bool
        Take links whose content shows another order, or a subgroup. The metadata records it.
    threads, layout
        As for `GaugeFixer`.

    Returns
    -------
    Configuration

    Examples
    --------
    >>> import ceasd
    >>> ceasd.write("conf.ildg", ceasd.generate([4, 4, 4, 8], beta=6.0, seed=1))
    >>> config = ceasd.read("conf.ildg")
    >>> config.format, config.extents
    ('ildg', (4, 4, 4, 8))
    """
    given = None if extents is None else checks.extents(extents)
    with (
        parallel.using(cpus.thread_count(threads)),
        opening(path, given_extents=given, verify=verify, as_is=as_is) as source,
    ):
        field = open_links(source)
        order = arrays.layout_for(layout, field.order.extents, field.order.colours)
        found = verification.verified(field, hold=True)
        links = order.links_out(np.asarray(found.links.arrays))
        own = None if order.name == arrays.DEFAULT_LAYOUT else order
        return dataclasses.replace(found.description, links=links, _order=own)


def metadata_of(path: PathLike) -> Metadata:
    """What the header of a file says, if it can be read at all."""
    with suppress(CeasdError), opening(path) as source:
        metadata = detect(source).open(source).metadata
        source.warnings.clear()
        return metadata
    return ()
