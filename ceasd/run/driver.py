"""`Run`: the one road from checked links to a result.

    source -> upright problems -> strategy -> conclusion -> sink

Sources and sinks are `TimeSlices`, whether they stand for an array, a file or the blocks of a
lattice code. The route says only how many of the problems are open at once, and on which ranks.
"""

from __future__ import annotations

import dataclasses
import math
import time
import warnings
from functools import lru_cache, partial
from typing import NamedTuple

from ceasd.errors import CeasdWarning, OptionError
from ceasd.gauge import application, coarse, residual
from ceasd.gauge.orientation import Orientation
from ceasd.gauge.slab import Slab
from ceasd.lattice import configuration, inspection, plausibility, seeds
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import cpus, pool
from ceasd.machine.communicator import SERIAL
from ceasd.machine.context import Context
from ceasd.run import outcome, storage
from ceasd.run.checkpoint import Checkpoint
from ceasd.run.outcome import Outcome
from ceasd.run.progress import Show
from ceasd.run.result import Result
from ceasd.run.route import Route
from ceasd.run.slice_folder import SliceFolder
from ceasd.run.split_checkpoint import SplitCheckpoint
from ceasd.run.stepper import Callback, Stepper
from ceasd.search import strategies
from ceasd.search.options import Options
from ceasd.search.problem import HeldLinks, Problem, Setting
from ceasd.search.strategies.each_slice import seed_of

_WRITING_PASSES = 4  # what writing a streamed file takes, in units of the time to verify it


class Solution(NamedTuple):
    """What a sink takes: a result with blank arrays, U^g and g."""

    result: Result
    links: TimeSlices
    transform: TimeSlices


def admitted(links: TimeSlices, description: Configuration, route: Route) -> TimeSlices:
    """Links in memory, once they have been checked. Rank 0 gives the warnings."""
    for message in () if links.times.start else route.options.cautions():
        warnings.warn(message, CeasdWarning, stacklevel=3)
    links = links.with_neighbours(plausibility.landmarks(links.extents))
    threads = cpus.thread_count(route.options.threads)
    inspection.admit(
        links, cpus.loop_threads(threads, math.prod(links.extents)), description.metadata
    )
    return links


def held_links(links: TimeSlices, options: Options) -> HeldLinks:
    """What another rank needs to run the tasks of a search on these links."""
    upright = Orientation(links, options.condition).links_in(links).in_memory()
    return HeldLinks(upright, options, Context(cpus.thread_count(options.threads)))


class Run:
    """The fixing of one lattice. Where that is split, every call is collective."""

    stepper: Stepper | None = None  # of the whole lattice, unless it goes slice by slice

    def __init__(self, links: TimeSlices, description: Configuration, route: Route) -> None:
        """Assemble the run from checked links, which are released unless they are needed again."""
        options, comm, place = route.options, links.comm, route.storage
        from_identity = options.search == "local" and not options.start
        if (
            from_identity
            and options.condition.functional.is_linear
            and inspection.is_projected(links)
        ):
            options = dataclasses.replace(options, start="random")  # no descent leaves the identity
        self._route, self._description, self._created = route, description, time.monotonic()
        self._context = Context(cpus.thread_count(options.threads), route.watchers)
        self._orientation = Orientation(links, options.condition)
        self._upright = upright = self._orientation.links_in(links)

        checkpoint: Checkpoint | None = None
        if route.is_by_slice:
            self._slices = SliceFolder(place, upright, route.digests)
            options = self._slices.resume(options)
        elif route.split and place.stem:
            digests = [storage.digest(upright.stored(t)) for t in upright.times]
            checkpoint = SplitCheckpoint(place, comm)
            options = checkpoint.resume(digests, upright.extents, options)
        elif place.file:
            checkpoint = Checkpoint(place)
            options = checkpoint.resume(
                [storage.links_digest(links.in_memory())], links.extents, options
            )

        given = route.drawn_seed if options.seed is None else options.seed
        self.seed = comm.broadcast(lambda: seeds.checked_or_drawn(given))
        options = options.resolved(links.extents, route.is_on_slabs)
        self.options = dataclasses.replace(options, seed=self.seed)
        self.changes = route.changes(links.extents, self.options)
        # With the content in the seed, one seed gives each configuration starts of its own.
        content = comm.broadcast(lambda: storage.digest(upright.stored(0)[:1]))
        self._setting = Setting(
            self.options, self.seed << 64 | int(content[:16], 16), upright.extents
        )
        if links.arrays is not None:
            links.release()
        if not route.is_by_slice:
            self.stepper = self._open_whole(checkpoint)
            upright.release()

    def _open_whole(self, checkpoint: Checkpoint | None) -> Stepper:
        route, links, setting, context = self._route, self._upright, self._setting, self._context
        slab = Slab(links.comm, links.extents[-1]) if route.is_on_slabs else None
        if not slab:
            setting = dataclasses.replace(setting, first=links.times.start, comm=links.comm)
        # Slices are many, so they run side by side whatever their size. Ranks must keep in step.
        volume = 0 if self.options.condition.axis else setting.volume
        workers = 1 if route.split else pool.workers_for(context.threads, volume)
        held = HeldLinks(links.in_memory(), self.options, context, slab)
        strategy, tasks = (
            strategies.maker(self.options)(setting),
            pool.Pool(held, workers, route.queue),
        )
        return Stepper(strategy, tasks, context, links.comm, route.began, checkpoint)

    def _search_slice(self, t: int, limit: float, context: Context) -> tuple[Outcome, Matrices]:
        """Search one slice, with the seeds that it has in the whole lattice."""
        began, whole = time.monotonic(), self._setting
        options = dataclasses.replace(self.options, time_limit=limit if limit < math.inf else None)
        links: Directions = [field[None] for field in self._upright.stored(t)]
        seed, first = (whole.seed, t) if options.is_one_descent else (seed_of(whole.seed, t), 0)
        setting = Setting(options, seed, (*whole.extents[:-1], 1), first=first)
        place = self._slices.storage_of(t, options)
        if checkpoint := Checkpoint(place) if place.file else None:
            checkpoint.resume([storage.links_digest(links)], setting.extents, options)
        tasks = pool.Pool(
            HeldLinks(links, options, context), pool.workers_for(context.threads, setting.volume)
        )
        del links
        stepper = Stepper(
            strategies.chosen(options)(setting), tasks, context, SERIAL, began, checkpoint
        )
        stepper.run()
        found, _, transform = stepper.conclude("")
        return found, transform

    def _search_slices(self, show: Show | None) -> None:
        """Search the slices that are left, and share the time that is left among them."""
        links, done, began = self._upright, self._slices.outcomes, self._route.began
        rest, count = [t for t in links.times if t not in done], len(links.times)
        writing = _WRITING_PASSES * (self._created - began) * self._route.streamed
        deadline, volume = began + self.options.seconds - writing, math.prod(links.extents[:-1])
        width = pool.workers_for(self._context.threads, volume)
        self._created -= sum(each.seconds for each in done.values())  # earlier runs count too

        def search(t: int, context: Context) -> tuple[Outcome, Matrices]:
            rounds = math.ceil((len(rest) - rest.index(t)) / width)
            return self._search_slice(t, max(1e-9, (deadline - time.monotonic()) / rounds), context)

        def tell(more: str = "") -> None:
            if show:
                place = " on this rank" * (links.comm.size > 1)
                show(len(done) / count, f"slice {len(done)} of {count}{place}{more}")

        tell()
        for t, found in zip(
            rest, pool.side_by_side(search, rest, self._context, volume), strict=True
        ):
            self._slices.put(t, self.options, *found)
            tell(f"  F {found[0].functional:.9f}")
            links.comm.check_for_failure()

    def resumed_after(self) -> str:
        """What earlier runs have done, in words."""
        if self.stepper:
            return "".join(f"generation {each.generation}" for each in self.stepper.history[-1:])
        count = len(self._upright.gather(self._slices.outcomes))
        return f"{count} finished slices" if count else ""

    def is_over(self) -> bool:
        if self.stepper:
            return self.stepper.stop_reason is not None
        return len(self._upright.gather(self._slices.outcomes)) == self._upright.extents[-1]

    def search(self, show: Show | None = None, callback: Callback | None = None) -> None:
        """Search to the end, or until the callback asks for it, and tell `show` how it goes."""
        if self.stepper:
            self.stepper.run(show, callback)
        elif callback:
            raise OptionError("callback cannot follow slices that are split over ranks")
        else:
            self._search_slices(show)

    def _applied(self, problem: Problem | None, transform: TimeSlices) -> TimeSlices:
        if problem:
            return TimeSlices.of(problem.apply(transform.in_memory()[0]), self._upright.comm)
        return application.transformed(self._upright, transform, self._context)

    def solution(self, early_reason: str = "callback") -> Solution:
        """Converge the best so far. A search of the whole lattice can go on afterwards."""
        upright, options, problem = self._upright, self.options, None
        if self.stepper:
            found, problem, field = self.stepper.conclude(early_reason)
            transform = TimeSlices.of([field], upright.comm)
            for part in problem.domains if self.is_over() else ():  # U^g needs the room
                coarse.forget(part)
                part.keep_only_double()
        else:
            slices = upright.gather(self._slices.outcomes[t] for t in upright.times)
            found = outcome.joined(slices, time.monotonic() - self._created)
            transform = upright.like(lru_cache(2)(self._slices.transform))
        residual_functional = None
        if options.residual:
            transform, residual_functional = residual.fixed(
                transform, partial(self._applied, problem)
            )
        links, copies = self._applied(problem, transform), list(found.copies)
        gauge, extents, density = options.condition, self._description.extents, None
        if projection := gauge.functional.projection:
            density = projection.density(links.with_neighbours())
            if found.converged:
                copies[0] = dataclasses.replace(copies[0], density=density)
        links = self._orientation.links_out(links)
        blank = configuration.blank(extents, upright.colours)
        result = Result(
            functional=found.functional,
            theta=found.theta,
            converged=found.converged,
            stop_reason=found.stop_reason,
            method=options.search,
            gauge=gauge.name,
            seed=self.seed,
            extents=extents,
            gradient_evaluations=found.evaluations,
            seconds=found.seconds,
            evidence=found.evidence,
            lowest_eigenvalue=found.eigenvalue,
            centre_flips=gauge.swapped(found.sector or (0,) * len(extents)),
            layout="direction-first",
            copies=copies,
            history=list(found.history),
            transform=blank[0],
            links=blank,
            weights=tuple(map(float, options.weights or gauge.stated_weights)),
            axis=gauge.axis,
            slices=list(found.slices),
            residual_functional=residual_functional,
            kept_input=found.kept_input,
            split_changes=self.changes,
            colours=upright.colours,
            density=density,
            _source=self._description,
            _options=options,
        )
        return Solution(result, links, self._orientation.exchanged(transform))
