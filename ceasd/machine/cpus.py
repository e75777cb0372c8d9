"""How many threads there should be, and where they may run."""

from __future__ import annotations

import math
import os
import threading

from ceasd import checks
from ceasd.kernels import cpu, places
from ceasd.machine import cgroups, crowding

MOST_THREADS = 4096
_SITES_FOR_A_THREAD = 512  # with fewer, a thread waits longer than it works
_LEAST_SHARES = 8  # of those; for fewer, waking a second thread does not pay

_BOUND = places.bound_cpus()
_this_thread = threading.local()
_openmp_started = False
_openmp_usable = cpu.HAS_OPENMP


def _after_fork() -> None:
    # OpenMP's threads do not exist in a forked child, which would wait for them for ever.
    global _openmp_usable
    _openmp_usable = _openmp_usable and not _openmp_started


os.register_at_fork(after_in_child=_after_fork)


def usable() -> frozenset[int]:
    if _BOUND:  # OpenMP has narrowed this thread's own mask to the first place
        return frozenset(_BOUND)
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def quota() -> float:
    return min(cgroups.cpu_quotas(), default=MOST_THREADS)


def threads_asked_for() -> int | None:
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return int(setting) if setting.isdecimal() and 0 < int(setting) <= MOST_THREADS else None


def thread_count(threads: int | None) -> int:
    """The number asked for, else OMP_NUM_THREADS, else one for each CPU within the quota."""
    if threads is not None:
        return checks.whole("threads", threads, 1, MOST_THREADS)
    return threads_asked_for() or min(len(usable()), math.ceil(quota()))


def unbind_main_thread() -> None:
    """Let the main thread move, or those of processes that share places would all sit on one."""
    _this_thread.count = 0


def loop_threads(threads: int, volume: int) -> int:
    """How many of `threads` a site loop that starts here and now should use."""
    global _openmp_started
    count = min(threads, volume // _SITES_FOR_A_THREAD)
    if volume < _LEAST_SHARES * _SITES_FOR_A_THREAD or not _openmp_usable:
        count = 1
    elif count <= len(usable()):  # whoever asks for more expects them to share cores
        count = crowding.share(count)
    _openmp_started = _openmp_started or count > 1
    if _BOUND:
        # OpenMP takes every thread for the only leader, and binds them all to the same places.
        main = threading.current_thread() is threading.main_thread()
        if getattr(_this_thread, "count", count if main else 0) != count:
            places.spread(count, _BOUND)
            _this_thread.count = count
    return count
