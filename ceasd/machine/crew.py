"""What a piece of work is given to run with: threads, and somebody who watches."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ceasd.machine import cpus

# Called often, with F and θ where there are any. It may raise to end the work.
Watcher = Callable[[float, float], object]


class CalledOffError(Exception):
    """Raised by a watcher to end work whose result is no longer wanted."""


class Crew(NamedTuple):
    threads: int = 1
    watchers: tuple[Watcher, ...] = ()

    def on(self, volume: int) -> int:
        """The threads for a loop over so many sites."""
        return cpus.loop_threads(self.threads, volume)

    def watched_by(self, watcher: Watcher) -> Crew:
        return Crew(self.threads, (*self.watchers, watcher))

    def tell(self, functional: float = math.nan, theta: float = math.nan) -> None:
        for watcher in self.watchers:
            watcher(functional, theta)
