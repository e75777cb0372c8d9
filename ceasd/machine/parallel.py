"""Passes over a lattice in pieces, side by side.

A pass takes the threads that its caller is `using`, and by default one. Each piece gets its share
of them for its compiled loops. No result depends on how many there are.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from ceasd.machine import cpus, memory

Item = TypeVar("Item")
Value = TypeVar("Value")

_SITES_FOR_A_THREAD = 8192  # with fewer, starting it takes as long as its work

_this_thread = threading.local()


def threads() -> int:
    return getattr(_this_thread, "threads", 1)


@contextmanager
def using(count: int) -> Iterator[None]:
    """Let the passes that this thread begins take so many threads."""
    before = threads()
    _this_thread.threads = count
    try:
        yield
    finally:
        _this_thread.threads = before


def loop_threads(sites: int) -> int:
    """The threads for a compiled loop over so many sites."""
    return cpus.loop_threads(threads(), sites)


def width(count: int, sites: int, room: float = 0) -> int:
    """How many of `count` pieces run at once. Each has so many sites, and needs `room` bytes."""
    if getattr(_this_thread, "is_a_piece", False):
        return 1
    wanted = max(1, min(threads(), count, count * sites // _SITES_FOR_A_THREAD))
    if wanted > 1 and room:  # half of the memory is left for what the pieces give
        return max(1, min(wanted, int(memory.available() / 2 / room)))
    return wanted


def each(
    function: Callable[[Item], Value], items: Sequence[Item], sites: int, room: float = 0
) -> list[Value]:
    """Call a function for each piece, as `width` describes them. The first that fails raises."""
    workers = width(len(items), sites, room)
    if workers == 1:
        return list(map(function, items))
    share = threads() // workers
    errors = np.geterr()

    def call(item: Item) -> Value:
        cpus.loop_threads(1, 0)  # a new thread inherits the one CPU that OpenMP may have bound
        _this_thread.is_a_piece = True
        with using(share), np.errstate(**errors):
            return function(item)

    executor = ThreadPoolExecutor(workers)
    try:
        return list(executor.map(call, items))
    finally:
        executor.shutdown(cancel_futures=True)
