"""Compressed files, which pass through a temporary file because readers and writers seek."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

from ceasd.errors import DataError, PathLike
from ceasd.formats.source import Source
from ceasd.machine import atomic


class _Kind(NamedTuple):
    name: str
    magic: bytes
    open: Callable[[BinaryIO, Any], Any]


_KINDS = {
    # No name and no date in the header, so that equal links give equal files.
    ".gz": _Kind("gzip", b"\x1f\x8b", lambda stream, mode: gzip.GzipFile("", mode, 1, stream, 0)),
    ".bz2": _Kind("bzip2", b"BZh", bz2.BZ2File),
    ".xz": _Kind("xz", b"\xfd7zXZ", lzma.LZMAFile),
}


def plain_name(path: PathLike) -> str:
    """The name without the suffix of a compression."""
    stem, suffix = os.path.splitext(os.fspath(path))
    return stem if suffix.lower() in _KINDS else os.fspath(path)


def _blocks(kind: _Kind, stream: BinaryIO) -> Iterator[bytes]:
    stream.seek(0)
    try:
        with kind.open(stream, "rb") as packed:
            while block := packed.read(2**20):
                yield block
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise DataError(f"this {kind.name} file is truncated or damaged: {error}") from None


def unpacked(source: Source) -> Source:
    for kind in _KINDS.values():
        if source.peek(0, len(kind.magic)) == kind.magic:
            return source.scratch(_blocks(kind, source.stream))
    return source


@contextmanager
def packing(stream: BinaryIO, path: PathLike, named: bool = False) -> Iterator[BinaryIO]:
    """Where to write what `stream` is to hold, compressed if the name `path` says so."""
    kind = _KINDS.get(os.path.splitext(path)[1].lower())
    if kind is None:
        yield stream
        return
    with atomic.scratch(path, named) as plain:
        yield plain
        plain.seek(0)
        with kind.open(stream, "wb") as packed:
            shutil.copyfileobj(plain, packed)
