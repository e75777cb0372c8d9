"""A file being read: its claims are checked before anything is allocated for them."""

from __future__ import annotations

import dataclasses
import os
import tempfile
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ceasd import checks
from ceasd.errors import CeasdWarning, DataError, FileError
from ceasd.lattice.arrays import Matrices, field_shape
from ceasd.machine import memory

LARGEST_EXTENT = 2**16


@dataclass
class Source:
    stream: BinaryIO
    given_extents: checks.Extents | None = None
    verify: bool = True
    as_is: bool = False
    name: str = ""
    warnings: list[str] = field(default_factory=list)
    closing: ExitStack = field(default_factory=ExitStack)

    def __post_init__(self) -> None:
        self.size = self.stream.seek(0, os.SEEK_END)

    def peek(self, offset: int, count: int) -> bytes:
        """Read up to `count` bytes."""
        self.stream.seek(offset)
        return self.stream.read(max(0, min(count, self.size - offset)))

    def take(self, offset: int, count: int) -> bytes:
        self.require(offset + count)
        return self.peek(offset, count)

    def require(self, size: int) -> None:
        if self.size < size:
            raise DataError(f"the file is truncated: expected {size} bytes, found {self.size}")

    def expect_end(self, size: int, mistake: str = "") -> None:
        """Refuse a file of another size. `mistake` names what a file of that size would be."""
        if mistake:
            raise DataError(f"expected {size} bytes, found {self.size}{mistake}")
        self.require(size)
        if self.size > size:
            self.mismatch(f"the file is too long: expected {size} bytes, found {self.size}")

    def array(self, offset: int, dtype: DTypeLike, shape: tuple[int, ...]) -> NDArray[Any]:
        data = np.empty(shape, dtype)
        rest = data.reshape(-1).view(np.uint8).data
        while rest:  # without a position, which threads would have to share
            count = os.preadv(self.stream.fileno(), [rest], offset + data.nbytes - len(rest))
            if not count:
                raise DataError("the file shrank while it was being read")
            rest = rest[count:]
        return data

    def scratch(self, blocks: Iterable[bytes]) -> Source:
        """A source like this one for other bytes, in a temporary file that lasts as long."""
        try:
            stream = self.closing.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            stream.writelines(blocks)
            stream.flush()
        except OSError as error:
            raise FileError(
                f"cannot be unpacked in {tempfile.gettempdir()} ({error.strerror}); "
                "TMPDIR names another place"
            ) from error
        return dataclasses.replace(self, stream=stream)

    def extents(self, stated: tuple[int, ...] | None, what: str = "the file") -> checks.Extents:
        """The extents that the file states, or else those that the caller gave."""
        if stated is None:
            if self.given_extents is None:
                raise DataError(f"{what} states no extents; give them with --extents X,Y,Z,T")
            return self.given_extents
        if len(stated) not in checks.DIMENSIONS or not all(
            2 <= n <= LARGEST_EXTENT for n in stated
        ):
            raise DataError(
                f"the file states the extents {checks.spell(stated)[:80]}, and there must be "
                f"two to four, each from 2 to {LARGEST_EXTENT}"
            )
        if self.given_extents not in (None, stated):
            raise DataError(
                f"the file states the extents {checks.spell(stated)}, "
                f"not the {checks.spell(self.given_extents or ())} that were given"
            )
        return checks.extents(stated)

    @staticmethod
    def colours(stated: int) -> int:
        if stated not in checks.COLOURS:
            least, *_, most = checks.COLOURS
            raise DataError(
                f"the gauge group is SU({stated}), and N must be from {least} to {most}"
            )
        return stated

    def allocate(self, extents: checks.Extents, colours: int, fields: int) -> Matrices:
        memory.require(extents, fields * memory.matrix_bytes(colours))
        return np.empty((fields, *field_shape(extents, colours)), np.complex128)

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def give_warnings(self) -> None:
        while self.warnings:
            warnings.warn(f"{self.name}: {self.warnings.pop(0)}", CeasdWarning, stacklevel=5)

    def mismatch(self, message: str) -> None:
        """Raise for a failed check, or only warn if the caller has turned verifying off."""
        if self.verify:
            raise DataError(f"{message} (--no-verify reads it all the same)")
        self.warn(message)

    def compare(self, what: str, stated: float, found: float, tolerance: float) -> None:
        if not abs(stated - found) <= tolerance:
            self.mismatch(f"the header's {what} is {stated:.12g}, but the data gives {found:.12g}")
