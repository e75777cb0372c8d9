"""Refuses work that cannot fit in memory, before the operating system kills it."""

from __future__ import annotations

import contextlib
import math
import os
import resource
from collections.abc import Iterator
from pathlib import Path

from ceasd import checks
from ceasd.errors import TooLargeError
from ceasd.machine import cgroups

LINK_BYTES = 576  # a site of a complex128 configuration
_ALWAYS_FITS = 2**25
_LARGE = 2**18
_STATUS = Path("/proc/self/status")

_ranks = 1  # that share this node
_ceiling = math.inf  # for this process's own memory, once they have divided it


def _held() -> int:
    with contextlib.suppress(OSError, ValueError):
        return 1024 * cgroups.field(_STATUS, "RssAnon:")
    return 0


def share(room: int, ranks: int) -> None:
    """Keep to an equal share of `room`. What is free now says nothing of what the others want."""
    global _ranks, _ceiling
    _ranks, _ceiling = ranks, _held() + room // ranks


@contextlib.contextmanager
def shared(room: int, ranks: int) -> Iterator[None]:
    """The same for a while, in a process that is not ours."""
    global _ranks, _ceiling
    before = _ranks, _ceiling
    share(room, ranks)
    try:
        yield
    finally:
        _ranks, _ceiling = before


def available() -> int:
    """Bytes that this process can still take."""
    room = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), _ceiling - _held()]
    with contextlib.suppress(OSError, ValueError):  # the rest is known on Linux only
        room.append(1024 * cgroups.field(Path("/proc/meminfo"), "MemAvailable:"))
        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            room.append(limit - 1024 * cgroups.field(_STATUS, "VmSize:"))
        room.extend(cgroups.memory_room())
    return max(0, int(min(room)))


def is_large(volume: int) -> bool:
    """Whether memory matters more than the few per cent of time that caches would save."""
    return volume >= _LARGE


def spell_bytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"


def require(extents: checks.Extents, bytes_a_site: int) -> None:
    needed = math.prod(extents) * bytes_a_site
    if needed > _ALWAYS_FITS and needed > (room := available()):
        raise TooLargeError(
            f"a {checks.spell(extents)} lattice needs {spell_bytes(needed)} of memory, "
            f"and {spell_bytes(room)} is available"
            + (f" to each of the {_ranks} ranks on this node" if _ranks > 1 else "")
        )
