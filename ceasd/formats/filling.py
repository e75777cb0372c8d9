"""Fills the frame of a file, slice by slice. In a team, each rank writes its own slices."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import nullcontext
from typing import BinaryIO

import numpy as np

from ceasd.errors import PathLike
from ceasd.formats import compression
from ceasd.formats.checksums import Sums
from ceasd.formats.field import Frame
from ceasd.lattice.inspection import Slices
from ceasd.machine.team import ALONE, Team


def _fill(
    stream: BinaryIO, start: int, frame: Frame, slices: Slices, times: Iterable[int]
) -> list[Sums]:
    """Write the data of some slices, and return their parts of the checksum."""
    parts = []
    for t in times:
        for offset, piece in frame.order.pieces(slices, t):
            stream.seek(start + offset)
            stream.write(piece.reshape(-1).view(np.uint8).data)
            parts.append(frame.checksum.of(piece, t))
    return parts


def _fill_together(stream: BinaryIO | None, frame: Frame, slices: Slices, team: Team) -> list[Sums]:
    # NFS may write back whole pages of a file that is growing or open for reading too, and so
    # wipe out what a neighbour has put there.
    def sized() -> tuple[str, int]:
        assert stream is not None
        start = len(frame.head(()))
        stream.truncate(start + frame.order.size)
        os.fsync(stream.fileno())
        return os.path.abspath(stream.name), start

    name, start = team.from_first(sized)
    with open(os.open(name, os.O_WRONLY), "wb") as own:
        parts = _fill(own, start, frame, slices, team.share(frame.order.extents[3]))
        own.flush()
        os.fsync(own.fileno())
    return team.joined(parts)


def write_frame(
    stream: BinaryIO | None, path: PathLike, frame: Frame, slices: Slices, team: Team = ALONE
) -> None:
    """In a team only rank 0 has the stream, which must be a file with a name."""
    shared = team.size > 1
    with compression.packing(stream, path, shared) if stream else nullcontext() as plain:
        if plain and not shared:
            parts = _fill(plain, len(frame.head(())), frame, slices, range(frame.order.extents[3]))
        else:
            parts = _fill_together(plain, frame, slices, team)
        if plain:
            sums = frame.checksum.joined(parts)
            plain.seek(0)
            plain.seek(plain.write(frame.head(sums)) + frame.order.size)
            plain.write(frame.tail(sums))
