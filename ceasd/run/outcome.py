"""How a search has ended, without its arrays; and how those of single slices make one."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from ceasd.lattice import centre
from ceasd.run.result import Generation, Slice
from ceasd.search.census import Copy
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
    residual_functional: float | None = None

    @property
    def visits(self) -> int:
        return self.copies[0].count if self.converged else 0


def _history(histories: Sequence[Sequence[Generation]]) -> list[Generation]:
    """The history of slices that have gone in step. One that has ended stands where it was."""
    rows = []
    for n in range(max(map(len, histories)) if all(histories) else 0):
        now = [history[min(n, len(history) - 1)] for history in histories]
        functional = fmean(g.functional for g in now)
        theta = max(g.theta for g in now)
        rows.append(Generation(n, functional, theta, fmean(g.gradient_evaluations for g in now)))
    return rows


def least_certain(found: Sequence[Evidence]) -> Evidence | None:
    """The lines of the least certain slice, with the differences of F in the whole lattice's."""
    if not found:
        return None
    gaps = [each.gap for each in found if each.gap is not None]
    gains = [each.gain for each in found if each.gain is not None]
    spreads = [each.spread for each in found if each.spread is not None]
    return dataclasses.replace(
        min(found, key=lambda each: (each.agreeing_lines, -each.lines)),
        gap=min(gaps) / len(found) if gaps else None,
        gain=fmean(gains) if len(gains) == len(found) else None,
        spread=fmean(spreads) if len(spreads) == len(found) else None,
    )


def joined(parts: Sequence[Outcome]) -> Outcome:
    """Make one outcome of those of all the domains of a lattice."""
    return parts[0] if len(parts) == 1 else _of_slices(parts)


def _of_slices(slices: Sequence[Outcome]) -> Outcome:
    """Only the best copy is listed, since every choice of a copy on each slice is a copy."""
    worst = max(slices, key=lambda each: each.theta)
    functional = math.fsum(each.functional for each in slices) / len(slices)
    reasons = [each.stop_reason for each in slices]
    reason = next((each for each in ("time_limit", "budget") if each in reasons), reasons[0])
    eigenvalues = [each.eigenvalue for each in slices if each.eigenvalue is not None]
    return Outcome(
        functional,
        worst.theta,
        worst.converged,
        reason if worst.converged else worst.stop_reason,
        fmean(each.evaluations for each in slices),
        0.0,  # the seconds of slices overlap
        _history([each.history for each in slices]),
        [Copy(functional, min(each.visits for each in slices))] * worst.converged,
        least_certain([each.evidence for each in slices if each.evidence]),
        min(eigenvalues) if len(eigenvalues) == len(slices) else None,
        any(each.kept_input for each in slices),
        [Slice(each.functional, each.theta) for each in slices],
        slices[0].sector,
    )
