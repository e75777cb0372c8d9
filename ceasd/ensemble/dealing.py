"""Hands the files of an ensemble to MPI ranks as they fall free.

Rank 0 works like the others. A thread of its own deals out the files and gathers the reports.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from typing import Any

from ceasd.machine.ranks import World

_NEXT, _LEAVING = "next", "leaving"


def share(
    world: World, count: int, work: Callable[[int], Any], gather: Callable[[Any], None]
) -> None:
    """Run `work(i)` once for each i below `count`; rank 0 gives the reports to `gather`.

    No rank returns before all are done, even when interrupted: a launcher kills the others
    when one exits, and they may be writing their checkpoints.
    """
    if world.rank == 0:
        _lead(world, iter(range(count)), work, gather)
        return
    asked = False
    try:
        report = None
        while True:
            world.send((world.rank, _NEXT, report), 0)
            asked = True
            index = world.receive(0)
            asked = False
            if index is None:
                break
            report = work(index)
    finally:
        world.send((world.rank, _LEAVING, None), 0)
        if asked:
            world.receive(0)
        world.receive(0)


def _lead(
    world: World,
    indices: Iterator[int],
    work: Callable[[int], Any],
    gather: Callable[[Any], None],
) -> None:
    lock = threading.Lock()
    stopping, served = threading.Event(), threading.Event()
    failures: list[BaseException] = []

    def exchange(report: Any) -> int | None:
        with lock:
            if report is not None:
                gather(report)
            return None if stopping.is_set() else next(indices, None)

    def serve() -> None:
        working = world.size - 1
        while working:
            rank, wish, report = world.receive(world.anyone)
            if wish == _LEAVING:
                working -= 1
                continue
            try:
                index = exchange(report)
            except Exception as error:  # such as a closed stdout; the ranks still need answers
                failures.append(error)
                stopping.set()
                index = None
            world.send(index, rank)
        served.set()

    index = exchange(None)
    threading.Thread(target=serve, daemon=True).start()
    try:
        while index is not None:
            index = exchange(work(index))
        served.wait()
    finally:
        stopping.set()
        served.wait()
        for rank in range(1, world.size):
            world.send(None, rank)
    if failures:
        raise failures[0]
