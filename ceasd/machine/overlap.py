"""Lets a thread wait for a file, while the caller's own goes on working."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_LEAST_BYTES = 2**19  # of one item; with fewer, handing over costs more than it saves


@contextmanager
def ahead(
    read: Callable[[Item], Value], items: Iterator[Item], size: int
) -> Iterator[Iterator[Value]]:
    """What `read` gives for each item in turn. It is always one item, of `size` bytes, ahead."""
    if size < _LEAST_BYTES:
        yield map(read, items)
        return

    def values() -> Iterator[Value]:
        begun = deque([thread.submit(read, next(items))])
        for item in items:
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
    begun: list[Future[Any]] = []

    def finish() -> None:
        while begun:
            begun.pop().result()

    def later(size: int, *arguments: object) -> None:
        finish()
        if size < _LEAST_BYTES:
            write(*arguments)
        else:
            begun.append(thread.submit(write, *arguments))

    with ThreadPoolExecutor(1) as thread:
        yield later
        finish()
