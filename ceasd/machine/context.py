"""The context that a piece of work runs in: its threads, and those who watch it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ceasd.machine import cpus

# A watcher is called often, with F and θ where there are any. It may raise to end the work.
Watcher = Callable[[float, float], object]


class CancelledError(Exception):
    """Raised by a watcher to end work whose result is no longer wanted."""


class Context(NamedTuple):
    threads: int = 1
    watchers: tuple[Watcher, ...] = ()
    # The threads that it may have now, which are more once the work beside it has ended.
    share: Callable[[], int] | None = None

    def threads_now(self) -> int:
        return self.share() if self.share else self.threads

    def threads_for(self, volume: int) -> int:
        """The threads for a loop over so many sites."""
        return cpus.loop_threads(self.threads_now(), volume)

    def watched_by(self, watcher: Watcher) -> Context:
        return self._replace(watchers=(*self.watchers, watcher))

    def notify(self, functional: float = math.nan, theta: float = math.nan) -> None:
        for watcher in self.watchers:
            watcher(functional, theta)
