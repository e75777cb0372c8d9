"""Gives up threads while other processes want the same cores.

Two threads of a loop that share a core take turns at every barrier, which is slower than one thread
alone. No result depends on the number of threads, so it may change at any time.
"""

from __future__ import annotations

import contextlib
import threading
from time import monotonic

_LOOK, _RETRY = 0.05, 2.0  # seconds between two looks, and until all threads are tried again
_CROWDED = 0.2  # the share of its time that a thread may wait for a core


def _seconds_waited() -> float:
    """For how long this thread has been ready, but without a core. Only Linux tells."""
    with contextlib.suppress(OSError), open("/proc/thread-self/schedstat", "rb") as counts:
        return int(counts.read().split()[1]) / 1e9
    return 0.0


class _Leader(threading.local):
    """What a thread that starts loops has seen."""

    looked = waited = retry = 0.0
    halvings = 0


_leader = _Leader()


def share(threads: int) -> int:
    """How many of these threads a loop should use now."""
    now, seen = monotonic(), _leader
    if now - seen.looked > _LOOK:
        waited = _seconds_waited()
        if waited - seen.waited > _CROWDED * (now - seen.looked) and threads >> seen.halvings > 1:
            seen.halvings, seen.retry = seen.halvings + 1, now + _RETRY
        elif now > seen.retry:
            seen.halvings = 0
        seen.looked, seen.waited = now, waited
    return max(1, threads >> seen.halvings)
