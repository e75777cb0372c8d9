"""`Run`: the one road from checked links to a result.

    source -> smearing -> upright domains -> strategies -> conclusion -> sink

Sources and sinks are `TimeSlices`, whether they stand for an array, a file or the blocks of a
lattice code. The route says only how many of the domains are open at once, and on which ranks.
"""

from __future__ import annotations

import dataclasses
import warnings
from functools import partial
from typing import NamedTuple

from ceasd.errors import CeasdWarning
from ceasd.gauge import application, residual, smearing
from ceasd.gauge.covariant import Components, Source
from ceasd.gauge.orientation import Orientation
from ceasd.lattice import configuration, inspection, plausibility, seeds
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import cpus
from ceasd.machine.context import Context
from ceasd.run.held import HeldLinks
from ceasd.run.result import Result, with_steps
from ceasd.run.route import Route
from ceasd.run.schedules import AllAtOnce, FewAtOnce, Schedule
from ceasd.run.store import storage
from ceasd.run.store.checkpoint import Checkpoint
from ceasd.run.store.slice_folder import SliceFolder
from ceasd.run.store.split_checkpoint import SplitCheckpoint
from ceasd.search.options import Options
from ceasd.search.problem import Setting


class Solution(NamedTuple):
    """What a sink takes: a result with blank arrays, U^g and g."""

    result: Result
    links: TimeSlices
    transform: TimeSlices


def admitted(links: TimeSlices, description: Configuration, route: Route) -> TimeSlices:
    """Check links that are in memory. Rank 0 gives the warnings."""
    if not links.comm.rank:
        for message in route.options.cautions():
            warnings.warn(message, CeasdWarning, stacklevel=3)
    links = links.with_neighbours(plausibility.landmarks(links.extents))
    inspection.admit(links, description.metadata)
    return links


def held_links(links: TimeSlices, options: Options) -> HeldLinks:
    """What another rank needs to run the tasks of a search on these links."""
    context = Context(cpus.thread_count(options.threads))
    if options.smear:
        links = smearing.smeared(links, options.recipes, context)
    upright = Orientation(links, options.condition).links_in(links).in_memory()
    return HeldLinks(upright, options, context)


def _moved_off_the_identity(options: Options, links: TimeSlices) -> Options:
    """Projected links are stationary, so no descent would leave them."""
    from_identity = options.search == "local" and not options.start
    is_linear = not options.condition.functional.frees_sites
    if from_identity and is_linear and inspection.is_projected(links):
        return dataclasses.replace(options, start="random")
    return options


def _checkpoint(
    links: TimeSlices, upright: TimeSlices, route: Route, options: Options
) -> tuple[Checkpoint | None, Options]:
    """Open the checkpoint of a lattice that is held, and return the options that it had."""
    place = route.storage
    if route.split and place.stem:
        split = SplitCheckpoint(place, links.comm)
        digests = [storage.digest(upright.stored(t)) for t in upright.times]
        return split, split.resume(digests, upright.extents, options)
    if place.file:
        whole = Checkpoint(place)
        digest = place.digest_of(links.in_memory())
        return whole, whole.resume([digest], links.extents, options)
    return None, options


class Run:
    """The fixing of one lattice. Where that is split, every call is collective."""

    schedule: Schedule

    def __init__(
        self,
        links: TimeSlices,
        description: Configuration,
        route: Route,
        source: Components | None = None,
    ) -> None:
        """Assemble the run from checked links, which are released unless they are needed again.

        `source` is a caller's Λ on the same slices.
        """
        self._source: Source | None = None
        options = _moved_off_the_identity(route.options, links)
        context = Context(cpus.thread_count(options.threads), route.watchers)
        self._description = with_steps(description, options)
        self._orientation = Orientation(links, options.condition)
        upright = self._orientation.links_in(links)
        if route.is_by_slice:
            folder = SliceFolder(route.storage, upright, route.digests)
            setting = self._settle(links, upright, route, folder.resume(options))
            upright = self._to_be_searched(links, upright, context)
            self.schedule = FewAtOnce(upright, setting, route, context, folder)
        else:
            checkpoint, options = _checkpoint(links, upright, route, options)
            setting = self._settle(links, upright, route, options)
            if source is not None:
                self._source = Source.given(source, links, options.theta)
            elif options.xi is not None:
                beta = options.beta or configuration.stated_beta(description.metadata)
                self._source = Source.drawn(options.xi, beta, setting.seed, links)
            upright = self._to_be_searched(links, upright, context)
            self.schedule = AllAtOnce(upright, setting, route, context, checkpoint, self._source)

    def _settle(
        self, links: TimeSlices, upright: TimeSlices, route: Route, options: Options
    ) -> Setting:
        """Settle the seed and the method."""
        given = route.drawn_seed if options.seed is None else options.seed
        self.seed = links.comm.broadcast(lambda: seeds.checked_or_drawn(given))
        options = options.resolved(links.extents)
        self.options = dataclasses.replace(options, seed=self.seed)
        self.changes = route.changes(links.extents, self.options)
        # With the content in the seed, one seed gives each configuration starts of its own.
        content = links.comm.broadcast(lambda: storage.digest(upright.stored(0)[:1]))
        return Setting(self.options, self.seed << 64 | int(content[:16], 16), upright.extents)

    def _to_be_searched(
        self, links: TimeSlices, upright: TimeSlices, context: Context
    ) -> TimeSlices:
        """Smear the links if that is asked for, and let go of them as they were stored."""
        options = self.options
        if options.smear:
            upright = self._orientation.links_in(smearing.smeared(links, options.recipes, context))
        self._thin = links if options.gives_thin_links else None
        if links.arrays is not None and not self._thin:
            links.release()
        return upright

    def solution(self, early_reason: str = "callback") -> Solution:
        """Converge the best so far. A search of held links can go on afterwards."""
        options = self.options
        gauge = options.condition
        found, transform = self.schedule.result(early_reason)
        applied = partial(self.schedule.applied, found)
        residual_functional = found.residual_functional
        if options.residual and gauge.axis:
            transform, residual_functional = residual.fixed(transform, applied)
        copies = list(found.copies)
        density = None
        if gauge.functional.projection or not self._thin:
            links = applied(transform)
        if gauge.functional.projection:
            density = gauge.functional.projection.density(links.with_neighbours())
            if found.converged:
                copies[0] = dataclasses.replace(copies[0], density=density)
        extents = self._description.extents
        sector = gauge.swapped(found.sector or (0,) * len(extents))
        transform = self._orientation.exchanged(transform)
        if self._thin:
            links = application.transformed(self._thin, transform, sector)
        else:
            links = self._orientation.links_out(links)
        blank = configuration.blank(extents, links.colours)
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
            centre_flips=sector,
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
            colours=links.colours,
            density=density,
            xi=options.xi,
            source=self._source.values if self._source else None,
            _record=self._source.record if self._source else (),
            _input=self._description,
            _options=options,
        )
        return Solution(result, links, transform)
