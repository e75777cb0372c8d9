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

_ALWAYS_FITS = 2**25
_LARGE = 2**18
_MANY_THREADS = 8
_STATUS = Path("/proc/self/status")
_MOUNTS = Path("/proc/self/mountinfo")

_ranks = 1  # that share this node
_ceiling = math.inf  # for this process's own memory, once they have divided it
_reserved = 0


def matrix_bytes(colours: int) -> int:
    """The bytes of one complex128 matrix, in which all other needs are reckoned."""
    return 16 * colours**2


def link_bytes(extents: checks.Extents, colours: int) -> int:
    """The bytes for a site of a complex128 configuration."""
    return len(extents) * matrix_bytes(colours)


def kernel_link_bytes(extents: checks.Extents, colours: int) -> float:
    """For a site: the kernels' links in both precisions. Up to SU(3), a row is left out."""
    return link_bytes(extents, colours) * 1.5 * (1 - (colours <= 3) / colours)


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
    """Do as `share` does, for a while, in a process that is not ours."""
    global _ranks, _ceiling
    before = _ranks, _ceiling
    share(room, ranks)
    try:
        yield
    finally:
        _ranks, _ceiling = before


@contextlib.contextmanager
def reserved(size: int) -> Iterator[None]:
    """Keep so many bytes free for a while, for files that will be written to memory."""
    global _reserved
    _reserved += size
    try:
        yield
    finally:
        _reserved -= size


def holds(path: str) -> bool:
    """Whether this file would be on a file system that lives in memory, as /dev/shm does."""
    with contextlib.suppress(OSError, ValueError):
        device = os.stat(os.path.dirname(path) or ".").st_dev
        for line in _MOUNTS.read_text().splitlines():
            if line.split()[2] == f"{os.major(device)}:{os.minor(device)}":
                return line.partition(" - ")[2].split()[0] in ("tmpfs", "ramfs")
    return False


def free_on_node() -> int:
    """Bytes that the processes of this job can still take between them."""
    room = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *cgroups.memory_room()]
    with contextlib.suppress(OSError, ValueError):  # known on Linux only
        room.append(1024 * cgroups.field(Path("/proc/meminfo"), "MemAvailable:"))
    return max(0, min(room))


def available() -> int:
    """Bytes that this process can still take."""
    room = min(free_on_node(), _ceiling - _held()) - _reserved
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]  # each process has this for itself
    if limit != resource.RLIM_INFINITY:
        with contextlib.suppress(OSError, ValueError):
            room = min(room, limit - 1024 * cgroups.field(_STATUS, "VmSize:"))
    return max(0, int(room))


def is_large(volume: int) -> bool:
    """Whether memory matters more than the few per cent of time that caches would save."""
    return volume >= _LARGE


def keeps_workspaces(volume: int, threads: int) -> bool:
    """Whether workspaces outlive a descent. Many threads would queue for their fresh pages."""
    return not is_large(volume) or threads >= _MANY_THREADS


def spell_bytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"


def require(extents: checks.Extents, bytes_a_site: float) -> None:
    needed = math.prod(extents) * bytes_a_site
    if needed > _ALWAYS_FITS and needed > (room := available()):
        raise TooLargeError(
            f"a {checks.spell(extents)} lattice needs {spell_bytes(needed)} of memory, "
            f"and {spell_bytes(room)} is available"
            + (f" to each of the {_ranks} ranks on this node" if _ranks > 1 else "")
            + (f", beside {spell_bytes(_reserved)} of files in tmpfs" if _reserved else "")
        )
