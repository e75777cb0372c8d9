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

LINK_BYTES = 576  # a site of a complex128 configuration
_ALWAYS_FITS = 2**25
_LARGE = 2**18


def _field(path: Path, key: str) -> int:
    """A number from a file of 'key value' lines."""
    words = path.read_text().split()
    return int(words[words.index(key) + 1])


def _cgroup_room() -> Iterator[int]:
    """What each enclosing control group has left; batch queues limit jobs this way."""
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        limit = "memory.limit_in_bytes" if controllers else "memory.max"
        used = "total_rss" if controllers else "anon"
        for ancestor in (Path(group), *Path(group).parents):
            folder = Path("/sys/fs/cgroup", controllers, str(ancestor).lstrip("/"))
            with contextlib.suppress(OSError, ValueError):
                yield int((folder / limit).read_text()) - _field(folder / "memory.stat", used)


def available() -> int:
    """Bytes that this process can still take."""
    room = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with contextlib.suppress(OSError, ValueError):  # the rest is known on Linux only
        room.append(1024 * _field(Path("/proc/meminfo"), "MemAvailable:"))
        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            room.append(limit - 1024 * _field(Path("/proc/self/status"), "VmSize:"))
        room.extend(_cgroup_room())
    return max(0, min(room))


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
        )
