"""How a search has ended, without its arrays; and how those of single slices make one."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from ceasd.lattice import centre
from ceasd.run.result import Generation, Slice
from ceasd.search.census import Copy
from ceasd.search.strategies.each_slice import least_certain
from ceasd.search.strategy import Evidence


class Outcome(NamedTuple):
    functional: float
    theta: float
    converged: bool
    stop_reason: str
    evaluations: float
    seconds: float = 0.0
    history: Sequence[Generation] = ()
    copies: Sequence[Copy] = ()
    evidence: Evidence | None = None
    eigenvalue: float | None = None
    kept_input: bool = False
    slices: Sequence[Slice] = ()
    sector: centre.Sector = centre.UNFLIPPED

    @property
    def visits(self) -> int:
        return self.copies[0].count if self.converged else 0


def _history(histories: Sequence[Sequence[Generation]]) -> list[Generation]:
    """The history of slices that have gone in step. One that has ended stands where it was."""
    rows = []
    for n in range(max(map(len, histories)) if all(histories) else 0):
        now = [history[min(n, len(history) - 1)] for history in histories]
        functional, theta = fmean(g.functional for g in now), max(g.theta for g in now)
        rows.append(Generation(n, functional, theta, fmean(g.gradient_evaluations for g in now)))
    return rows


def joined(slices: Sequence[Outcome], seconds: float) -> Outcome:
    worst = max(slices, key=lambda each: each.theta)
    functional = math.fsum(each.functional for each in slices) / len(slices)
    reasons = [each.stop_reason for each in slices]
    reason = next(itertools.chain(filter(reasons.__contains__, ("time_limit", "budget")), reasons))
    eigenvalues = [each.eigenvalue for each in slices if each.eigenvalue is not None]
    return Outcome(
        functional,
        worst.theta,
        worst.converged,
        reason if worst.converged else worst.stop_reason,
        fmean(each.evaluations for each in slices),
        seconds,
        _history([each.history for each in slices]),
        [Copy(functional, min(each.visits for each in slices))] * worst.converged,
        least_certain([each.evidence for each in slices if each.evidence]),
        min(eigenvalues) if len(eigenvalues) == len(slices) else None,
        any(each.kept_input for each in slices),
        [Slice(each.functional, each.theta) for each in slices],
    )
