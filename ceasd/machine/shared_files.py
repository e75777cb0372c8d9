"""Files that all ranks write to, each its own part. Rank 0 creates them; calls are collective."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO

from ceasd.errors import FileError, about
from ceasd.machine import atomic
from ceasd.machine.communicator import Communicator


def require_reachable(path: str, comm: Communicator) -> None:
    """Refuse a path beside which rank 0 can put a file that some other rank cannot open."""
    if comm.size == 1:
        return
    with about(path), ExitStack() as closing, comm.sharing_errors():
        name = comm.broadcast(lambda: closing.enter_context(atomic.scratch(path, True)).name)
        try:
            os.close(os.open(name, os.O_WRONLY))
        except OSError as error:
            raise FileError(
                f"all ranks write to this, but one cannot reach its folder: {error.strerror}"
            ) from error


@contextmanager
def opened(first: BinaryIO | None, size: int, comm: Communicator) -> Iterator[BinaryIO]:
    """This rank's stream into the file of `size` bytes that rank 0 has open."""
    if first and comm.size == 1:
        yield first
        return

    # NFS may write back whole pages of a file that is growing or open for reading too, and so
    # wipe out what a neighbour has put there.
    def sized() -> str:
        assert first is not None
        first.truncate(size)
        os.fsync(first.fileno())
        return os.path.abspath(first.name)

    with open(os.open(comm.broadcast(sized), os.O_WRONLY), "wb") as own:
        yield own
        own.flush()
        os.fsync(own.fileno())
