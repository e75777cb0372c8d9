"""Runs work on a thread of its own, and its MPI calls on the thread that asked for it.

OpenMP keeps a team for each thread that leads one. So on our own thread, we touch neither the size,
the binding, the private data nor the floating-point mode of a host's team. MPI, though, may allow
calls from one thread only.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any, TypeVar

from ceasd.machine import signals

Value = TypeVar("Value")

_this_thread = threading.local()


class Funnel:
    """Leads calls to the thread that made it, which must be serving."""

    def __init__(self) -> None:
        self._owner = threading.get_ident()
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()

    def call(self, function: Callable[[], Value]) -> Value:
        if threading.get_ident() == self._owner:
            return function()
        future: Future[Value] = Future()
        self._calls.put((function, future))
        return future.result()

    def serve_until(self, end: Future[Any]) -> None:
        end.add_done_callback(lambda _: self._calls.put(None))
        for function, future in iter(self._calls.get, None):
            try:
                future.set_result(function())
            except BaseException as error:
                future.set_exception(error)
            del function, future  # they may hold large arrays


def current() -> Callable[[Callable[[], Value]], Value]:
    """What makes the MPI calls of the work that runs on this thread."""
    return getattr(_this_thread, "call", lambda function: function())


def apart(work: Callable[[], Value]) -> Value:
    funnel = Funnel()

    def funnelled() -> Value:
        _this_thread.call = funnel.call
        return work()

    with signals.deferred(), ThreadPoolExecutor(1) as thread:
        funnel.serve_until(end := thread.submit(funnelled))
    return end.result()
