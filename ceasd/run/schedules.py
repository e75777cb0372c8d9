"""How many of a lattice's domains are open at once: all of them, or a few slices.

Either way a `Stepper` searches what is open, so both give the same copy.
"""

from __future__ import annotations

import dataclasses
import math
import time
from functools import lru_cache
from typing import Protocol

from ceasd.gauge import application, coarse
from ceasd.gauge.covariant import Source
from ceasd.gauge.slab import Slab
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import pool
from ceasd.machine.communicator import SERIAL
from ceasd.machine.context import Context
from ceasd.run import each_slice, outcome, sequels
from ceasd.run.held import HeldLinks
from ceasd.run.outcome import Outcome
from ceasd.run.progress import Show
from ceasd.run.route import Route
from ceasd.run.stepper import Callback, Stepper
from ceasd.run.store.checkpoint import Checkpoint
from ceasd.run.store.slice_folder import SliceFolder
from ceasd.search.problem import Setting

_WRITING_PASSES = 4  # what writing a streamed file takes, in units of the time to verify it


class Schedule(Protocol):
    """Takes the search of a lattice to its end. Where that is split, every call is collective."""

    def resumed_after(self) -> str:
        """What earlier runs have done, in words."""

    def expected_seconds(self) -> float:
        """The time that is left, or 0 if that is short or not known."""

    def is_over(self) -> bool: ...

    def run(self, show: Show | None = None, callback: Callback | None = None) -> None: ...

    def result(self, early_reason: str) -> tuple[Outcome, TimeSlices]:
        """Converge the best so far, and return how it has ended, with g."""

    def applied(self, found: Outcome, transform: TimeSlices) -> TimeSlices:
        """U^g, in the sector that was found."""


class AllAtOnce(Stepper):
    """Holds every domain of this rank, and steps them together."""

    def __init__(
        self,
        links: TimeSlices,
        setting: Setting,
        route: Route,
        context: Context,
        checkpoint: Checkpoint | None,
        source: Source | None,
    ) -> None:
        self._source = source if setting.options.condition.has_source else None
        self._last: tuple[Outcome, Matrices] | None = None
        slab = Slab(links.comm, links.extents[-1]) if route.is_on_slabs else None
        held = HeldLinks(links.in_memory(), setting.options, context, links.comm, slab)
        links.release()
        if setting.options.condition.axis and not (route.split and setting.options.centre_flips):
            workers = context.threads  # slices are many, so they run side by side at any size
        elif route.split:
            workers = 1  # ranks must keep in step
        else:
            workers = pool.workers_for(context.threads, setting.volume)
        tasks = pool.Pool(held, workers, route.queue)
        super().__init__(setting, tasks, context, links.comm, route.began, checkpoint)

    def is_over(self) -> bool:
        return self.stop_reason is not None

    def run(self, show: Show | None = None, callback: Callback | None = None) -> None:
        super().run(show, callback)
        if self._source and self.is_over():  # which may take long, and so is done in view
            self._last = self._last or self._concluded("", show)

    def _concluded(self, early_reason: str, show: Show | None = None) -> tuple[Outcome, Matrices]:
        """The best copy, taken on to what its gauge asks for beyond a maximum."""
        found, transform = self.conclude(early_reason)
        setting = dataclasses.replace(self.search.setting, sector=found.sector)
        if self._source:
            problem = self.held.problem(setting, self.context)
            return sequels.covariant(problem, found, transform, self._source, self, show)
        if self.options.residual and not self.options.condition.axis:
            return sequels.diagonal(self.held.problem(setting, self.context), found, transform)
        return found, transform

    def result(self, early_reason: str) -> tuple[Outcome, TimeSlices]:
        found, transform = self._last or self._concluded(early_reason)
        return found, TimeSlices.of([transform], self._comm)

    def applied(self, found: Outcome, transform: TimeSlices) -> TimeSlices:
        stack = self.held.stack(found.sector, self.context)
        if self.is_over():  # U^g needs the room
            for domain in stack.domains:
                coarse.forget(domain)
                domain.drop_fast_core()
        return TimeSlices.of(stack.transformed(transform.in_memory()[0], self.context), self._comm)


class FewAtOnce:
    """Opens a slice whenever a worker is free, and stores it when its search has ended."""

    def __init__(
        self,
        links: TimeSlices,
        setting: Setting,
        route: Route,
        context: Context,
        folder: SliceFolder,
    ) -> None:
        self._links = links
        self._setting = setting
        self._context = context
        self._folder = folder
        now = time.monotonic()
        writing = _WRITING_PASSES * (now - route.began) if route.streamed else 0
        self._deadline = route.began + setting.options.seconds - writing
        self._began = now - sum(each.seconds for each in folder.outcomes.values())

    def _finished(self) -> int:
        return len(self._links.gather(self._folder.outcomes))

    def resumed_after(self) -> str:
        count = self._finished()
        return f"{count} finished slices" if count else ""

    def expected_seconds(self) -> float:
        return 0

    def is_over(self) -> bool:
        return self._finished() == self._links.extents[-1]

    def _open(self, t: int, seconds: float, context: Context) -> Stepper:
        began = time.monotonic()
        limit = seconds if seconds < math.inf else None
        options = dataclasses.replace(self._setting.options, time_limit=limit)
        setting = each_slice.setting_of(dataclasses.replace(self._setting, options=options), t, 0)
        links: Directions = [field[None] for field in self._links.stored(t)]
        place = self._folder.storage_of(t, options)
        checkpoint = None
        if place.file:
            checkpoint = Checkpoint(place)
            checkpoint.resume([place.digest_of(links)], setting.extents, options)
        workers = pool.workers_for(context.threads, setting.volume)
        tasks = pool.Pool(HeldLinks(links, options, context), workers)
        return Stepper(setting, tasks, context, SERIAL, began, checkpoint)

    def run(self, show: Show | None = None, callback: Callback | None = None) -> None:
        """Search the slices that are left, and share the time that is left among them."""
        links = self._links
        done = self._folder.outcomes
        left = [t for t in links.times if t not in done]
        volume = math.prod(links.extents[:-1])
        width = pool.workers_for(self._context.threads, volume)

        def search(t: int, context: Context) -> Outcome:
            rounds = math.ceil((len(left) - left.index(t)) / width)
            seconds = max(1e-9, (self._deadline - time.monotonic()) / rounds)
            stepper = self._open(t, seconds, context)
            stepper.run()
            found, transform = stepper.conclude("")
            del stepper
            self._folder.put(t, self._setting.options, found, transform)
            return found

        def tell(more: str = "") -> None:
            if show:
                count = len(links.times)
                place = " on this rank" if links.comm.size > 1 else ""
                show(len(done) / count, f"slice {len(done)} of {count}{place}{more}")

        tell()
        for found in pool.side_by_side(search, left, self._context, width):
            tell(f"  F {found.functional:.9f}")
            links.comm.check_for_failure()

    def result(self, early_reason: str) -> tuple[Outcome, TimeSlices]:
        links = self._links
        found = outcome.joined(links.gather(self._folder.outcomes[t] for t in links.times))
        transform = links.like(lru_cache(2)(self._folder.transform))
        return found._replace(seconds=time.monotonic() - self._began), transform

    def applied(self, found: Outcome, transform: TimeSlices) -> TimeSlices:
        return application.transformed(self._links, transform)
