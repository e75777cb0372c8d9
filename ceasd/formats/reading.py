"""Opens files of links, and verifies them."""

from __future__ import annotations

import dataclasses
import math
import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.errors import (
    CeasdError,
    DataError,
    FileError,
    OptionError,
    PathLike,
    about,
)
from ceasd.formats import compression
from ceasd.formats.field import Field, Survey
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
        source = Source(
            closing.enter_context(open(path, "rb")),
            name=os.fspath(path),
            closing=closing,
            **settings,
        )
        yield compression.unpacked(source)
    source.give_warnings()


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


def judge(field: Field, links: Inspection, fault: DataError | None, survey: Survey) -> None:
    """`fault` says why the links are not in SU(3). Without verification, that is only a warning."""
    source = field.source
    if source.verify:  # otherwise it may be converted, and fixing still refuses it
        links.check_boundaries()
        if fault:
            raise fault
    field.verify_means(survey)
    if fault:
        source.warn(str(fault))
        return
    # A random field is a fair thing to store. Fixing one draws that warning.
    source.warnings += [doubt for doubt in links.doubts() if "near zero" not in doubt]
    if links.is_open:
        count = math.prod(links.extents[:3])
        source.warn(f"{count} links are zero (open boundaries in time), and they stay zero")


def whole(field: Field) -> Configuration:
    links, fault = field.read_all(), None
    found = Inspection.of(links)
    try:
        found.check_links()
    except DataError as error:
        fault = DataError(str(error))
    judge(field, found, fault, cache(lambda: means.by_slice(links)))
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
        return whole(open_links(source))


def metadata_of(path: PathLike) -> Metadata:
    """What the header of a file says, if it can be read at all."""
    with suppress(CeasdError), opening(path) as source:
        metadata = detect(source).open(source).metadata
        source.warnings.clear()
        return metadata
    return ()
