"""Threads: how many there are, how a search shares them out, and how work is called off."""

from __future__ import annotations

import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

from ceasd import checks
from ceasd.kernels import cpu

Item = TypeVar("Item")
Value = TypeVar("Value")
Watcher = Callable[[float, float], None]

MOST_THREADS = 4096
# Below the first, a thread waits longer than it works. Below the second, it is better spent
# on a descent of its own.
_SITES_FOR_A_THREAD = 2048
_SITES_TO_SHARE = 16384

_allowance: ContextVar[int] = ContextVar("allowance", default=MOST_THREADS)
_watchers: ContextVar[tuple[Watcher, ...]] = ContextVar("watchers", default=())
_helpers: ContextVar[Helpers | None] = ContextVar("helpers", default=None)
_openmp_started = False
_openmp_usable = cpu.HAS_OPENMP


def _after_fork() -> None:
    # OpenMP's threads do not exist in a forked child, which would wait for them for ever.
    global _openmp_usable
    _openmp_usable = _openmp_usable and not _openmp_started


os.register_at_fork(after_in_child=_after_fork)


class CalledOffError(Exception):
    """Raised by a watcher to end a descent whose result is no longer wanted."""


def usable_cpus() -> frozenset[int]:
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def thread_count(threads: int | None) -> int:
    """The number asked for, else OMP_NUM_THREADS, else one for each usable CPU."""
    if threads is not None:
        return checks.whole("threads", threads, 1, MOST_THREADS)
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if setting.isdecimal() and 0 < int(setting) <= MOST_THREADS:
        return int(setting)
    return len(usable_cpus())


def loop_threads(threads: int, volume: int) -> int:
    """How many of `threads` a site loop that starts here and now should use."""
    global _openmp_started
    count = min(threads, _allowance.get(), volume // _SITES_FOR_A_THREAD)
    if count < 2 or not _openmp_usable:
        return 1
    _openmp_started = True
    return count


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Have descents in this thread call `watcher(F, theta)` often. It may raise to end them."""
    token = _watchers.set((*_watchers.get(), watcher))
    try:
        yield
    finally:
        _watchers.reset(token)


def tell_watchers(functional: float, theta: float) -> None:
    for watcher in _watchers.get():
        watcher(functional, theta)


class Helpers(Protocol):
    """Other processes that hold the same links, numbered from 0."""

    count: int

    def ask(self, helper: int, request: Any) -> None: ...

    def answer(self, helper: int) -> Any: ...


@contextmanager
def helped_by(helpers: Helpers) -> Iterator[None]:
    """Give these helpers to each Team that is made inside the block."""
    token = _helpers.set(helpers)
    try:
        yield
    finally:
        _helpers.reset(token)


class Team:
    """Runs independent descents side by side where that beats threads inside each one."""

    def __init__(self, threads: int, volume: int, out_of_time: Callable[[], bool]) -> None:
        each = max(1, min(threads, volume // _SITES_TO_SHARE)) if cpu.HAS_OPENMP else 1
        self.workers = threads // each
        self.helpers = _helpers.get()
        self._threads = threads
        self._out_of_time = out_of_time

    def divided(self, parts: int, volume: int) -> tuple[int, Team]:
        """How many of so many like searches should run at once, and a team for each to use."""
        workers = min(self._threads, parts)
        return workers, Team(self._threads // workers, volume, self._out_of_time)

    def _work(
        self, task: Callable[[Item], Value], item: Item, threads: int, dropped: threading.Event
    ) -> Value:
        def check(functional: float, theta: float) -> None:
            if dropped.is_set() or self._out_of_time():
                raise CalledOffError

        token = _allowance.set(threads)
        try:
            with watching(check):
                return task(item)
        finally:
            _allowance.reset(token)

    @contextmanager
    def _pool(
        self, task: Callable[[Item], Value], workers: int
    ) -> Iterator[Callable[[Item], Future[Value]]]:
        """A function that submits an item. Leaving the block calls off what is unfinished."""
        threads, dropped = self._threads // workers, threading.Event()
        pool, wait = ThreadPoolExecutor(workers), True
        try:
            yield lambda item: pool.submit(self._work, task, item, threads, dropped)
        except GeneratorExit:
            # This may be the garbage collector, in a thread that holds a lock which join needs.
            wait = False
            raise
        finally:
            dropped.set()
            pool.shutdown(wait, cancel_futures=True)

    def stream(
        self, task: Callable[[Item], Value], items: Iterable[Item], workers: int | None = None
    ) -> Generator[Value, None, None]:
        """Results in order, computed a little ahead. `call_off` ends the stream early."""
        workers = workers or self.workers
        if workers == 1:
            yield from (self.alone(task, item) for item in items)
            return
        with self._pool(task, workers) as submit:
            futures = map(submit, items)
            pending = deque(itertools.islice(futures, 2 * workers))
            while pending:
                value = pending.popleft().result()
                pending.extend(itertools.islice(futures, 1))
                yield value

    def chains(
        self,
        task: Callable[[Item], Value],
        firsts: Sequence[Item],
        successor: Callable[[Item, Value], Item],
    ) -> Generator[Value, None, None]:
        """A result from each chain of items in turn, until `call_off`.

        A chain's next item starts as its result is taken, so no worker waits for a round to end.
        """
        with self._pool(task, min(self.workers, len(firsts))) as submit:
            pending = deque((item, submit(item)) for item in firsts)
            while True:
                item, future = pending.popleft()
                value = future.result()
                item = successor(item, value)
                pending.append((item, submit(item)))
                yield value

    def alone(self, task: Callable[..., Value], *arguments: object) -> Value:
        """One task in this thread, which the time limit can end like any other."""
        return self._work(lambda _: task(*arguments), None, self._threads, threading.Event())

    def finish_all(self, jobs: Sequence[Generator[object, None, None]]) -> None:
        """Run jobs of about equal length, which yield now and then, to their ends.

        The last few take turns, so three on two workers take one and a half rounds, not two.
        """
        waiting = deque(jobs)
        workers = max(1, min(self.workers, len(jobs)))

        def work(worker: int) -> None:
            while True:
                try:
                    job = waiting.popleft()
                except IndexError:
                    return
                for _ in job:
                    if 0 < len(waiting) < workers:
                        waiting.append(job)
                        break

        list(self.stream(work, range(workers), workers))


def call_off(stream: Generator[object, None, None]) -> None:
    """End a stream, and wait until its threads have gone."""
    with suppress(CalledOffError):
        stream.throw(CalledOffError)


def to_the_end(job: Generator[object, None, Value]) -> Value:
    try:
        while True:
            next(job)
    except StopIteration as end:
        return end.value


def side_by_side(
    task: Callable[[Item], Value], items: Sequence[Item], threads: int
) -> Generator[Value, None, None]:
    """Results in order, from as many of `threads` as the caller is allowed."""
    threads = min(threads, _allowance.get())
    return Team(threads, 0, bool).stream(task, items, min(threads, len(items)))
