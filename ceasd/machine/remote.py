"""The MPI form of an executor: rank 0 submits tasks, and every rank runs them.

Each task that is sent gets exactly one reply, even when it is called off.
"""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ceasd.errors import DataError
from ceasd.machine import executors, signals
from ceasd.machine.crew import CalledOffError, Crew
from ceasd.machine.executors import Executor, Task
from ceasd.machine.ranks import World

_CALL_OFF = "call off"


def _on_rank(world: World, rank: int, task: Task, held: Any, crew: Crew) -> Any:
    crew.tell()
    world.send(task, rank)
    try:
        value, error = world.receive(rank, crew.tell)
    except BaseException:
        world.send(_CALL_OFF, rank)
        world.receive(rank)
        raise
    if error is not None:
        raise DataError(f"on rank {rank}: {error}")
    return value


@contextmanager
def leading(world: World) -> Iterator[executors.Maker]:
    """On rank 0: a stand-in for `executors.local` that uses the ranks which `serve`."""
    made: list[Executor] = []

    def make(held: Any, threads: int, volume: int) -> Executor:
        others = [partial(_on_rank, world, rank) for rank in range(1, world.size)]
        made.append(executors.Threads(held, executors.workers_for(threads, volume), others))
        return made[-1]

    try:
        yield make
    finally:
        for executor in made:
            executor.call_off()
        for rank in range(1, world.size):
            world.send(None, rank)


def serve(world: World, load: Callable[[], Any], threads: int) -> None:
    """On the other ranks: run tasks until rank 0 is done. `load` gives what they need."""
    # Leaving early would make the launcher kill rank 0 while it writes its checkpoint.
    for number in signals.INTERRUPTS:
        signal.signal(number, signal.SIG_IGN)

    def watch(functional: float, theta: float) -> None:
        if world.has_mail(0):  # the only message that can come during a task is the one to end it
            raise CalledOffError

    held = None
    reply: tuple[Any, str | None]
    while (task := world.receive(0)) is not None:
        if task == _CALL_OFF:
            continue
        try:
            held = held or load()
            reply = executors.here(task, held, Crew(threads, (watch,))), None
        except Exception as error:  # rank 0 would wait for ever without an answer
            reply = None, str(error) or repr(error)
        world.send(reply, 0)
