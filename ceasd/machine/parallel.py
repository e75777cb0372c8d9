"""Passes over a lattice in pieces, side by side.

A pass takes the threads that its caller is `using`, and by default one. Each piece gets its share
of them, for its compiled loops and its own passes. No result depends on how many there are.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

import numpy as np

from ceasd.machine import cpus, memory

Item = TypeVar("Item")
Value = TypeVar("Value")

_SITES_FOR_A_THREAD = 8192  # with fewer, starting it takes as long as its work

_this_thread = threading.local()


def threads() -> int:
    return getattr(_this_thread, "threads", 1)


class _Helper:
    """A thread that is kept from pass to pass, with the threads of its compiled loops."""

    def __init__(self) -> None:
        self.work: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self.thread = threading.Thread(target=self._serve, daemon=True)
        self.thread.start()

    def _serve(self) -> None:
        cpus.loop_threads(1, 0)  # a new thread inherits the one CPU that OpenMP may have bound
        with using(1):  # which keeps its own helpers from piece to piece
            while work := self.work.get():
                work()
                del work  # with the arrays that it refers to


@contextmanager
def using(count: int) -> Iterator[None]:
    """Let the passes that this thread begins take so many threads."""
    before = threads()
    _this_thread.threads = count
    is_outermost = not hasattr(_this_thread, "helpers")
    if is_outermost:
        _this_thread.helpers = []
    try:
        yield
    finally:
        _this_thread.threads = before
        if is_outermost:
            for helper in vars(_this_thread).pop("helpers"):
                helper.work.put(None)


def loop_threads(sites: int) -> int:
    """The threads for a compiled loop over so many sites."""
    return cpus.loop_threads(threads(), sites)


def width(count: int, sites: int, room: float = 0) -> int:
    """How many of `count` pieces run at once. Each has so many sites, and needs `room` bytes."""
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
    values: dict[int, Value] = {}
    failures: dict[int, BaseException] = {}

    def take_turns(first: int, ended: SimpleQueue[None]) -> None:
        """A helper gets the same pieces in every pass, so their memory stays near its core."""
        index = first
        try:
            with using(share), np.errstate(**errors):
                while index < min(failures.copy(), default=len(items)):
                    values[index] = function(items[index])
                    index += workers
        except BaseException as error:
            failures[index] = error
        ended.put(None)

    helpers = _this_thread.helpers
    helpers += [_Helper() for _ in range(workers - len(helpers))]
    ends: list[SimpleQueue[None]] = []
    try:
        for first in range(workers):
            ended: SimpleQueue[None] = SimpleQueue()
            helpers[first].work.put(partial(take_turns, first, ended))
            ends.append(ended)
        for ended in ends:
            ended.get()
    except BaseException as interruption:
        failures[-1] = interruption
        for helper in helpers:
            helper.work.put(None)
        while helpers:
            helpers.pop().thread.join()
    if failures:
        raise failures[min(failures)]
    return [values[index] for index in range(len(items))]
