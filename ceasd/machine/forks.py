"""Runs the calls of a command side by side in forked processes.

Threads that each have a small file would queue for Python's lock, and for their process's fresh
pages. Only our own commands fork: a host's MPI or GPU driver may not survive it.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from queue import SimpleQueue
from typing import Any

from ceasd.errors import CeasdError
from ceasd.machine import blas, cpus, mpi, pool, signals
from ceasd.machine.context import CancelledError, Context
from ceasd.machine.pool import Item, Value

Function = Callable[[Any, Context], Any]

_LOOK = 0.05  # seconds between two looks at whether a call is still wanted


def _end_with_the_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _killed(deaths: list[int | None]) -> CeasdError:
    return CeasdError(
        f"our process {deaths[0]} was killed, perhaps for lack of memory; fewer --threads need less"
    )


class _Fork:
    """A process that has the function by inheritance, and is sent its items one by one."""

    def __init__(self, function: Function, deaths: list[int | None]) -> None:
        """`deaths` is shared with the others, whose calls end as soon as one is killed."""
        self._deaths = deaths
        forking = multiprocessing.get_context("fork")
        self._threads = forking.RawValue("i")  # that its call may have now; 0 cancels it
        self._pipe, theirs = forking.Pipe()
        self._process = forking.Process(target=self._serve, args=(function, theirs), daemon=True)
        with theirs:
            self._process.start()

    def _serve(self, function: Function, pipe: Any) -> None:
        for number in signals.INTERRUPTS:  # the parent passes them on, by cancelling
            signal.signal(number, signal.SIG_IGN)
        cpus.unbind_main_thread()
        cpus.loop_threads(1, 0)
        threading.Thread(target=_end_with_the_parent, daemon=True).start()

        def watch(functional: float, theta: float) -> None:
            if not self._threads.value:
                raise CancelledError

        while True:
            item, threads = pipe.recv()
            context = Context(threads, (watch,), lambda: max(1, self._threads.value))
            try:
                pipe.send((function(item, context), None, ""))
            except BaseException as error:
                pipe.send((None, mpi.portable(error), traceback.format_exc()))

    def _answer(self, item: Any, context: Context) -> Any:
        if self._deaths:
            raise _killed(self._deaths)
        self._threads.value = context.threads
        self._pipe.send((item, context.threads))
        try:
            while not self._pipe.poll(_LOOK):
                context.notify()
                if self._deaths:
                    raise _killed(self._deaths)
                self._threads.value = context.threads_now()
        except BaseException:
            self._threads.value = 0
            self._pipe.recv()  # by when it has written its checkpoint
            raise
        return self._pipe.recv()

    def call(self, item: Any, context: Context) -> Any:
        try:
            value, error, trace = self._answer(item, context)
        except (EOFError, ConnectionError):
            self._deaths.append(self._process.pid)
            raise _killed(self._deaths) from None
        if error:
            raise error from RuntimeError(trace)
        return value

    def end(self) -> None:
        self._process.kill()  # it is idle by now

    def close(self) -> None:
        self._process.join()
        self._pipe.close()


def _may_fork() -> bool:
    return sys.platform == "linux" and "mpi4py.MPI" not in sys.modules


@contextmanager
def _in_forks(function: Function, count: int) -> Iterator[Function]:
    """The same function, for so many threads to call at once."""
    idle: SimpleQueue[_Fork] = SimpleQueue()
    deaths: list[int | None] = []

    def call(item: Any, context: Context) -> Any:
        fork = idle.get()
        try:
            return fork.call(item, context)
        finally:
            idle.put(fork)

    with ExitStack() as closing, ExitStack() as ending:  # all free their memory at once
        closing.enter_context(blas.serial())  # or each would start a thread for every core
        for _ in range(count):
            with signals.deferred():
                fork = _Fork(function, deaths)
                closing.callback(fork.close)
                ending.callback(fork.end)
            idle.put(fork)
        yield call


@contextmanager
def side_by_side(
    function: Callable[[Item, Context], Value], items: list[Item], context: Context, workers: int
) -> Iterator[Iterator[Value]]:
    """As `pool.side_by_side`, for items and values that can be pickled. All calls end with it."""
    with ExitStack() as closing:
        if workers > 1 and _may_fork():
            function = closing.enter_context(_in_forks(function, workers))
        results = pool.side_by_side(function, items, context, workers)
        yield closing.enter_context(pool.closing(results))
