"""ILDG and SciDAC files of links, and SciDAC colour-matrix files of transformations.

Records that do not describe the data itself become metadata under the key "lime:<type>", and are
written back unchanged. All other metadata goes into one record of our own, "ceasd-metadata".
"""

from __future__ import annotations

import html
import math
import re
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats import flips, lime, pieces, text
from ceasd.formats.lime import BEGINS_MESSAGE, ENDS_MESSAGE, Record
from ceasd.formats.source import Source
from ceasd.lattice import arrays, means
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.centre import Sector
from ceasd.lattice.configuration import Configuration, Metadata

LARGEST_TEXT = 2**24  # of all text records together

_DATA = ("ildg-binary-data", "scidac-binary-data")
_FILE = "scidac-private-file-xml"
_FIELD = "scidac-private-record-xml"
_ILDG = "ildg-format"
_CHECKSUM = "scidac-checksum"
_OURS = "ceasd-metadata"
_STRUCTURE = (*_DATA, _FILE, _FIELD, _ILDG, _CHECKSUM, _OURS)
_PREFIX = "lime:"
_XML = '<?xml version="1.0" encoding="UTF-8"?>'


def _checksummed(stored: Iterable[NDArray[Any]], sums: pieces.RotatedSums) -> Iterator[memoryview]:
    for piece in stored:
        sites = piece.reshape(piece.shape[0] * piece.shape[1], -1).view(np.uint8)
        sums.add(np.fromiter((zlib.crc32(site.data) for site in sites), np.uint32, len(sites)))
        yield piece.data


class _Contents:
    """The records of a file, and among them the first field of `count` matrices a site."""

    def __init__(self, source: Source, count: int) -> None:
        self.source = source
        self.count = count
        self.records = lime.records(source)
        texts = [
            record for record in self.records if not record.kind.lower().endswith("binary-data")
        ]
        if sum(record.size for record in texts) > LARGEST_TEXT:
            raise DataError(f"the XML and text records exceed the limit of {LARGEST_TEXT} bytes")
        self.texts = {r: text.decode(source.take(r.offset, r.size)) for r in texts}

        fields = [record for record in self.records if record.kind.lower() in _DATA]
        if not fields:
            raise DataError(
                "the file is truncated or not a gauge field: it has no binary data record"
            )
        if len(self.records) - len(texts) > 1:
            source.warn("the file holds several fields; only the first that fits is read and kept")
        before = {field: self._described_by(field) for field in fields[:100]}
        self.data = next((field for field in before if self._fits(before[field])), fields[0])
        self.description = before[self.data]

    def _described_by(self, field: Record) -> dict[str, str]:
        """The nearest record of each type before the field, or else after it."""
        order = sorted(
            self.texts, key=lambda r: (r.offset < field.offset, -abs(r.offset - field.offset))
        )
        return {record.kind.lower(): self.texts[record] for record in order}

    def _fits(self, description: dict[str, str]) -> bool:
        return text.element(description.get(_FIELD, ""), "datacount") in (None, str(self.count))

    def stated(self, kind: str, name: str) -> str | None:
        return text.element(self.description.get(kind, ""), name) or None

    def check_kind(self) -> None:
        field = (self.stated(_ILDG, "field") or "su3gauge").lower()
        group = re.fullmatch(r"su(\d{1,3})gauge", field)
        if group is None:
            raise DataError(f"the field is {text.quoted(field)}, not su3gauge")
        for colours in (group[1], self.stated(_FIELD, "colors") or "3"):
            if text.integer(colours, "<colors>") not in (0, 3):
                raise DataError(f"the gauge group is SU({int(colours)}), not SU(3)")
        if self.stated(_FILE, "volfmt") not in (None, "0"):
            raise DataError("this is one part of a SciDAC file; only single files are supported")

    def extents(self) -> checks.Extents:
        stated = [n for name in ("lx", "ly", "lz", "lt") if (n := self.stated(_ILDG, name))]
        stated = stated or (self.stated(_FILE, "dims") or "").split()[:8]
        return self.source.extents(tuple(text.integer(n, "an extent") for n in stated) or None)

    def bits(self, extents: checks.Extents) -> int:
        stated = (self.stated(_ILDG, "precision") or self.stated(_FIELD, "precision") or "").upper()
        allowed = {"32": [32], "F": [32], "64": [64], "D": [64]}.get(stated, [32, 64])
        sizes = {math.prod(extents) * self.count * 18 * bits // 8: bits for bits in allowed}
        if self.data.size not in sizes:
            what = "SU(3) links" if self.count == 4 else "a transformation"
            raise DataError(
                f"expected {' or '.join(map(str, sizes))} bytes of data for {what} on "
                f"{checks.spell(extents)} sites, found {self.data.size}"
            )
        return sizes[self.data.size]

    def read(self) -> tuple[Matrices, int]:
        self.check_kind()
        extents = self.extents()
        bits = self.bits(extents)
        fields = self.source.allocate(extents, self.count)
        sums = pieces.RotatedSums()
        stored = pieces.read_sites(
            self.source, self.data.offset, fields, pieces.complex_type(">", bits)
        )
        for _ in _checksummed(stored, sums):
            pass
        later = self.records[self.records.index(self.data) + 1 :]
        own = next((r for r in later if r.kind.lower() in (_CHECKSUM, *_DATA)), None)
        if own not in self.texts:
            self.source.warn("there is no scidac-checksum record, so the data is not verified")
        else:
            stated = (text.element(self.texts[own], name) or "" for name in ("suma", "sumb"))
            values = tuple(text.integer(value, "a checksum", 16) for value in stated)
            sums.verify(self.source, "suma and sumb", values)
        return fields, bits

    def metadata(self) -> Metadata:
        records = [
            (_PREFIX + record.kind, content)
            for record, content in self.texts.items()
            if record.kind.lower() not in _STRUCTURE
        ]
        entries = re.findall(r'<entry key="([^"<]*)">([^<]*)<', self.description.get(_OURS, ""))
        return (*records, *((html.unescape(key), html.unescape(value)) for key, value in entries))


def read(source: Source) -> Configuration:
    contents = _Contents(source, 4)
    links, bits = contents.read()
    pattern = r"plaquette[ \t]{0,9}=[ \t]{0,9}([-+]?\d{1,20}\.?\d{0,20}(?:e[-+]?\d{1,3})?)"
    if stated := re.search(pattern, contents.description.get("xlf-info", ""), re.IGNORECASE):
        # Some writers put 0 or an unnormalised sum there, so a mismatch proves nothing.
        found = means.plaquette(links)
        if not abs(float(stated[1]) - found) <= 1e-5:
            source.warn(
                f"xlf-info gives the plaquette {stated[1]}, but the data gives {found:.12g}"
            )
    name = "ildg" if contents.data.kind.lower() == _DATA[0] else "scidac"
    return Configuration(links, name, bits, metadata=contents.metadata())


def read_transform(source: Source) -> tuple[Matrices, Metadata]:
    contents = _Contents(source, 1)
    fields, _ = contents.read()
    return fields.reshape(fields.shape[1:]), contents.metadata()


def _elements(**values: object) -> str:
    return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())


def _write(stream: BinaryIO, fields: Directions, bits: int, metadata: Metadata, ildg: bool) -> None:
    """The records, their order and their flags are those of QIO, the strictest reader."""
    x, y, z, t = arrays.extents_of(fields)
    letter = "F" if bits == 32 else "D"
    kept = [
        (key.removeprefix(_PREFIX), value)
        for key, value in metadata
        if key.startswith(_PREFIX) and key.removeprefix(_PREFIX).lower() not in _STRUCTURE
    ]
    entries = "".join(
        f'<entry key="{text.escape(key)}">{text.escape(value)}</entry>'
        for key, value in metadata
        if not key.startswith(_PREFIX)
    )
    if sum(len(text.encode(value)) for _, value in (*kept, ("", entries))) > LARGEST_TEXT - 4096:
        raise DataError(f"the metadata exceeds the limit of {LARGEST_TEXT} bytes")

    def write_kept(kind: str, default: str, flags: int = 0) -> None:
        values = [value for key, value in kept if key == kind]
        kept[:] = [record for record in kept if record[0] != kind]
        lime.write_text(stream, kind, "\n".join(values) or default, flags)

    dims = _elements(version="1.1", spacetime=4, dims=f"{x} {y} {z} {t} ", volfmt=0)
    lime.write_text(stream, _FILE, f"{_XML}<scidacFile>{dims}</scidacFile>\0", BEGINS_MESSAGE)
    write_kept("scidac-file-xml", f"{_XML}<title>ceasd</title>\0", ENDS_MESSAGE)
    field = _elements(
        version="1.0",
        date="unknown",  # a date would make equal results differ
        globaldata=0,
        datatype=f"QDP_{letter}3_ColorMatrix",
        precision=letter,
        colors=3,
        spins=1,
        typesize=18 * bits // 8,
        datacount=len(fields),
    )
    lime.write_text(stream, _FIELD, f"{_XML}<scidacRecord>{field}</scidacRecord>\0", BEGINS_MESSAGE)
    write_kept("scidac-record-xml", f"{_XML}<info>ceasd</info>\0")
    if ildg:
        shape = _elements(version="1.0", field="su3gauge", precision=bits, lx=x, ly=y, lz=z, lt=t)
        root = 'ildgFormat xmlns="http://www.lqcd.org/ildg"'
        lime.write_text(stream, _ILDG, f"{_XML}<{root}>{shape}</ildgFormat>")
        write_kept("ildg-data-lfn", "lfn://")

    sums = pieces.RotatedSums()
    stored = _checksummed(pieces.stored_sites(fields, pieces.complex_type(">", bits)), sums)
    size = x * y * z * t * len(fields) * 18 * bits // 8
    lime.write_record(stream, _DATA[0 if ildg else 1], size, stored)
    both = _elements(version="1.0", suma=f"{sums.value[0]:x}", sumb=f"{sums.value[1]:x}")
    lime.write_text(
        stream, _CHECKSUM, f"{_XML}<scidacChecksum>{both}</scidacChecksum>\0", ENDS_MESSAGE
    )

    if entries:
        kept.append((_OURS, f'{_XML}<ceasdMetadata version="1">{entries}</ceasdMetadata>'))
    for kind, content in kept:
        lime.write_text(stream, kind, content, BEGINS_MESSAGE | ENDS_MESSAGE)


def write_ildg(stream: BinaryIO, config: Configuration) -> None:
    _write(stream, config.links, config.precision, config.metadata, ildg=True)


def write(stream: BinaryIO, config: Configuration) -> None:
    _write(stream, config.links, config.precision, config.metadata, ildg=False)


def write_transform(stream: BinaryIO, transform: Matrices, sector: Sector) -> None:
    _write(stream, [transform], 64, flips.entries(sector), ildg=False)
