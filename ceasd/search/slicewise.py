"""Coulomb gauge with each slice searched to its end alone, so that no one need hold the lattice.

The seeds are those that `Slices` gives, and so are the copies.
"""

from __future__ import annotations

import dataclasses
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ceasd import checks
from ceasd.gauge import passing, residual
from ceasd.gauge.slab import Slab
from ceasd.lattice import arrays
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.inspection import Inspection, Slices
from ceasd.machine import cpus, executors, memory
from ceasd.machine.crew import Crew
from ceasd.search import checkpoint, driver
from ceasd.search.checkpointer import Checkpointer
from ceasd.search.options import Options
from ceasd.search.problems import Place, Problems
from ceasd.search.slice_records import Record
from ceasd.search.stepper import Stepper
from ceasd.search.strategies import STRATEGIES, slices
from ceasd.search.work import Setting

SUFFIX = ".slices"  # of the folder that stands for a checkpoint

BySlice = Callable[[int], Matrices]


def can_serve(options: Options) -> bool:
    """Centre flips are chosen for all slices together."""
    return options.condition.axis == "t" and options.gauge != "axial" and not options.centre_flips


def require_room(extents: checks.Extents, options: Options) -> None:
    x, y, z, count = extents
    workers = min(count, executors.workers_for(cpus.thread_count(options.threads), x * y * z))
    memory.require((x, y, z, 1), workers * driver.bytes_a_site((x, y, z, 1), options))


def checkpoint_in(folder: str, t: int) -> str:
    return os.path.join(folder, f"{t}.checkpoint")


def continuing(options: Options, folder: str, count: int) -> Options:
    """With the seed and the method of the searches that have begun there."""
    for path in filter(os.path.exists, (checkpoint_in(folder, t) for t in range(count))):
        stored = checkpoint.load(path, arrays=False)["options"]
        return options if options.differences(stored) else options.continuing(stored)
    return options


@dataclass(frozen=True)
class Searcher:
    options: Options  # resolved, and with a seed
    seed: int  # of the whole lattice
    folder: str | None  # for the checkpoints of the searches
    checkpoint_interval: float

    def _search(
        self, t: int, links: Directions, limit: float | None, crew: Crew
    ) -> tuple[int, Record, Matrices]:
        began = time.monotonic()
        options = dataclasses.replace(self.options, residual=False, time_limit=limit)
        links = [field[None] for field in links]
        file = stored = None
        if self.folder:
            file = Checkpointer(checkpoint_in(self.folder, t), self.checkpoint_interval, links)
            stored = file.read(options)
        setting = Setting(options, self.seed, arrays.extents_of(links), Place(), first=t)
        if not options.is_one_descent:
            setting = Setting(options, slices.seed_of(self.seed, t), setting.extents)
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
        return t, record, end.transform

    def each(
        self, plain: Slices, times: Sequence[int], volume: int, crew: Crew, deadline: float
    ) -> Iterator[tuple[int, Record, Matrices]]:
        """Search these slices of so many sites, and share the time that is left among them."""
        width = executors.workers_for(crew.threads, volume)

        def search(index: int, share: Crew) -> tuple[int, Record, Matrices]:
            rounds = math.ceil((len(times) - index) / width)
            limit = max(1e-9, (deadline - time.monotonic()) / rounds)
            t = times[index]
            return self._search(t, plain(t), limit if math.isfinite(limit) else None, share)

        return executors.side_by_side(search, list(range(len(times))), crew, volume)


def applied(
    links: Inspection, found: BySlice, options: Options, crew: Crew
) -> tuple[BySlice, BySlice, float | None]:
    """From g on a rank's own slices: U^g there, g in the residual gauge, and that gauge's F."""
    slab = Slab(links.team, links.extents[3])
    transform = first = slab.extended(lru_cache(2)(found))
    functional = None
    if options.residual:
        fixed = passing.transformed(links, first, crew)
        means = (residual.slice_mean(links.signs.taken_out(fixed(t), t)[3]) for t in slab.times)
        turns, functional = residual.best_turns(np.array(links.team.joined(means)))
        transform = lru_cache(2)(lambda t: residual.turn(turns[t : t + 1], first(t)[None])[0])
    return passing.transformed(links, transform, crew), transform, functional
