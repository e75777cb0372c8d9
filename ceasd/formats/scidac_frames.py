"""The records of the ILDG and SciDAC files that we write.

QIO takes its first four records by position, and ILDG's two only straight after those. Grid's
SciDAC reader only looks forward, from its grid-format to a record named ildg-binary-data. So a
SciDAC file that has a grid-format repeats the two records of the field, and names its data so. An
ILDG file repeats nothing, which lyncs-io would refuse.
"""

from __future__ import annotations

import dataclasses
from xml.etree import ElementTree

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats import checksums, lime, scidac, text
from ceasd.formats.checksums import Sums
from ceasd.formats.frame import Frame, Totals
from ceasd.formats.lime import BEGINS_MESSAGE, ENDS_MESSAGE, RECORD_PREFIX
from ceasd.formats.orders import Order
from ceasd.formats.text import elements
from ceasd.lattice.configuration import Configuration, Metadata

NO_LFN = "lfn://"
_XML = '<?xml version="1.0" encoding="UTF-8"?>'
_EMPTY_FOR_GRID = f"{_XML}<emptyUserRecord><dummy>0</dummy></emptyUserRecord>"
_GRID_LABELS = (
    *("hdr_version", "storage_format", "data_type", "ensemble_id", "ensemble_label", "ildg_lfn"),
    *("creator", "creator_hardware", "creation_date", "archive_date"),
)


def _grid_format(order: Order, earlier: str, plaquette: float, link_trace: float) -> str:
    """Grid's record. All that describes the data is made anew, and the labels are kept."""
    sequence = text.element(earlier, "sequence_number") or ""
    content = elements(
        nd=len(order.extents),
        dimension="".join(elements(elem=n) for n in order.extents),
        boundary=len(order.extents) * elements(elem="PERIODIC"),
        data_start=0,
        link_trace=text.decimal(link_trace),
        plaquette=text.decimal(plaquette),
        checksum=0,
        scidac_checksuma=0,
        scidac_checksumb=0,
        sequence_number=sequence if sequence.isdecimal() else 1,
        **{name: text.element(earlier, name) or "" for name in _GRID_LABELS},
        floating_point=f"IEEE{order.bits}BIG",
    )
    return f"{_XML}<FieldMetaData>{content}</FieldMetaData>"


def _is_xml(content: str) -> bool:
    try:
        ElementTree.fromstring(text.encode(content).rstrip(b"\0"))
    except (ElementTree.ParseError, ValueError, LookupError):
        return False
    return True


def _frame(order: Order, metadata: Metadata, ildg: bool, grid: str | None) -> Frame:
    extents, n = order.extents, order.colours
    kept = [
        (kind, value)
        for key, value in metadata
        if key.startswith(RECORD_PREFIX)
        and (kind := key.removeprefix(RECORD_PREFIX)).lower()
        not in (*scidac.STRUCTURE, scidac.GRID)
    ]
    entries = "".join(
        f'<entry key="{text.escape(key)}">{text.escape(value)}</entry>'
        for key, value in metadata
        if not key.startswith(RECORD_PREFIX)
    )
    size = sum(len(text.encode(value)) for _, value in (*kept, ("", entries)))
    if size > scidac.LARGEST_TEXT // (2 if grid else 1) - 4096:
        raise DataError(f"the metadata exceeds the limit of {scidac.LARGEST_TEXT} bytes")

    def take(kind: str, default: str) -> str:
        values = [value for key, value in kept if key == kind]
        kept[:] = [record for record in kept if record[0] != kind]
        return "\n".join(values) or default

    dims = elements(
        version="1.1", spacetime=len(extents), dims="".join(f"{x} " for x in extents), volfmt=0
    )
    letter = "F" if order.bits == 32 else "D"
    facts = elements(
        version="1.1",
        date="unknown",  # a date would make equal results differ
        recordtype=0,
        datatype=f"QDP_{letter}{n if n <= 3 else 'N'}_ColorMatrix",
        precision=letter,
        colors=n,
        spins=1,
        typesize=n * n * order.bits // 4,
        datacount=order.count,
    )
    field = f"{_XML}<scidacRecord>{facts}</scidacRecord>\0"
    user = take(scidac.USER, f"{_XML}<info>ceasd</info>\0")
    before = [
        lime.record(scidac.FILE, f"{_XML}<scidacFile>{dims}</scidacFile>\0", BEGINS_MESSAGE),
        lime.record(
            "scidac-file-xml",
            take("scidac-file-xml", f"{_XML}<title>ceasd</title>\0"),
            ENDS_MESSAGE,
        ),
        lime.record(scidac.FIELD, field, BEGINS_MESSAGE),
        lime.record(scidac.USER, user),
    ]
    if ildg:
        sizes = dict(zip(("lx", "ly", "lz", "lt"), extents, strict=True))
        shape = elements(version="1.0", field=f"su{n}gauge", precision=order.bits, **sizes)
        root = 'ildgFormat xmlns="http://www.lqcd.org/ildg"'
        before.append(lime.record(scidac.ILDG, f"{_XML}<{root}>{shape}</ildgFormat>"))
        before.append(lime.record(scidac.LFN, take(scidac.LFN, NO_LFN)))
    if grid and ildg:
        before.append(lime.record(scidac.GRID, grid))
    elif grid:
        again = user if order.is_links and _is_xml(user) else _EMPTY_FOR_GRID
        before += map(lime.record, (scidac.GRID, scidac.USER, scidac.FIELD), (grid, again, field))
    data = scidac.ILDG_DATA if ildg or grid else scidac.SCIDAC_DATA
    head = b"".join([*before, lime.header(data, order.size)])
    if entries:
        kept.append((scidac.OURS, f'{_XML}<ceasdMetadata version="1">{entries}</ceasdMetadata>'))

    def tail(sums: Sums) -> bytes:
        both = elements(version="1.0", suma=f"{sums[0]:x}", sumb=f"{sums[1]:x}")
        checksum = f"{_XML}<scidacChecksum>{both}</scidacChecksum>\0"
        after = (lime.record(*record, BEGINS_MESSAGE | ENDS_MESSAGE) for record in kept)
        return b"".join([lime.record(scidac.CHECKSUM, checksum, ENDS_MESSAGE), *after])

    return Frame(order, lambda totals: head, tail, checksums.SCIDAC)


def frame(config: Configuration, is_open: bool) -> Frame:
    order = Order(config.extents, config.colours, ">", config.precision)
    grid = dict(config.metadata).get(RECORD_PREFIX + scidac.GRID)
    is_ildg = config.format == "ildg"
    if grid is None:
        return _frame(order, config.metadata, is_ildg, None)

    def stating(totals: Totals) -> Frame:
        found = totals.overall
        record = _grid_format(order, grid, found.plaquette, found.link_trace)
        return _frame(order, config.metadata, is_ildg, record)

    return dataclasses.replace(
        stating(Totals()), head=lambda totals: stating(totals).head(totals), states_means=True
    )


def transform_frame(extents: checks.Extents, colours: int, metadata: Metadata) -> Frame:
    order = Order(extents, colours, is_links=False)
    return _frame(order, metadata, False, _grid_format(order, "", 0, 0))
