"""Counting distinct Gribov copies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

SAME_COPY = 1e-8  # two maxima this close in F count as one


@dataclass(frozen=True)
class Copy:
    """A Gribov copy, and how often the search reached it."""

    functional: float
    count: int


def tally(census: Sequence[Copy], functional: float, count: int = 1) -> list[Copy]:
    """The census, best first, with more visits to the copy at `functional`."""
    same = min(census, key=lambda copy: abs(copy.functional - functional), default=None)
    if same is not None and abs(same.functional - functional) <= SAME_COPY:
        census = [copy for copy in census if copy is not same]
        functional, count = max(functional, same.functional), count + same.count
    return sorted([*census, Copy(functional, count)], key=lambda copy: -copy.functional)


def led_by(functional: float, census: Sequence[Copy], found: bool) -> list[Copy]:
    """The census, with the final copy at its head. That counts only if the search found it."""
    best, *others = tally(census, functional, 0)
    return [Copy(functional, best.count or int(found)), *others]
