"""Where tasks run: in this thread, in several, or on other ranks too.

A task is called with what its process holds for all tasks, and with a crew. Its result must not
depend on where it runs.
"""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from ceasd.kernels import cpu
from ceasd.machine.crew import CalledOffError, Crew

Item = TypeVar("Item")
Value = TypeVar("Value")
Task = Callable[[Any, Crew], Any]
# A place for one task to run at a time: it takes the task, what is held, and the crew.
Hand = Callable[[Task, Any, Crew], Any]

_SITES_TO_SHARE = 16384  # with fewer for each, a thread is better spent on a task of its own


def here(task: Task, held: Any, crew: Crew) -> Any:
    crew.tell()
    return task(held, crew)


def workers_for(threads: int, volume: int) -> int:
    """How many tasks on so many sites should run side by side."""
    return threads // (max(1, min(threads, volume // _SITES_TO_SHARE)) if cpu.HAS_OPENMP else 1)


class Executor:
    """The interface, and its serial form: a task runs as it is submitted."""

    width = 1  # the tasks that can run at once

    def __init__(self, held: Any = None) -> None:
        self.held = held

    def submit(self, task: Task, crew: Crew, company: int, turns: bool = False) -> Future[Any]:
        """`company` tasks, this one included, share the crew's threads.

        With `turns` it is one of the last few, which are of equal length and should take turns:
        three on two workers then need one and a half rounds, not two.
        """
        future: Future[Any] = Future()
        future.set_result(here(task, self.held, crew))
        return future

    def call_off(self) -> None:
        """End all unfinished tasks, and wait until they have gone."""

    def map(
        self, tasks: Iterable[Task], crew: Crew, count: int, turns: bool = False
    ) -> Iterator[Any]:
        """The results of `count` tasks, in order."""
        window = 2 * self.width - 1
        futures = (
            self.submit(task, crew, count, turns and count - index <= window)
            for index, task in enumerate(tasks)
        )
        pending: deque[Future[Any]] = deque()
        while True:
            pending.extend(itertools.islice(futures, window - len(pending)))
            if not pending:
                return
            yield pending.popleft().result()


class _Hands:
    """Hands, lent in the order in which they are asked for."""

    def __init__(self, hands: Iterable[Hand]) -> None:
        self._free = deque(hands)
        self.waiting: deque[Future[Hand]] = deque()
        self._lock = threading.Lock()

    def take(self) -> Hand:
        with self._lock:
            if self._free:
                return self._free.popleft()
            ticket: Future[Hand] = Future()
            self.waiting.append(ticket)
        return ticket.result()

    def give(self, hand: Hand) -> None:
        with self._lock:
            if self.waiting:
                self.waiting.popleft().set_result(hand)
            else:
                self._free.append(hand)


class Threads(Executor):
    """`workers` tasks at once in this process, and one more in each of the other hands."""

    def __init__(self, held: Any, workers: int, others: Iterable[Hand] = ()) -> None:
        super().__init__(held)
        hands = [*[here] * workers, *others]
        self.width, self._workers, self._hands = len(hands), workers, _Hands(hands)
        # Dropping the pool ends its threads without a join, which the garbage collector must
        # never make: it may run where threading's own lock is held.
        self._pool: ThreadPoolExecutor | None = None
        self._dropped = threading.Event()

    def submit(self, task: Task, crew: Crew, company: int, turns: bool = False) -> Future[Any]:
        if company == 1:
            return super().submit(task, crew, company)
        hands, dropped, held = self._hands, self._dropped, self.held
        turns = turns and self.width == self._workers

        def watch(functional: float, theta: float) -> None:
            if dropped.is_set():
                raise CalledOffError
            if turns and hands.waiting:
                hands.give(here)
                hands.take()

        def work(crew: Crew) -> Any:
            hand = hands.take()
            try:
                return hand(task, held, crew)
            finally:
                hands.give(hand)

        share = Crew(max(1, crew.threads // min(company, self._workers)), crew.watchers)
        self._pool = self._pool or ThreadPoolExecutor(2 * self.width - 1)
        return self._pool.submit(work, share.watched_by(watch))

    def call_off(self) -> None:
        if self._pool is not None:
            self._dropped.set()
            self._pool.shutdown(cancel_futures=True)
            self._pool, self._dropped = None, threading.Event()

    def __del__(self) -> None:
        self._dropped.set()


Maker = Callable[[Any, int, int], Executor]


def local(held: Any, threads: int, volume: int) -> Executor:
    """The executor for tasks on so many sites each, within this process."""
    workers = workers_for(threads, volume)
    return Threads(held, workers) if workers > 1 else Executor(held)


def side_by_side(
    function: Callable[[Item, Crew], Value], items: list[Item], crew: Crew, volume: int
) -> Iterator[Value]:
    """`function` of each item, in order, with the crew shared out."""

    def task(item: Item) -> Task:
        return lambda held, share: function(item, share)

    executor = local(None, crew.threads, volume)
    try:
        yield from executor.map(map(task, items), crew, len(items))
    except GeneratorExit:  # perhaps from the garbage collector, which must not wait
        raise
    except BaseException:
        executor.call_off()
        raise
    executor.call_off()
