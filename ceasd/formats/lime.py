"""LIME, the container of ILDG and SciDAC files: a sequence of typed records."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from typing import BinaryIO, NamedTuple

from ceasd.errors import DataError
from ceasd.formats import text
from ceasd.formats.source import Source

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


def write_record(
    stream: BinaryIO, kind: str, size: int, content: Iterable[bytes | memoryview], flags: int = 0
) -> None:
    stream.write(_HEADER.pack(_MAGIC, 1, flags, size, text.encode(kind)[:127]))
    for piece in content:
        stream.write(piece)
    stream.write(bytes(-size % 8))


def write_text(stream: BinaryIO, kind: str, content: str, flags: int = 0) -> None:
    data = text.encode(content)
    write_record(stream, kind, len(data), [data], flags)
