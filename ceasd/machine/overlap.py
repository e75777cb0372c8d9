"""Lets a thread wait for a file, while the caller's own goes on working."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_LEAST_BYTES = 2**18  # of one item; with fewer, handing over costs more than it saves
_MOST_BYTES = 2**22  # that wait to be written, unless a single item has more


@contextmanager
def ahead(
    read: Callable[[Item], Value], items: Sequence[Item], size: int
) -> Iterator[Iterator[Value]]:
    """What `read` gives for each item in turn. It is always one item, of `size` bytes, ahead."""
    if size < _LEAST_BYTES:
        yield map(read, items)
        return

    def values() -> Iterator[Value]:
        begun = deque([thread.submit(read, items[0])])
        for item in items[1:]:
            begun[0].result()
            begun.append(thread.submit(read, item))
            yield begun.popleft().result()
        yield begun.pop().result()

    with ThreadPoolExecutor(1) as thread:
        yield values()


@contextmanager
def behind(write: Callable[..., object]) -> Iterator[Callable[..., None]]:
    """A function that takes a size in bytes and the arguments of `write`, and may return sooner.

    The calls are made in order, and all by the end of the block.
    """
    waiting: deque[Future[Any]] = deque()

    def later(size: int, *arguments: object) -> None:
        while len(waiting) > (_MOST_BYTES // size if size >= _LEAST_BYTES else 0):
            waiting.popleft().result()
        if size < _LEAST_BYTES:
            write(*arguments)
        else:
            waiting.append(thread.submit(write, *arguments))

    with ThreadPoolExecutor(1) as thread:
        yield later
        for each in waiting:
            each.result()
