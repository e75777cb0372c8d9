"""Reads ILDG and SciDAC files of links, and SciDAC colour-matrix files of transformations.

Records that do not describe the data itself become metadata under the key "lime:<type>". All other
metadata is in one record of our own.
"""

from __future__ import annotations

import html
import re

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats import checksums, lime, text
from ceasd.formats.checksums import Sums
from ceasd.formats.field import Field, Survey, mistaken_size
from ceasd.formats.lime import RECORD_PREFIX, Record
from ceasd.formats.orders import Order
from ceasd.formats.source import Source
from ceasd.lattice import means
from ceasd.lattice.configuration import Metadata

LARGEST_TEXT = 2**24  # of all text records together

ILDG_DATA, SCIDAC_DATA = _DATA = ("ildg-binary-data", "scidac-binary-data")
FILE = "scidac-private-file-xml"
FIELD = "scidac-private-record-xml"
USER = "scidac-record-xml"
ILDG = "ildg-format"
LFN = "ildg-data-lfn"
GRID = "grid-format"
CHECKSUM = "scidac-checksum"
OURS = "ceasd-metadata"
STRUCTURE = (*_DATA, FILE, FIELD, ILDG, CHECKSUM, OURS, "fieldnormmetadata")
_NUMBER = r"([-+]?\d{1,20}\.?\d{0,20}(?:e[-+]?\d{1,3})?)"


class _Contents:
    """The records of a file, and among them the first field of links, or of a g."""

    def __init__(self, source: Source, is_links: bool) -> None:
        self.source = source
        self.is_links = is_links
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
        counts = map(str, checks.DIMENSIONS if self.is_links else [1])
        return text.element(description.get(FIELD, ""), "datacount") in (None, *counts)

    def stated(self, kind: str, name: str) -> str | None:
        return text.element(self.description.get(kind, ""), name) or None

    def colours(self) -> int:
        """Those that the file states, or 0. A field of any other kind is refused."""
        if self.stated(FILE, "volfmt") not in (None, "0"):
            raise DataError("this is one part of a SciDAC file; only single files are supported")
        if self.is_links and self.stated(FIELD, "datacount") == "1":
            raise DataError(
                "this has one matrix a site, so a gauge transformation g(x) and not links"
            )
        colours = text.integer(self.stated(FIELD, "colors") or "0", "<colors>")
        if field := self.stated(ILDG, "field"):
            text.refuse_other_group(field)
            if not (group := re.fullmatch("su([0-9]{1,3})gauge", field.lower())):
                raise DataError(f"the field is {text.quoted(field)}, not one such as su3gauge")
            if int(group[1]) != 3 and colours not in (0, int(group[1])):
                raise DataError(f"the field is {field}, but <colors> makes it SU({colours})")
            colours = colours or int(group[1])  # GLU says su3gauge for every group
        return colours and Source.colours(colours)

    def extents(self) -> tuple[int, ...] | None:
        stated = [n for name in ("lx", "ly", "lz", "lt") if (n := self.stated(ILDG, name))]
        stated = stated or (self.stated(FILE, "dims") or "").split()[:8]
        grid = self.description.get(GRID, "").partition("<dimension>")[2].partition("</dim")[0]
        stated = stated or re.findall(r"<elem>([^<]*)<", grid)[:8]
        return tuple(text.integer(n, "an extent") for n in stated) or None

    def order(self, extents: checks.Extents, colours: int) -> Order:
        """The size of the data settles whatever the file does not state."""
        stated = (self.stated(ILDG, "precision") or self.stated(FIELD, "precision") or "").upper()
        allowed = {"32": [32], "F": [32], "64": [64], "D": [64]}.get(stated, [32, 64])
        rows = text.integer(self.stated(ILDG, "rows") or str(colours), "<rows>")
        if colours and rows not in (colours - 1, colours):
            raise DataError(f"<rows> must be {colours - 1} or {colours}, not {rows}")
        orders = {
            (order := Order(extents, n, ">", bits, 0 < rows < n, self.is_links)).size: order
            for n in ([colours] if colours else checks.COLOURS)
            for bits in allowed
        }
        if self.data.size not in orders:
            sizes = " or ".join(map(str, orders)) if colours else f"{min(orders) // 4} N^2"
            sizes += " or twice as many" * (not colours and len(allowed) > 1)
            what = f"SU({colours or 'N'}) links" if self.is_links else "a transformation"
            raise DataError(
                f"expected {sizes} bytes of data for {what} on {checks.spell(extents)} sites, "
                f"found {self.data.size}"
                + (mistaken_size(self.data.size, extents, colours) if self.is_links else "")
            )
        return orders[self.data.size]

    def verify_sums(self, found: Sums) -> None:
        later = self.records[self.records.index(self.data) + 1 :]
        own = next((r for r in later if r.kind.lower() in (CHECKSUM, *_DATA)), None)
        if own not in self.texts:
            self.source.warn("there is no scidac-checksum record, so the data is not verified")
        else:
            stated = (text.element(self.texts[own], name) or "" for name in ("suma", "sumb"))
            values = tuple(text.integer(value, "a checksum", 16) for value in stated)
            checksums.verify_pair(self.source, "suma and sumb", values, found)

    def verify_means(self, survey: Survey) -> None:
        """Compare the stated means with those found.

        Some writers put an unnormalised sum for the plaquette, so a mismatch proves nothing.
        """
        for kind, before in (
            ("xlf-info", r"plaquette[ \t]{0,9}=[ \t]{0,9}"),
            (GRID, r"<plaquette>\s{0,9}"),
            (USER, r"<plaq>\s{0,9}"),
        ):
            stated = re.search(before + _NUMBER, self.description.get(kind, ""), re.IGNORECASE)
            if stated and (float(stated[1]) or kind == "xlf-info"):
                found = means.overall(survey()).plaquette
                if not abs(float(stated[1]) - found) <= 1e-5:
                    hint = ", as if the boundaries were not periodic (charge-conjugate, say)"
                    self.source.warn(
                        f"{kind} gives the plaquette {stated[1]}, but the data gives {found:.12g}"
                        + hint * (found < float(stated[1]) <= 1)
                    )
                return

    def metadata(self) -> Metadata:
        records: list[tuple[str, str]] = []
        previous = ""
        for record, content in self.texts.items():
            key = RECORD_PREFIX + record.kind
            # For Grid, the user's record comes a second time.
            repeated = (previous, record.kind) == (GRID, USER) and key in dict(records)
            if record.kind.lower() not in STRUCTURE and not repeated:
                records.append((key, content))
            previous = record.kind
        entries = re.findall(r'<entry key="([^"<]*)">([^<]*)<', self.description.get(OURS, ""))
        return (*records, *((html.unescape(key), html.unescape(value)) for key, value in entries))

    def field(self) -> Field:
        colours = self.colours()
        stated = self.extents()
        # Grid gives the data of its SciDAC files ILDG's name too.
        by_grid = GRID in self.description and ILDG not in self.description
        return Field(
            self.source,
            "ildg" if self.data.kind.lower() == ILDG_DATA and not by_grid else "scidac",
            self.order(self.source.extents(stated), colours),
            self.data.offset,
            self.metadata(),
            checksums.SCIDAC,
            self.verify_sums,
            self.verify_means,
            states_extents=stated is not None,
        )


def open_links(source: Source) -> Field:
    return _Contents(source, is_links=True).field()


def open_transform(source: Source) -> Field:
    return _Contents(source, is_links=False).field()
