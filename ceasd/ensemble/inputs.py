"""The configurations that a directory stands for."""

from __future__ import annotations

import contextlib
import os
import re
import warnings
from collections.abc import Sequence

from ceasd.errors import CeasdWarning, DataError, FileError, about
from ceasd.formats import registry
from ceasd.formats.source import Source

TRANSFORM_SUFFIXES = {"npy": ".g.npy", "scidac": ".g.scidac"}
_OUR_OWN = (*TRANSFORM_SUFFIXES.values(), ".checkpoint")
_PICTURES = (".png", ".pdf")


def _by_number(name: str) -> list[int | str]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split("([0-9]+)", name))]


def _is_other_text(path: str) -> bool:
    """Whether this is a log or a note.

    Any other file is taken, so that a damaged configuration is reported.
    """
    with contextlib.suppress(OSError), open(path, "rb") as stream:
        source = Source(stream)
        try:
            registry.detect(source)
        except DataError:
            return bool(re.fullmatch(rb"[^\x00-\x08\x0e-\x1a\x1c-\x1f]+", source.peek(0, 4096)))
    return False


def _listed(folder: str) -> list[str]:
    with about(folder):
        names = sorted(os.listdir(folder), key=_by_number)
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


def size(path: str) -> int:
    return os.path.getsize(path) if os.path.isfile(path) else 0
