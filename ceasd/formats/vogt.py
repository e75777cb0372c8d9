"""cuLGT's vogt format: the dimensions, colours, extents and precision as int16, then the links."""

from __future__ import annotations

import struct

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats.field import Field
from ceasd.formats.frame import Frame
from ceasd.formats.orders import ZFastest
from ceasd.formats.source import Source
from ceasd.lattice.configuration import Configuration

_LARGEST_EXTENT = 2**15 - 1


def _header(source: Source) -> tuple[int, ...] | None:
    """Its numbers, if they make sense; there is no magic number."""
    count = int.from_bytes(source.peek(0, 2), "little") + 3
    if count - 3 not in checks.DIMENSIONS or source.size < 2 * count:
        return None
    numbers = struct.unpack(f"<{count}h", source.take(0, 2 * count))
    return numbers if min(numbers) >= 2 and numbers[-1] in (4, 8) else None


def recognises(source: Source) -> bool:
    return _header(source) is not None


def open_links(source: Source) -> Field:
    header = _header(source)
    assert header is not None
    _, colours, t, *space, real_bytes = header
    order = ZFastest(source.extents((*space, t)), source.colours(colours), "<", 8 * real_bytes)
    source.expect_end(2 * len(header) + order.size)
    return Field(source, "vogt", order, 2 * len(header))


def check(config: Configuration) -> None:
    if max(config.extents) > _LARGEST_EXTENT:
        raise DataError(f"the vogt format holds no extent above {_LARGEST_EXTENT}")


def frame(config: Configuration, is_open: bool) -> Frame:
    *space, t = config.extents
    header = len(config.extents), config.colours, t, *space, config.precision // 8
    head = struct.pack(f"<{len(header)}h", *header)
    return Frame(
        ZFastest(config.extents, config.colours, "<", config.precision), lambda totals: head
    )
