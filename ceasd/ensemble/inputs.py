"""The configurations that a directory stands for."""

from __future__ import annotations

import contextlib
import math
import os
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ceasd.errors import CeasdError, CeasdWarning, DataError, FileError, about
from ceasd.formats import reading, registry
from ceasd.formats.source import Source
from ceasd.machine import memory, pool

TRANSFORM_SUFFIXES = {"npy": ".g.npy", "scidac": ".g.scidac", "hdf5": ".g.h5"}
_OUR_OWN = (*TRANSFORM_SUFFIXES.values(), ".checkpoint")
_COPIES_OF_THE_LINKS = 8  # that the most demanding measurement or smearing holds
_PICTURES = (".png", ".pdf")


def by_number(name: str) -> list[int | str]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split("([0-9]+)", name))]


def _is_other_text(path: str) -> bool:
    """Whether this is a log or a note.

    Any other file is taken, so that a damaged configuration is reported.
    """
    with contextlib.suppress(OSError), open(path, "rb") as stream:
        source = Source(stream)
        try:
            with np.errstate(all="ignore"):
                registry.detect(source)
        except DataError:
            return bool(re.fullmatch(rb"[^\x00-\x08\x0e-\x1a\x1c-\x1f]+", source.peek(0, 4096)))
    return False


def _listed(folder: str) -> list[str]:
    with about(folder):
        names = sorted(os.listdir(folder), key=by_number)
        paths = [os.path.join(folder, n) for n in names if n[0] != "." and not n.endswith(_OUR_OWN)]
        files = [path for path in paths if not os.path.isdir(path)]
        others = [
            path
            for path in files
            if path.endswith(_PICTURES) or (os.path.isfile(path) and _is_other_text(path))
        ]
        if len(others) == len(files):
            raise FileError("is a directory with no configuration in it")
    if others:
        shown = ", ".join(map(os.path.basename, others[:5])) + ", ..." * (len(others) > 5)
        warnings.warn(f"{folder}: left out what is no configuration: {shown}", CeasdWarning, 2)
    return [path for path in files if path not in others]


def expanded(paths: Sequence[str]) -> list[str]:
    """The paths with each directory replaced by its files, cfg.9 before cfg.10."""
    return [file for path in paths for file in (_listed(path) if os.path.isdir(path) else [path])]


def files_at_once(paths: Sequence[str], threads: int, settings: dict[str, Any]) -> int:
    """How many files should be measured or rewritten side by side, to judge by the largest."""
    if min(len(paths), threads) < 2:
        return 1
    with (
        contextlib.suppress(CeasdError),
        reading.opening(max(paths, key=size), **settings) as source,
    ):
        order = reading.open_links(source).order
        source.warnings.clear()
        needed = _COPIES_OF_THE_LINKS * memory.link_bytes(order.extents, order.colours)
        return pool.files_at_once(len(paths), threads, math.prod(order.extents), needed)
    return 1


def size(path: str) -> int:
    return os.path.getsize(path) if os.path.isfile(path) else 0
