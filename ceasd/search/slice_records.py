"""How slices that were searched alone have ended, and the result that they make together."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from ceasd import checks
from ceasd.lattice import arrays, centre, configuration
from ceasd.search.census import Copy
from ceasd.search.options import Options
from ceasd.search.result import Generation, Result, Slice
from ceasd.search.strategies import slices
from ceasd.search.strategy import Evidence


class Record(NamedTuple):
    """How one slice has ended, in plain values."""

    functional: float
    theta: float
    converged: bool
    stop_reason: str
    evaluations: float
    seconds: float
    history: Sequence[Sequence[Any]]
    visits: int
    evidence: dict[str, Any] | None
    eigenvalue: float | None
    kept_input: bool


def _history(records: Sequence[Record]) -> list[Generation]:
    """As if the slices had gone in step. One that has ended stands at its last generation."""
    rows = []
    if all(record.history for record in records):
        for n in range(max(len(record.history) for record in records)):
            states = (record.history[min(n, len(record.history) - 1)] for record in records)
            _, functionals, thetas, work = zip(*states, strict=True)
            rows.append(Generation(n, fmean(functionals), max(thetas), fmean(work)))
    return rows


def joined(
    records: Sequence[Record], options: Options, extents: checks.Extents, seconds: float
) -> Result:
    """The result of the whole, with blanks for its arrays."""
    worst = max(records, key=lambda record: record.theta)
    functional = math.fsum(record.functional for record in records) / len(records)
    reasons = [record.stop_reason for record in records]
    reason = next(itertools.chain(filter(reasons.__contains__, ("time_limit", "budget")), reasons))
    eigenvalues = [record.eigenvalue for record in records if record.eigenvalue is not None]
    assert options.seed is not None
    return Result(
        functional=functional,
        theta=worst.theta,
        converged=worst.converged,
        stop_reason=reason if worst.converged else worst.stop_reason,
        method=options.search,
        gauge=options.gauge_name,
        seed=options.seed,
        extents=extents,
        gradient_evaluations=fmean(record.evaluations for record in records),
        seconds=seconds,
        evidence=slices.least_certain([Evidence(**r.evidence) for r in records if r.evidence]),
        lowest_eigenvalue=min(eigenvalues) if len(eigenvalues) == len(records) else None,
        centre_flips=centre.UNFLIPPED,
        layout=arrays.DEFAULT_LAYOUT,
        copies=[Copy(functional, min(record.visits for record in records))] * worst.converged,
        history=_history(records),
        transform=np.broadcast_to(0j, (*extents[::-1], 3, 3)),
        links=configuration.blank(extents),
        weights=options.stated_weights,
        axis="t",
        slices=[Slice(record.functional, record.theta) for record in records],
        kept_input=any(record.kept_input for record in records),
        _options=options,
    )
