"""Coulomb gauge on a file, a few time slices at a time, so that memory does not depend on T."""

from __future__ import annotations

import dataclasses
import math
import threading
import time
from functools import lru_cache

import numpy as np

from ceasd import checks
from ceasd.ensemble.outputs import Fixed
from ceasd.ensemble.plan import Settings
from ceasd.ensemble.shelf import Shelf
from ceasd.formats import orders, streaming
from ceasd.formats.field import Field
from ceasd.gauge import passing, residual
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.inspection import Inspection, Slices
from ceasd.machine import cpus, executors, memory
from ceasd.machine.crew import Crew
from ceasd.search import checkpointer, driver, progress, slicewise
from ceasd.search.options import Options

_STREAMED_FROM = 2**18  # sites; below this, holding the lattice costs little and is quicker
_WRITING_PASSES = 4  # what writing takes, in units of the time to verify the input


def suits(field: Field, options: Options) -> bool:
    """In Fortran order, each slice is scattered over the whole file."""
    large = math.prod(field.order.extents) >= _STREAMED_FROM
    return large and slicewise.can_serve(options) and not isinstance(field.order, orders.Fortran)


def held(field: Field) -> Slices:
    """What the tasks need: the slices without their signs, for any number of threads."""
    plain, reading = Inspection(field.slices(kept=0), field.order.extents).plain, threading.Lock()

    def one_at_a_time(t: int) -> Directions:
        with reading:
            return plain(t)

    return one_at_a_time


def _bytes_a_site(extents: checks.Extents, options: Options) -> int:
    """Of one slice, for all those that are searched at once."""
    x, y, z, _ = extents
    workers = executors.workers_for(cpus.thread_count(options.threads), x * y * z)
    return min(workers, extents[3]) * driver.bytes_a_site((x, y, z, 1), options)


class StreamedSearch:
    def __init__(self, field: Field, shelf: Shelf, settings: Settings, began: float) -> None:
        self._field, self._shelf, self._settings, self._began = field, shelf, settings, began
        self._extents = x, y, z, _ = field.order.extents
        memory.require((x, y, z, 1), _bytes_a_site(self._extents, settings.options))
        digests: list[str] = []
        self.stream = streaming.verified(
            field, lambda t, links: digests.append(checkpointer.digest(links))
        )
        self._verifying = time.monotonic() - began
        options = shelf.open(settings.options, digests).resolved(self._extents)
        seed = settings.seed if options.seed is None else options.seed
        self._options = dataclasses.replace(options, seed=seed)
        self._seed = driver.own_seed(seed, self.stream.links.plain(0)[0])
        self._crew = Crew(cpus.thread_count(options.threads))

    @property
    def done(self) -> int:
        return len(self._shelf.records)

    @property
    def is_over(self) -> bool:
        return self.done == self._extents[3]

    def _task(self, t: int, rounds: int) -> slicewise.SliceTask:
        options, shelf = self._options, self._shelf
        if (limit := options.time_limit) is not None:
            left = limit - (time.monotonic() - self._began) - _WRITING_PASSES * self._verifying
            options = dataclasses.replace(options, time_limit=max(1e-9, left / rounds))
        file = shelf.search_checkpoint(t) if shelf.named and not options.is_one_descent else None
        return slicewise.SliceTask(options, self._seed, t, file, self._settings.checkpoint_interval)

    def _fix_the_rest(self, show: progress.Show) -> None:
        x, y, z, count = self._extents
        rest = [t for t in range(count) if t not in self._shelf.records]
        executor = self._settings.executor(held(self._field), self._crew.threads, x * y * z)
        width = executor.width
        # A task is made up to two rounds before it ends.
        rounds = (
            math.ceil(min(len(rest), len(rest) - n + width - 1) / width) for n in range(len(rest))
        )
        tasks = map(self._task, rest, rounds)
        show(self.done / count, f"slice {self.done} of {count}")
        try:
            for t, (record, transform) in zip(
                rest, executor.map(tasks, self._crew, len(rest)), strict=True
            ):
                self._shelf.put(t, self._options, record, transform)
                show(self.done / count, f"slice {self.done} of {count}  F {record.functional:.9f}")
        finally:
            executor.call_off()

    def run(self, show: progress.Show) -> Fixed:
        shelf, links, count = self._shelf, self.stream.links, self._extents[3]
        began, earlier = time.monotonic(), sum(record.seconds for record in shelf.records.values())
        self._fix_the_rest(show)
        transform, functional = lru_cache(2)(shelf.transform), None
        if self._options.residual:
            fixed = passing.transformed(links, transform, self._crew)
            means = [
                residual.slice_mean(links.signs.turned_slice(fixed(t), t)[3]) for t in range(count)
            ]
            turns, functional = residual.best_turns(np.array(means))
            del fixed

            @lru_cache(2)
            def transform(t: int) -> Matrices:
                return residual.turn(turns[t : t + 1], shelf.transform(t)[None])[0]

        records = [shelf.records[t] for t in range(count)]
        result = slicewise.joined(
            records, self._options, self._extents, earlier + time.monotonic() - began
        )
        result = dataclasses.replace(result, residual_functional=functional)
        return Fixed(
            result,
            passing.transformed(links, transform, self._crew),
            transform,
            self.stream.plaquette(),
        )
