"""Coulomb gauge with each slice searched to its end alone, so that no one need hold the lattice.

The seeds are those that `Slices` gives, and so are the copies.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from ceasd import checks
from ceasd.lattice import arrays, centre, configuration
from ceasd.lattice.inspection import Slices
from ceasd.machine import executors
from ceasd.machine.crew import Crew
from ceasd.search.census import Copy
from ceasd.search.checkpointer import Checkpointer
from ceasd.search.options import Options
from ceasd.search.problems import Place, Problems
from ceasd.search.result import Generation, Result, Slice
from ceasd.search.stepper import Stepper
from ceasd.search.strategies import STRATEGIES, slices
from ceasd.search.strategy import Evidence
from ceasd.search.work import Setting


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


def can_serve(options: Options) -> bool:
    """Centre flips are chosen for all slices together."""
    return options.condition.axis == "t" and options.gauge != "axial" and not options.centre_flips


@dataclass(frozen=True)
class SliceTask:
    """A task for an executor that holds the slices, without their signs."""

    options: Options  # with the time limit of one slice
    seed: int  # of the whole lattice
    t: int
    checkpoint: str | None
    checkpoint_interval: float

    def __call__(self, plain: Slices, crew: Crew) -> tuple[Record, arrays.Matrices]:
        began, options = time.monotonic(), dataclasses.replace(self.options, residual=False)
        links = [field[None] for field in plain(self.t)]
        file = stored = None
        if self.checkpoint:
            file = Checkpointer(self.checkpoint, self.checkpoint_interval, links)
            stored = file.read(options)
        setting = Setting(options, self.seed, arrays.extents_of(links), Place(), first=self.t)
        if not options.is_one_descent:
            setting = Setting(options, slices.seed_of(self.seed, self.t), setting.extents)
        problems = Problems(links, options.condition, options.precision, crew)
        del links
        executor = executors.local(problems, crew.threads, setting.volume)
        stepper = Stepper(STRATEGIES[options.search](setting), executor, crew, began, file, stored)
        stepper.run()
        found = stepper.conclude()
        end, reason = found.end, stepper.stop_reason
        record = Record(
            end.functional,
            end.theta,
            end.converged,
            reason if reason and end.converged else end.stop_reason,
            stepper.strategy.evaluations + end.gradient_evaluations,
            stepper.seconds,
            [dataclasses.astuple(each) for each in stepper.history],
            found.copies[0].count if end.converged else 0,
            dataclasses.asdict(found.evidence) if found.evidence else None,
            found.eigenvalue,
            found.kept_input,
        )
        return record, end.transform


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
    )
