"""Runs calls in this thread, in several, or on other ranks too.

A call is given what its process holds for all calls, and a context. Its result must not depend on
where it runs.
"""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

from ceasd.kernels import cpu
from ceasd.machine import memory, parallel
from ceasd.machine.context import CancelledError, Context

Item = TypeVar("Item")
Value = TypeVar("Value")
Call = Callable[[Any, Context], Any]

_SITES_TO_SHARE = 16384  # with fewer for each, a thread is better spent on a call of its own


def workers_for(threads: int, volume: int) -> int:
    """How many calls on so many sites should run side by side."""
    return threads // (max(1, min(threads, volume // _SITES_TO_SHARE)) if cpu.HAS_OPENMP else 1)


def files_at_once(count: int, threads: int, volume: int, bytes_a_site: float) -> int:
    """How many files should be worked on side by side. A thread does most on one of its own."""
    if memory.is_large(volume):
        return 1
    return max(1, min(count, threads, int(memory.available() / 2 / (volume * bytes_a_site))))


class Pending(NamedTuple):
    call: Call
    context: Context
    future: Future[Any]

    def run(self, held: Any) -> None:
        try:
            self.context.notify()
            with parallel.using(self.context.threads):
                self.future.set_result(self.call(held, self.context))
        except BaseException as error:
            self.future.set_exception(error)


class Queue(deque[Pending]):
    """The calls that nobody has begun. Other ranks may take from it too."""

    other_ranks = 0

    def take(self) -> Pending | None:
        try:
            return self.popleft()
        except IndexError:
            return None

    def cancel(self) -> None:
        while pending := self.take():
            pending.future.set_exception(CancelledError())


def _work(queue: Queue, held: Any) -> None:
    if pending := queue.take():
        pending.run(held)


class Pool:
    """Runs `workers` calls at once in this process, and one on each rank that serves its queue."""

    def __init__(self, held: Any, workers: int, queue: Queue | None = None, lead: int = 2) -> None:
        """Each worker may be `lead` calls ahead of the result that is waited for."""
        self._lead = lead
        self.held = held
        self._workers = workers
        self._queue = Queue() if queue is None else queue
        self.width = workers + self._queue.other_ranks
        self._cancelled = threading.Event()
        self._unfinished: set[Future[Any]] = set()
        # Dropping an executor ends its threads without a join, which the garbage collector must
        # never make: it may run where threading's own lock is held.
        self._threads: futures.ThreadPoolExecutor | None = None

    def _submit(
        self, call: Call, context: Context, count: int, all_submitted: Callable[[], bool]
    ) -> Future[Any]:
        # The calls must not keep the pool itself alive.
        cancelled = self._cancelled
        unfinished = self._unfinished
        workers = self._workers
        threads = max(1, context.threads // min(count, workers))

        def watch(functional: float, theta: float) -> None:
            if cancelled.is_set():
                raise CancelledError

        def threads_now() -> int:
            if not all_submitted():
                return threads
            return max(threads, context.threads_now() // max(1, min(len(unfinished), workers)))

        share = Context(threads, context.watchers, threads_now)
        future: Future[Any] = Future()
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        self._queue.append(Pending(call, share.watched_by(watch), future))
        self._threads = self._threads or futures.ThreadPoolExecutor(self._workers)
        self._threads.submit(_work, self._queue, self.held)
        return future

    def map(self, calls: Iterable[Call], context: Context, count: int) -> Iterator[Any]:
        """The results of `count` calls in order. Some are begun before they are asked for."""
        if count == 1 or self.width == 1:
            for call in calls:
                context.notify()
                with parallel.using(context.threads):
                    value = [call(self.held, context)]
                yield value.pop()  # so that this frame does not keep it
            return
        window = self._lead * self.width - 1
        last = threading.Event()
        submitted = (self._submit(call, context, count, last.is_set) for call in calls)
        begun: deque[Future[Any]] = deque()
        for done in range(count):
            begun.extend(itertools.islice(submitted, window - len(begun)))
            if done + len(begun) == count:
                last.set()
            yield begun.popleft().result()

    def cancel(self) -> None:
        """End all unfinished calls, and wait until they have gone."""
        if self._threads is not None:
            self._cancelled.set()
            self._queue.cancel()
            self._threads.shutdown()
            futures.wait(self._unfinished.copy())
            self._threads = None
            self._cancelled = threading.Event()

    def __del__(self) -> None:
        self._cancelled.set()


def side_by_side(
    function: Callable[[Item, Context], Value], items: list[Item], context: Context, workers: int
) -> Generator[Value, None, None]:
    """`function` of each item, in order. So many calls at once share the threads."""

    def call_for(item: Item) -> Call:
        return lambda held, share: function(item, share)

    pool = Pool(None, workers, lead=len(items) + 1)
    try:
        yield from pool.map(map(call_for, items), context, len(items))
    except GeneratorExit:  # perhaps from the garbage collector, which must not wait
        raise
    except BaseException:
        pool.cancel()
        raise
    pool.cancel()


@contextmanager
def closing(results: Generator[Value, None, None]) -> Iterator[Iterator[Value]]:
    """Take results from `side_by_side` in a block, and wait for its calls to end after that.

    So an interrupt between two results still lets each call write its checkpoint.
    """
    try:
        yield results
    finally:
        with suppress(CancelledError, StopIteration):
            results.throw(CancelledError())
