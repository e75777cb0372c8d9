"""Opens files of links, and verifies them."""

from __future__ import annotations

import dataclasses
import math
import os
import stat
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.errors import (
    CeasdError,
    CeasdWarning,
    DataError,
    FileError,
    OptionError,
    PathLike,
    about,
)
from ceasd.formats import compression
from ceasd.formats.field import Field
from ceasd.formats.registry import detect
from ceasd.formats.source import Source
from ceasd.lattice import arrays, inspection, means
from ceasd.lattice.configuration import Configuration, Metadata, Origin
from ceasd.lattice.inspection import Inspection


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
        source = Source(closing.enter_context(open(path, "rb")), closing=closing, **settings)
        yield compression.unpacked(source)
    for message in source.warnings:
        warnings.warn(f"{os.fspath(path)}: {message}", CeasdWarning, stacklevel=4)


def open_links(source: Source) -> Field:
    field = detect(source).open(source)
    if not field.states_extents:

        def links_as(extents: checks.Extents) -> Inspection:
            order = dataclasses.replace(field.order, extents=extents)
            return Inspection(dataclasses.replace(field, order=order).slices(), extents)

        if better := inspection.better_order(links_as, field.order.extents):
            source.mismatch(
                f"the extents {checks.spell(field.order.extents)} seem to be in the wrong order: "
                f"{checks.spell(better[0])} gives the plaquette {better[1]:.3f}, and they give "
                f"{better[2]:.3f}"
            )
    return field


def _passes(source: Source, test: Callable[[], object]) -> bool:
    """Whether the links pass. Without verification, a failure is only a warning."""
    try:
        test()
    except DataError as error:
        if source.verify:
            raise
        source.warn(str(error))
        return False
    return True


def _remark_on(source: Source, links: Inspection, extents: checks.Extents) -> None:
    # A random field is a fair thing to store. Fixing one draws that warning.
    source.warnings += [doubt for doubt in links.doubts() if "near zero" not in doubt]
    if links.is_open:
        count = math.prod(extents[:3])
        source.warn(f"{count} links are zero (open boundaries in time), and they stay zero")


def read_source(source: Source) -> Configuration:
    field = open_links(source)
    links = field.read_all()
    found = Inspection.of(links)
    if source.verify:  # otherwise it may be converted, and fixing still refuses it
        found.check_boundaries()
    sound = _passes(source, found.check_links)
    field.verify_means(cache(lambda: means.by_slice(links)))
    if sound:
        _remark_on(source, found, field.order.extents)
    origin = Origin.of(partial(arrays.time_slice, links), -1)
    return dataclasses.replace(field.description, links=links, _origin=origin)


def read(
    path: PathLike, *, extents: checks.ExtentsLike | None = None, verify: bool = True
) -> Configuration:
    """Read a configuration, in the format that its content shows. It may be compressed.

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


def metadata_of(path: PathLike) -> Metadata:
    """What the header of a file says, if it can be read at all."""
    with suppress(CeasdError), opening(path) as source:
        metadata = detect(source).open(source).metadata
        source.warnings.clear()
        return metadata
    return ()
