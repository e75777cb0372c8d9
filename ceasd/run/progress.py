"""Words for how far a search has come, and the bar or the lines that show them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from ceasd.run.result import Generation

# Takes the share of the work that is done, and a line about it.
Show = Callable[[float, str], object]

LOG_INTERVAL = 10.0  # seconds


def of_generation(record: Generation) -> str:
    return (
        f"generation {record.generation}  best F {record.functional:.9f}  theta {record.theta:.1e}"
    )


def of_descent(functional: float, theta: float, goal: float) -> tuple[float, str]:
    # θ starts near 10 and falls about exponentially.
    orders = math.log(10 / max(theta, goal))
    return orders / math.log(10 / min(goal, 1)), f"F {functional:.9f}  theta {theta:.1e}"


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"


class Progress:
    """Shows a status with the time that is left: in a bar on stderr, or now and then in a log."""

    shown: Any = None  # the bar on the screen, which must be cleared before anything is printed

    def __init__(self, bar: bool, log: Callable[[str], object] | None = None) -> None:
        self._wants_bar = bar
        self._log = log
        self._bar: Any = None
        self._began = self._logged = time.monotonic()
        self._first: float | None = None

    def __enter__(self) -> Progress:
        if self._wants_bar:
            from tqdm import tqdm  # slow to import, and batch jobs never need it

            self._bar = Progress.shown = tqdm(
                total=1.0,
                bar_format="{percentage:3.0f}%|{bar}| {desc}",
                leave=self._log is None,  # a command prints a summary in its place
                dynamic_ncols=True,
                miniters=0,
            )
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._bar is not None:
            if not failure:
                self._bar.update(1 - self._bar.n)
            self._bar.close()
            Progress.shown = None

    def show(self, fraction: float, status: str) -> None:
        now = time.monotonic()
        fraction = min(1.0, max(0.0, fraction))
        if self._first is None:  # a resumed search does not start at zero
            self._first = fraction
            self._began = now
        elif fraction > self._first:
            left = (now - self._began) * (1 - fraction) / (fraction - self._first)
            status += f"  {clock(left)} left"
        if self._bar is not None:
            self._bar.set_description_str(status, refresh=False)
            self._bar.update(max(0, fraction - self._bar.n))
        elif self._log is not None and now - self._logged >= LOG_INTERVAL:
            self._logged = now
            self._log(status)
