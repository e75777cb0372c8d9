"""The limits of Linux control groups, which is how batch queues and containers confine a job."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")


def field(path: Path, key: str) -> int:
    """A number from a file of 'key value' lines."""
    words = path.read_text().split()
    return int(words[words.index(key) + 1])


def _folders(controller: str) -> Iterator[tuple[Path, bool]]:
    """Each group that encloses this process, and whether it is of version 2."""
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                for ancestor in (Path(group), *Path(group).parents):
                    base = _ROOT / controller if controllers else _ROOT
                    yield base / str(ancestor).lstrip("/"), not controllers


def memory_room() -> Iterator[int]:
    """The bytes that each limited group has left."""
    for folder, unified in _folders("memory"):
        limit = "memory.max" if unified else "memory.limit_in_bytes"
        # The cache of other files can be dropped, but not what is stored in tmpfs.
        own, files = ("anon", "shmem") if unified else ("total_rss", "total_shmem")
        with contextlib.suppress(OSError, ValueError):
            room = int((folder / limit).read_text()) - field(folder / "memory.stat", own)
            with contextlib.suppress(ValueError):  # old kernels do not state it
                room -= field(folder / "memory.stat", files)
            yield room


def cpu_quotas() -> Iterator[float]:
    """The CPUs' worth of time that each limited group may use."""
    for folder, unified in _folders("cpu"):
        names = ["cpu.max"] if unified else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        with contextlib.suppress(OSError, ValueError):  # no limit is spelt "max", or -1
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
            if quota > 0:
                yield quota / period
