"""Coulomb gauge on a file, a few time slices at a time, so that memory does not depend on T.

In a team, each rank verifies, fixes and writes its own share of the slices.
"""

from __future__ import annotations

import dataclasses
import math
import time

from ceasd.ensemble.outputs import Fixed
from ceasd.ensemble.plan import Settings
from ceasd.ensemble.shelf import Shelf
from ceasd.formats import orders, streaming
from ceasd.formats.field import Field
from ceasd.gauge.slab import Slab
from ceasd.lattice.arrays import Matrices
from ceasd.machine import cpus
from ceasd.machine.crew import Crew
from ceasd.machine.team import Team
from ceasd.search import checkpointer, driver, progress, slice_records, slicewise
from ceasd.search.options import Options

_STREAMED_FROM = 2**18  # sites; below this, holding the lattice costs little and is quicker
_WRITING_PASSES = 4  # what writing takes, in units of the time to verify the input


def suits(field: Field, options: Options) -> bool:
    """In Fortran order, each slice is scattered over the whole file."""
    large = math.prod(field.order.extents) >= _STREAMED_FROM
    return large and slicewise.can_serve(options) and not isinstance(field.order, orders.Fortran)


class StreamedSearch:
    def __init__(
        self, field: Field, shelf: Shelf, settings: Settings, team: Team, began: float
    ) -> None:
        self._field, self._shelf, self._team = field, shelf, team
        self._extents = field.order.extents
        slicewise.require_room(self._extents, settings.options)
        digests: list[str] = []

        def visit(t: int, links: Matrices) -> None:
            digests.append(checkpointer.digest(links))

        self.stream = streaming.verified(field, visit, team)
        writing = _WRITING_PASSES * (time.monotonic() - began)
        self._deadline = began + (settings.options.time_limit or math.inf) - writing
        options = shelf.open(settings.options, team.joined(digests), team).resolved(self._extents)
        seed = settings.seed if options.seed is None else options.seed
        self._searcher = slicewise.Searcher(
            dataclasses.replace(options, seed=seed, threads=settings.options.threads),
            team.from_first(lambda: driver.own_seed(seed, self.stream.links.plain(0)[0])),
            shelf.folder if shelf.named and not options.is_one_descent else None,
            settings.checkpoint_interval,
        )
        self._crew = Crew(cpus.thread_count(settings.options.threads))

    @property
    def done(self) -> int:
        return len(self._shelf.records)

    @property
    def is_over(self) -> bool:
        return self.done == self._extents[3]

    def _fix_the_rest(self, show: progress.Show) -> None:
        shelf, links, searcher = self._shelf, self.stream.links, self._searcher
        rest, count = [t for t in links.times if t not in shelf.records], len(links.times)
        read, place = self._field.slices(kept=0), " on this rank" * (self._team.size > 1)
        found = searcher.each(
            lambda t: links.signs.taken_out(read(t), t),
            rest,
            math.prod(self._extents[:3]),
            self._crew,
            self._deadline,
        )
        show(1 - len(rest) / count, f"slice {count - len(rest)} of {count}{place}")
        for done, (t, record, transform) in enumerate(found, count - len(rest) + 1):
            shelf.put(t, searcher.options, record, transform)
            show(done / count, f"slice {done} of {count}{place}  F {record.functional:.9f}")
            self._team.heed()

    def run(self, show: progress.Show) -> Fixed:
        shelf, links, options = self._shelf, self.stream.links, self._searcher.options
        began, earlier = time.monotonic(), sum(record.seconds for record in shelf.records.values())
        self._fix_the_rest(show)
        records = self._team.joined(shelf.records[t] for t in links.times)
        fixed, transform, functional = slicewise.applied(
            links, shelf.transform, options, self._crew
        )
        seconds = earlier + time.monotonic() - began
        result = slice_records.joined(records, options, self._extents, seconds)
        return Fixed(
            dataclasses.replace(result, residual_functional=functional),
            Slab(self._team, self._extents[3]).extended(fixed),
            transform,
            self.stream.plaquette(),
            self._team,
        )
