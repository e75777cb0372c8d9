"""The NERSC archive format: a text header of KEY = value lines, then the links."""

from __future__ import annotations

import dataclasses
import itertools
import re

import numpy as np

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats import checksums, nersc_lines, text
from ceasd.formats.checksums import Sums
from ceasd.formats.field import Field, Survey, mistaken_size
from ceasd.formats.frame import Frame, Totals
from ceasd.formats.orders import Order
from ceasd.formats.source import Source
from ceasd.lattice import means
from ceasd.lattice.configuration import Configuration, Metadata

LARGEST_HEADER = 2**20
_BEGIN = re.compile(rb"(?:\xef\xbb\xbf)?\s*BEGIN_HEADER", re.IGNORECASE)
_END = re.compile(rb"(?<=[\r\n])[ \t]*END_HEADER[ \t]*(?:\r\n|\n|\r)", re.IGNORECASE)
_DATATYPE = re.compile(r"([234])D_SU([0-9]{1,3})_GAUGE(_\2X\2)?")
_DATA_KEYS = re.compile(
    r"DATATYPE|FLOATING_POINT|CHECKSUM|PLAQUETTE|LINK_TRACE|DIMENSION_\d+|SCIDAC_CHECKSUM[AB]",
    re.IGNORECASE,
)
# No number in any base, and not what C prints for one that is not finite.
_WORDS = re.compile(r"(?![-+]?(?:nan|inf))(?=.*[g-z])\D*", re.IGNORECASE)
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


def _numbered(key: str, dimensions: int) -> list[str]:
    return [f"{key}_{i + 1}" for i in range(dimensions)]


def _kind(header: dict[str, str]) -> tuple[int, int, bool]:
    """The dimensions, the colours, and whether the last row is left out."""
    datatype = header.get("DATATYPE", "4D_SU3_GAUGE")
    if found := _DATATYPE.fullmatch(datatype.upper()):
        return int(found[1]), Source.colours(int(found[2])), not found[3]
    text.refuse_other_group(datatype)
    if datatype.upper().endswith("_SMALL"):
        raise DataError(
            f"DATATYPE {text.quoted(datatype)} is GLU's own type, with a link in as few reals as "
            "the group has generators; let GLU write NERSC_GAUGE or NERSC_NCxNC"
        )
    raise DataError(f"DATATYPE {text.quoted(datatype)} is not a kind of SU(N) links")


def _number_format(header: dict[str, str]) -> tuple[int, str]:
    """The bits of a real, and the byte orders that the header allows."""
    stated = header.get("FLOATING_POINT", "IEEE32")
    found = re.fullmatch(r"IEEE(32|64)[ _-]?(BIG|LITTLE|)", stated.upper())
    if not found:
        raise DataError(f"FLOATING_POINT {text.quoted(stated)} is not known")
    return int(found[1]), {"BIG": ">", "LITTLE": "<", "": "><"}[found[2]]


def _true_group(order: Order, size: int) -> Order:
    """The group that fits the size of the data, since older Grid calls every group SU3."""
    rows = (order.is_short, not order.is_short)
    others = [
        dataclasses.replace(order, colours=n, is_short=is_short)
        for is_short in rows
        for n in checks.COLOURS
        if order.colours == 3 != n
    ]
    return next((each for each in (order, *others) if each.size == size), order)


def _number(header: dict[str, str], key: str) -> str:
    """A check value. Writers that lack one leave it out, or put 0 or words."""
    value = header.get(key, "0")
    return "0" if _WORDS.fullmatch(value) else value


def _locate(source: Source, start: int, order: Order, orders: str) -> tuple[int, str]:
    """Where the data starts, after any blank lines, and its byte order: rows have norm 1."""
    size, bits = order.size, order.bits
    if source.size != start + size and (
        mistake := mistaken_size(source.size - start, order.extents, order.colours)
    ):
        source.expect_end(start + size, mistake)
    source.require(start + size)
    gap = source.peek(start, min(_MOST_PADDING, source.size - start - size))

    def error(candidate: tuple[int, str]) -> float:
        data = source.take(candidate[0], min(size, 16 * order.colours * bits // 4))
        rows = np.frombuffer(data, f"{candidate[1]}f{bits // 8}")
        norms = np.square(rows.reshape(-1, 2 * order.colours), dtype=np.float64).sum(axis=1)
        return float(np.fmin(abs(norms - 1), 1).sum())

    offsets = range(start, start + len(gap) - len(gap.lstrip()) + 1)
    offset, byte_order = min(itertools.product(offsets, orders), key=error)
    tail = source.peek(offset + size, _MOST_PADDING + 1)
    if tail and len(tail) <= _MOST_PADDING and not tail.strip(b" \t\r\n\0"):
        source.warn("a newline or other white space follows the data")
    else:
        source.expect_end(offset + size)
    return offset, byte_order


def open_links(source: Source) -> Field:
    entries, start = _read_header(source)
    header = {key.upper(): value for key, value in reversed(entries) if value}  # the first counts
    dimensions, colours, is_short = _kind(header)
    bits, byte_orders = _number_format(header)
    keys = _numbered("DIMENSION", dimensions)
    stated = tuple(text.integer(header[key], key) for key in keys if key in header)
    order = Order(source.extents(stated or None), colours, ">", bits, is_short)
    if len(order.extents) != dimensions:
        raise DataError(f"DATATYPE needs {dimensions} extents, not {checks.spell(order.extents)}")
    order = _true_group(order, source.size - start)
    offset, byte_order = _locate(source, start, order, byte_orders)
    unstated = []

    def verify_sums(found: Sums) -> None:
        claim = text.integer(_number(header, "CHECKSUM"), "CHECKSUM", 16) % 2**32
        if claim != found[0] and claim:
            source.mismatch(
                f"the header's checksum is {claim:08x}, but the data gives {found[0]:08x}"
            )
        elif claim != found[0]:
            unstated.append("CHECKSUM")

    def verify_means(survey: Survey) -> None:
        found = means.overall(survey())
        for key, mean in (("PLAQUETTE", found.plaquette), ("LINK_TRACE", found.link_trace)):
            if value := text.real(_number(header, key), key):
                # A writer that took the links for SU(3) may have divided their trace by 3.
                values = value, value * colours / order.colours
                value = min(values, key=lambda each: abs(each - mean))
                source.compare(key.lower().replace("_", " "), value, mean, _TOLERANCE)
            elif abs(mean) > _TOLERANCE or key not in header:
                unstated.append(key)
        if unstated:
            source.warn(f"{' and '.join(unstated)}: absent or a placeholder, so not verified")

    return Field(
        source,
        "nersc",
        dataclasses.replace(order, byte_order=byte_order),
        offset,
        nersc_lines.restored(tuple(entry for entry in entries if not _describes_data(entry[0]))),
        checksums.NERSC,
        verify_sums,
        verify_means,
        states_extents=bool(stated),
    )


def _describes_data(key: str) -> bool:
    return _DATA_KEYS.fullmatch(key.strip()) is not None


def _completed(metadata: Metadata, dimensions: int, is_open: bool) -> Metadata:
    """The entries, led by exactly one of each that other readers need."""
    boundaries = dict.fromkeys(_numbered("BOUNDARY", dimensions), "PERIODIC")
    defaults = {"HDR_VERSION": "1.0", "STORAGE_FORMAT": "1.0", **boundaries, "SEQUENCE_NUMBER": "1"}
    needed: dict[str, str] = {}
    others = []
    for key, value in metadata:
        if key.upper() == "SEQUENCE_NUMBER" and not re.fullmatch(r"0*[1-9][0-9]{0,17}", value):
            key = "ORIGINAL_SEQUENCE_NUMBER"  # GLU refuses a file whose number is 0
        if key.upper() in defaults:
            needed.setdefault(key.upper(), value)
        elif not _describes_data(key):
            others.append((key, value))
    needed |= {f"BOUNDARY_{dimensions}": "OPEN"} if is_open else {}
    return (*(defaults | needed).items(), *others)


def frame(config: Configuration, is_open: bool) -> Frame:
    dimensions, n = len(config.extents), config.colours
    order = Order(config.extents, n, ">", config.precision, config.rows < n)

    def described(totals: Totals) -> list[tuple[str, str]]:
        return [
            ("DATATYPE", f"{dimensions}D_SU{n}_GAUGE" + f"_{n}x{n}" * (not order.is_short)),
            *zip(_numbered("DIMENSION", dimensions), map(str, config.extents), strict=True),
            ("FLOATING_POINT", f"IEEE{config.precision}BIG"),
            ("PLAQUETTE", text.decimal(totals.overall.plaquette)),
            ("LINK_TRACE", text.decimal(totals.overall.link_trace)),
            ("CHECKSUM", f"{sum(totals.sums):08x}"),
        ]

    room = nersc_lines.MOST_LINES - len(described(Totals())) - 2
    carried = nersc_lines.fitted(_completed(config.metadata, dimensions, is_open), room)

    def head(totals: Totals) -> bytes:
        entries = [*described(totals), *carried]
        entries.sort(key=lambda entry: entry[0] != "HDR_VERSION")
        lines = "".join(f"{key} = {value}\n" for key, value in entries)
        return f"BEGIN_HEADER\n{lines}END_HEADER\n".encode()

    return Frame(order, head, checksum=checksums.NERSC, states_means=True)


def is_short(config: Configuration) -> bool:
    return config.rows == config.colours - 1
