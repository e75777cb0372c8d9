"""The task farm: rank 0 queues calls, and the other ranks take them as they fall free.

Each call that is sent gets exactly one reply, even when it is cancelled. No rank leaves before all
have replied: a launcher kills the others when one exits, and they may be writing checkpoints.
"""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from ceasd.machine import mpi, signals
from ceasd.machine.context import CancelledError, Context
from ceasd.machine.mpi import MpiCommunicator
from ceasd.machine.pool import Pending, Queue

_CANCEL = "cancel"


def _dispatch(comm: MpiCommunicator, queue: Queue, closed: threading.Event) -> None:
    """Send calls, pass on what their watchers raise, and take replies, on a thread of rank 0."""
    free, began = list(range(comm.size - 1, 0, -1)), time.monotonic()
    busy: dict[int, Pending] = {}
    causes: dict[int, BaseException] = {}  # of the calls that have been cancelled
    while busy or not closed.is_set():
        while free and (pending := queue.take()):
            busy[free[-1]], began = pending, time.monotonic()
            comm.send(pending.call, free.pop())
        for rank in busy.keys() - causes.keys():
            try:
                busy[rank].context.notify()
                if closed.is_set():
                    raise CancelledError
            except BaseException as cause:
                causes[rank] = cause
                comm.send(_CANCEL, rank)
        if not (reply := comm.poll()):
            mpi.pause(began)
            continue
        (rank, (value, error)), began = reply, time.monotonic()
        future, cause_of_error = busy.pop(rank).future, causes.pop(rank, error)
        if error is None:
            future.set_result(value)
        else:
            future.set_exception(cause_of_error)
        free.append(rank)


@contextmanager
def leading(comm: MpiCommunicator) -> Iterator[Queue]:
    """A queue on rank 0, whose calls are taken by the ranks that `serve`."""
    queue, closed = Queue(), threading.Event()
    queue.other_ranks = comm.size - 1
    dispatcher = threading.Thread(target=_dispatch, args=(comm, queue, closed), daemon=True)
    dispatcher.start()
    try:
        yield queue
    finally:
        with signals.deferred():
            queue.cancel()
            closed.set()
            dispatcher.join()
            for rank in range(1, comm.size):
                comm.send(None, rank)


def serve(comm: MpiCommunicator, load: Callable[[], Any], threads: int) -> None:
    """Run the calls of rank 0 until it is done. `load` gives what they all need."""
    held = cache(load)
    # A signal may end a call, whose reply then tells rank 0, but not the wait for the next one.
    handlers = [signal.signal(number, signal.SIG_IGN) for number in signals.INTERRUPTS]

    def listen(listens: bool) -> None:
        for number, handler in zip(signals.INTERRUPTS, handlers, strict=True):
            signal.signal(number, handler if listens else signal.SIG_IGN)

    def watch(functional: float, theta: float) -> None:
        if cancelled.is_set() or comm.poll():  # no other message can come during a call
            cancelled.set()
            raise CancelledError

    while True:
        began, cancelled = time.monotonic(), threading.Event()
        while not (message := comm.poll()):
            mpi.pause(began)
        if (call := message[1]) is None:
            return
        if call == _CANCEL:
            continue
        try:
            try:
                listen(True)
                reply: tuple[Any, Any] = call(held(), Context(threads, (watch,))), None
            finally:
                listen(False)
        except BaseException as error:  # rank 0 would wait for ever without an answer
            reply = None, mpi.portable(mpi.naming_the_rank(error, comm.rank))
        comm.send(reply, 0)


def _numbered(index: int, work: Callable[[int, Context], Any], context: Context) -> Any:
    return work(index, context)


def share(
    comm: MpiCommunicator,
    count: int,
    work: Callable[[int, Context], Any],
    gather: Callable[[Any], None],
) -> None:
    """Run `work` once for each index below `count`. Rank 0 gives the results to `gather`.

    `work` chooses its own threads. Its context is for the watchers, which may cancel it.
    """
    if comm.rank:
        serve(comm, lambda: work, 1)
        return
    gathering = threading.Lock()
    failures: list[BaseException] = []

    def watch(functional: float, theta: float) -> None:
        if failures:
            raise CancelledError

    def finished(future: futures.Future[Any]) -> None:
        try:
            with gathering:
                gather(future.result())
        except BaseException as error:  # a signal, or a closed stdout
            failures.append(error)

    context = Context(1, (watch,))
    calls = [Pending(partial(_numbered, i), context, futures.Future()) for i in range(count)]
    for pending in calls:
        pending.future.add_done_callback(finished)
    with leading(comm) as queue:
        queue.extend(calls[1:])
        own: Pending | None = calls[0]
        while own and not failures:
            own.run(work)
            own = queue.take()
        if not failures:
            futures.wait([pending.future for pending in calls])
    if failures:
        raise failures[0]
