"""Spreads the islands of one splice search over MPI ranks.

Rank 0 runs the search, with its time limit and checkpoint. The other ranks read the same file,
and only grow the lines that they are sent.
"""

from __future__ import annotations

import math
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ceasd import formats
from ceasd.ensemble.job import Settings
from ceasd.ensemble.mpi import World
from ceasd.errors import CeasdError, DataError
from ceasd.gauge.fixer import GaugeFixer
from ceasd.machine import parallel
from ceasd.search.options import Options
from ceasd.search.strategies.splice import Splice


def can_spread(options: Options) -> bool:
    return options.search == "splice" and options.gauge == "landau" and not options.centre_flips


class _Ranks:
    """The other ranks, as parallel.Helpers."""

    def __init__(self, world: World) -> None:
        self._world = world
        self.count = world.size - 1

    def ask(self, helper: int, request: Any) -> None:
        self._world.send(request, helper + 1)

    def answer(self, helper: int) -> Any:
        reply = self._world.receive(helper + 1, lambda: parallel.tell_watchers(math.nan, math.nan))
        if isinstance(reply, CeasdError):
            raise reply
        return reply


@contextmanager
def leading(world: World) -> Iterator[None]:
    """On rank 0: searches that start inside the block use the other ranks."""
    try:
        with parallel.helped_by(_Ranks(world)):
            yield
    finally:
        for rank in range(1, world.size):
            world.send(None, rank)
        for rank in range(1, world.size):
            while world.receive(rank) is not None:  # answers that came too late
                pass


def serve(world: World, path: str, settings: Settings) -> None:
    """On the other ranks: answer requests until rank 0 says that it is done."""
    # Leaving early would make the launcher kill rank 0 while it writes its checkpoint.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    options, search = settings.options, None
    while (request := world.receive(0)) is not None:
        seed, tasks = request
        try:
            if search is None:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # rank 0 gives them
                    links = formats.read(
                        path, extents=settings.extents, verify=settings.verify
                    ).links
                    fixer = GaugeFixer(links, precision=options.precision, threads=options.threads)
                del links
                # The only message that can come during the work is the one that ends it.
                threads = parallel.thread_count(options.threads)
                team = parallel.Team(threads, math.prod(fixer.extents), lambda: world.has_mail(0))
                search = Splice(fixer, options, seed, team)
            reply: Any = search.grow_for_another(tasks)
        except parallel.CalledOffError:
            continue
        except Exception as error:  # rank 0 would wait for ever without an answer
            reply = DataError(f"on rank {world.rank}: {error}")
        world.send(reply, 0)
    world.send(None, 0)
