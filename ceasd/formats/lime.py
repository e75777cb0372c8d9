"""LIME, the container of ILDG and SciDAC files: a sequence of typed records."""

from __future__ import annotations

import struct
from typing import NamedTuple

from ceasd.errors import DataError
from ceasd.formats import text
from ceasd.formats.source import Source

RECORD_PREFIX = "lime:"  # of the metadata key under which a record is kept
MOST_RECORDS = 10_000
BEGINS_MESSAGE = 0x8000
ENDS_MESSAGE = 0x4000
_MAGIC = b"\x45\x67\x89\xab"
_HEADER = struct.Struct(">4sHHQ128s")


class Record(NamedTuple):
    kind: str
    offset: int
    size: int


def recognises(source: Source) -> bool:
    return source.peek(0, 4) == _MAGIC


def records(source: Source) -> list[Record]:
    """Every record. The message flags are ignored, since real files get them wrong."""
    found: list[Record] = []
    offset = 0
    while offset < source.size:
        if source.size - offset < 8 and not source.peek(offset, 8).strip(b"\r\n"):
            break
        magic, _, _, size, kind = _HEADER.unpack(source.take(offset, _HEADER.size))
        if magic != _MAGIC:
            raise DataError(f"the file is damaged: no LIME record starts at byte {offset}")
        if len(found) == MOST_RECORDS:
            raise DataError(f"the file has more than the limit of {MOST_RECORDS} LIME records")
        offset += _HEADER.size
        source.require(offset + size)
        found.append(Record(text.decode(kind.partition(b"\0")[0]).strip(), offset, size))
        offset += size + -size % 8
    return found


def header(kind: str, size: int, flags: int = 0) -> bytes:
    return _HEADER.pack(_MAGIC, 1, flags, size, text.encode(kind)[:127])


def record(kind: str, content: str, flags: int = 0) -> bytes:
    data = text.encode(content)
    return header(kind, len(data), flags) + data + bytes(-len(data) % 8)
