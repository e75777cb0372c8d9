"""The table of formats. A new format is one module and one line here."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable
from typing import BinaryIO, NamedTuple

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats import lime, milc, nersc, npy, openqcd, scidac
from ceasd.formats.source import Source
from ceasd.lattice.configuration import Configuration


class Format(NamedTuple):
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Configuration]
    write: Callable[[BinaryIO, Configuration], None]
    precisions: tuple[int, ...] = (32, 64)
    check_extents: Callable[[checks.Extents], object] = bool


# Those with a magic number come first.
FORMATS = {
    "nersc": Format(nersc.recognises, nersc.read, nersc.write),
    "ildg": Format(lime.recognises, scidac.read, scidac.write_ildg),
    "scidac": Format(lime.recognises, scidac.read, scidac.write),
    "milc": Format(milc.recognises, milc.read, milc.write, (32,)),
    "npy": Format(npy.recognises, npy.read, npy.write),
    "openqcd": Format(
        openqcd.recognises, openqcd.read, openqcd.write, (64,), openqcd.check_extents
    ),
    "ddalphaamg": Format(openqcd.recognises, openqcd.read, openqcd.write_ddalphaamg, (64,)),
}

_COMPRESSED = {b"\x1f\x8b": "gzip", b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"PK\x03\x04": "zip"}


def _refuse_strangers(source: Source) -> None:
    """Name what we can recognise but not read."""
    head = source.peek(0, 256)
    if not head:
        raise DataError("the file is empty")
    for magic, name in _COMPRESSED.items():
        if head.startswith(magic):
            raise DataError(f"this is a {name} archive; unpack it first")
    colours, t, x, y, z = struct.unpack_from(">5I", head.ljust(20))
    if source.size == 28 + 64 * colours**2 * t * x * y * z:
        raise DataError("this is HiRep's format, which is not supported")
    if re.match(rb"(?:[ \t]*[-+]?\d\.\d+(?:[eE][-+]?\d+)?[ \t]*\r?\n){4}", head):
        raise DataError("this looks like Bridge++ text, which is not supported")


def detect(source: Source) -> Format:
    _refuse_strangers(source)
    for candidate in FORMATS.values():
        if candidate.recognises(source):
            return candidate
    raise DataError(f"the content is in none of the known formats ({', '.join(FORMATS)})")
