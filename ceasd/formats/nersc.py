"""The NERSC archive format: a text header of KEY = value lines, then the links."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ceasd.errors import DataError
from ceasd.formats import pieces, text
from ceasd.formats.source import Source
from ceasd.lattice import means
from ceasd.lattice.configuration import Configuration, Metadata

LARGEST_HEADER = 2**20
_BEGIN = re.compile(rb"(?:\xef\xbb\xbf)?\s*BEGIN_HEADER", re.IGNORECASE)
_END = re.compile(rb"(?<=[\r\n])[ \t]*END_HEADER[ \t]*(?:\r\n|\n|\r)", re.IGNORECASE)
_ROWS = {"4D_SU3_GAUGE": 2, "4D_SU3_GAUGE_3X3": 3}
_DIMENSIONS = [f"DIMENSION_{i}" for i in range(1, 5)]
_DATA_KEYS = {"DATATYPE", "FLOATING_POINT", "CHECKSUM", "PLAQUETTE", "LINK_TRACE", *_DIMENSIONS}
_DEFAULTS = {
    "HDR_VERSION": "1.0",
    "STORAGE_FORMAT": "1.0",
    **{f"BOUNDARY_{i}": "PERIODIC" for i in range(1, 5)},
    "SEQUENCE_NUMBER": "1",
}
_TOLERANCE = 1e-5  # some writers print only six digits
_MOST_PADDING = 64


def recognises(source: Source) -> bool:
    return _BEGIN.match(source.peek(0, 1024)) is not None


def _read_header(source: Source) -> tuple[Metadata, int]:
    for length in (4096, LARGEST_HEADER):
        head = source.peek(0, length)
        if (end := _END.search(head)) and end.end() < length:
            lines = (text.decode(line).partition("=") for line in head[: end.start()].splitlines())
            entries = tuple((key.strip(), value.strip()) for key, sign, value in lines if sign)
            return entries, end.end()
    if source.size < LARGEST_HEADER:
        raise DataError("the file is truncated or damaged: its NERSC header has no END_HEADER")
    raise DataError(f"there is no END_HEADER within the limit of {LARGEST_HEADER} bytes")


def _rows(header: dict[str, str]) -> int:
    datatype = header.get("DATATYPE", "4D_SU3_GAUGE")
    if datatype.upper() in _ROWS:
        return _ROWS[datatype.upper()]
    if (group := re.search(r"SU(\d{1,3})_", datatype.upper())) and group[1] != "3":
        raise DataError(f"the gauge group is SU({group[1]}), not SU(3)")
    raise DataError(f"DATATYPE {text.quoted(datatype)} is not a kind of SU(3) links")


def _number_format(header: dict[str, str]) -> tuple[int, str]:
    """The bits of a real, and the byte orders that the header allows."""
    stated = header.get("FLOATING_POINT", "IEEE32")
    found = re.fullmatch(r"IEEE(32|64)[ _-]?(BIG|LITTLE|)", stated.upper())
    if not found:
        raise DataError(f"FLOATING_POINT {text.quoted(stated)} is not known")
    return int(found[1]), {"BIG": ">", "LITTLE": "<", "": "><"}[found[2]]


def _locate(source: Source, start: int, size: int, bits: int, orders: str) -> tuple[int, str]:
    """Where the data starts, after any blank lines, and its byte order: rows have norm 1."""
    source.require(start + size)
    gap = source.peek(start, min(_MOST_PADDING, source.size - start - size))

    def error(candidate: tuple[int, str]) -> float:
        rows = np.frombuffer(
            source.take(candidate[0], 48 * bits // 4), f"{candidate[1]}f{bits // 8}"
        )
        norms = np.square(rows.reshape(-1, 6), dtype=np.float64).sum(axis=1)
        return float(np.fmin(abs(norms - 1), 1).sum())

    offsets = range(start, start + len(gap) - len(gap.lstrip()) + 1)
    offset, order = min(((offset, order) for offset in offsets for order in orders), key=error)
    tail = source.peek(offset + size, _MOST_PADDING + 1)
    if tail and len(tail) <= _MOST_PADDING and not tail.strip(b" \t\r\n\0"):
        source.warn("a newline or other white space follows the data")
    else:
        source.expect_end(offset + size)
    return offset, order


def _checksum(stored: Iterable[NDArray[Any]]) -> int:
    return sum(int(pieces.words(piece).sum(dtype=np.uint32)) for piece in stored) % 2**32


def _verify(source: Source, header: dict[str, str], links: NDArray[Any], checksum: int) -> None:
    """Writers that lack a value leave it out, or put 0."""
    unstated = []
    stated = text.integer(header.get("CHECKSUM", "0"), "CHECKSUM", 16) % 2**32
    if stated != checksum and stated:
        source.mismatch(f"the header's checksum is {stated:08x}, but the data gives {checksum:08x}")
    elif stated != checksum:
        unstated.append("CHECKSUM")
    for key, measure in (
        ("PLAQUETTE", means.plaquette),
        ("LINK_TRACE", means.link_trace),
    ):
        if value := text.real(header.get(key, "0"), key):
            source.compare(key.lower().replace("_", " "), value, measure(links), _TOLERANCE)
        else:
            unstated.append(key)
    if unstated:
        source.warn(f"{' and '.join(unstated)}: absent or the placeholder 0, so not verified")


def read(source: Source) -> Configuration:
    entries, start = _read_header(source)
    header = {key.upper(): value for key, value in reversed(entries) if value}  # the first counts
    rows = _rows(header)
    bits, orders = _number_format(header)
    stated = tuple(text.integer(header[key], key) for key in _DIMENSIONS if key in header)
    extents = source.extents(stated or None)
    offset, order = _locate(source, start, math.prod(extents) * rows * 3 * bits, bits, orders)
    links = source.allocate(extents)
    dtype = pieces.complex_type(order, bits)
    _verify(source, header, links, _checksum(pieces.read_sites(source, offset, links, dtype, rows)))
    metadata = tuple(entry for entry in entries if entry[0].upper() not in _DATA_KEYS)
    return Configuration(links, "nersc", bits, rows, metadata)


def _metadata_lines(metadata: Metadata) -> Iterator[tuple[str, str]]:
    """Entries as single lines that cannot be taken for the header's end or for its own keys."""
    pending = dict(_DEFAULTS)
    for key, value in metadata:
        key = re.sub(r"[\s=]", "_", text.readable(key).strip()) or "_"
        if key.upper() in _DATA_KEYS:
            continue
        if key.upper() == "SEQUENCE_NUMBER" and not re.fullmatch(r"0*[1-9][0-9]*", value):
            key = "ORIGINAL_SEQUENCE_NUMBER"  # GLU refuses a file whose number is 0
        if pending.pop(key.upper(), None):
            key = key.upper()
        # Other readers search for these words anywhere in a line.
        for line in text.readable(value).strip().split("\n"):
            yield _defused(key), _defused(line.strip())
    yield from pending.items()


def _defused(words: str) -> str:
    return re.sub(r"(?i)(BEGIN|END)_(HEADER)", r"\1-\2", words)


def write(stream: BinaryIO, config: Configuration) -> None:
    dtype = pieces.complex_type(">", config.precision)
    checksum = _checksum(pieces.stored_sites(config.links, dtype, config.rows))
    entries = [
        ("DATATYPE", "4D_SU3_GAUGE" if config.rows == 2 else "4D_SU3_GAUGE_3x3"),
        *zip(_DIMENSIONS, map(str, config.extents), strict=True),
        ("FLOATING_POINT", f"IEEE{config.precision}BIG"),
        ("CHECKSUM", f"{checksum:08x}"),
        ("PLAQUETTE", f"{means.plaquette(config.links):.15f}"),
        ("LINK_TRACE", f"{means.link_trace(config.links):.15f}"),
        *_metadata_lines(config.metadata),
    ]
    entries.sort(key=lambda entry: entry[0] != "HDR_VERSION")
    lines = "".join(f"{key} = {value}\n" for key, value in entries)
    header = text.encode(f"BEGIN_HEADER\n{lines}END_HEADER\n")
    if len(header) >= LARGEST_HEADER:
        raise DataError(f"the metadata exceeds a NERSC header's limit of {LARGEST_HEADER} bytes")
    stream.write(header)
    for piece in pieces.stored_sites(config.links, dtype, config.rows):
        stream.write(piece.data)
