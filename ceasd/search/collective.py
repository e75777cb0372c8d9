"""`fix` as a collective call, on links that the ranks of a lattice code hold in blocks.

The blocks are moved into slabs of time slices, and the results back. A small lattice becomes one
slab on rank 0, and is fixed there as if there were no other ranks.
"""

from __future__ import annotations

import dataclasses
import math
import os
import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, nullcontext
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.errors import CeasdWarning, OptionError, PathLike
from ceasd.gauge.slab import Slab
from ceasd.lattice import arrays, inspection, seeds
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.inspection import Inspection
from ceasd.lattice.tiling import Tiling
from ceasd.machine import atomic, builds, memory, mpi_team, nodes
from ceasd.machine.crew import Crew
from ceasd.machine.team import Team
from ceasd.search import (
    checkpointer,
    driver,
    progress,
    slice_records,
    slicewise,
    split,
    split_checkpoint,
)
from ceasd.search.options import Options
from ceasd.search.result import Generation, Result, description_of
from ceasd.search.stepper import Callback

_SPLIT_FROM = 2**18  # sites; below this, one rank holds the lattice at little cost


def _checked_origin(origin: Any) -> tuple[int, ...]:
    try:
        x, y, z, t = (checks.whole("origin", each, 0) for each in origin)
    except (TypeError, ValueError):
        raise OptionError(
            f"with comm, origin must be [x, y, z, t] of the block's first site, not {origin!r}"
        ) from None
    return x, y, z, t


def _require_alike(team: Team, own: dict[str, Any]) -> None:
    first = team.from_first(lambda: own)
    for name, value in own.items():
        if value != first[name]:
            raise OptionError(
                f"the ranks differ in their options: {name} is {first[name]!r} on rank 0, "
                f"and {value!r} on rank {team.rank}"
            )


class _Call:
    def __init__(
        self,
        team: Team,
        callback: Callback | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_interval: float | str = checkpointer.INTERVAL,
        progress: bool = False,
        **options: Any,
    ) -> None:
        self.team, self.began, self.options = team, time.monotonic(), Options.of(options)
        if callback is not None and not callable(callback):
            raise OptionError(f"callback must be callable, not {callback!r}")
        self.checkpoint = None if checkpoint is None else os.fspath(checkpoint)
        self.interval = checks.duration("checkpoint_interval", checkpoint_interval, zero=True)
        self.wants_bar = checks.flag("progress", progress) and team.rank == 0
        common = {"threads": None, "checkpoint": self.checkpoint}
        _require_alike(team, dataclasses.asdict(self.options) | common)
        self.callback, self.calls_back = callback, team.any(callback is not None)

    def relay(self, record: Generation | None) -> bool | None:
        """Call back on every rank with rank 0's record. None is for the end of the search."""
        record = self.team.from_first(lambda: record)
        if record is None:
            return None
        with self.team.agreeing():
            return self.team.any(self.callback and self.callback(record))

    def _follow(self, search: driver.Search, workers: Team) -> Result:
        def relay(record: Generation) -> bool | None:
            workers.any(False)  # none may have failed when they turn to the other ranks
            return self.relay(record)

        with progress.bar() if self.wants_bar else nullcontext() as show:
            return driver.follow(search, show, relay if self.calls_back else None)

    def whole(self, links: list[Matrices], workers: Team) -> Result:
        search = driver.Search(
            links,
            checkpoint=self.checkpoint,
            checkpoint_interval=self.interval,
            _began=self.began,
            **dataclasses.asdict(self.options),
        )
        links.clear()
        result = self._follow(search, workers)
        return dataclasses.replace(result, _whole_plaquette=result.plaquette)

    def split(self, links: list[Matrices], landmarks: dict[int, Directions], slab: Slab) -> Result:
        """`links` is used up."""
        x, y, z, _ = arrays.extents_of(links)
        own = slab.by_time
        stored = [slab.extended(own(field)) for field in links]
        found = Inspection(
            lambda t: landmarks.get(t) or [field(t) for field in stored],
            (x, y, z, slab.count),
            slab.team,
        )
        slab.team.from_first(found.check_boundaries)
        found.check_links(self.options.threads or 1)
        if slab.team.rank == 0:
            for doubt in (*self.options.ignored(), *found.doubts()):
                warnings.warn(doubt, CeasdWarning, stacklevel=4)
        plaquette = found.plaquette()
        if slicewise.can_serve(self.options):
            return dataclasses.replace(self._slicewise(found), _whole_plaquette=plaquette)
        signs, file = found.signs, None
        signs.turn_in_place(links, slab.times.start)
        if self.checkpoint:
            folder = self.checkpoint + split_checkpoint.SUFFIX
            file = split_checkpoint.SplitCheckpointer(folder, self.interval, links, slab)
        search = split.SplitSearch(links, slab, self.options, self.began, file)
        for held in (links, stored, landmarks):
            held.clear()
        result = self._follow(search, slab.team)
        signs.turn_in_place(result.links, slab.times.start)
        return dataclasses.replace(result, _whole_plaquette=plaquette)

    def _slicewise(self, links: Inspection) -> Result:
        team, extents, options = links.team, links.extents, self.options
        if self.calls_back:
            raise OptionError("callback cannot follow slices that are split over ranks")
        if folder := self.checkpoint and self.checkpoint + slicewise.SUFFIX:
            atomic.make_directory(folder)
            begun = team.from_first(lambda: slicewise.continuing(options, folder, extents[3]))
            options = dataclasses.replace(begun, threads=options.threads)
        seed = team.from_first(lambda: seeds.checked_or_drawn(options.seed))
        options = dataclasses.replace(options.resolved(extents), seed=seed)
        own_seed = team.from_first(lambda: driver.own_seed(seed, links.plain(0)[0]))
        searcher = slicewise.Searcher(options, own_seed, folder, self.interval)
        crew, records, found = Crew(options.threads or 1), [], {}
        deadline = self.began + (options.time_limit or math.inf)
        each = searcher.each(links.plain, links.times, math.prod(extents[:3]), crew, deadline)
        with progress.bar() if self.wants_bar else nullcontext() as show:
            for t, record, transform in each:
                records.append(record)
                found[t] = transform[0]
                team.heed()
                if show:
                    show(len(records) / len(links.times), f"slice {t}")
        fixed, turned, functional = slicewise.applied(links, found.__getitem__, options, crew)
        seconds = time.monotonic() - self.began
        result = slice_records.joined(team.joined(records), options, extents, seconds)
        out = np.empty((4, len(links.times), *extents[2::-1], 3, 3), np.complex128)
        for index, t in enumerate(links.times):
            out[:, index] = fixed(t)
        fields = np.stack([turned(t) for t in links.times])
        return dataclasses.replace(
            result, links=out, transform=fields, residual_functional=functional
        )


def _landmarks(tiling: Tiling, blocks: Directions, team: Team) -> dict[int, Directions]:
    """On rank 0."""
    found: dict[int, Directions] = {}
    for wanted in inspection.landmarks(tiling.extents):
        times = [wanted, *[range(0)] * (team.size - 1)]
        fields = [tiling.to_slab(block, times) for block in blocks]
        found |= {t: arrays.time_slice(fields, i) for i, t in enumerate(times[team.rank])}
    return found


def _handed_back(
    result: Result | None,
    tiling: Tiling,
    times: Sequence[range],
    order: arrays.ArrayLayout,
    team: Team,
) -> Result:
    links = np.empty((4, *order.extents[::-1], 3, 3), np.complex128)
    for mu in range(4):
        links[mu] = tiling.to_block(result.links[mu] if result else None, times)
    transform = tiling.to_block(result.transform if result else None, times)
    nothing: dict[str, Any] = dict.fromkeys(("links", "transform", "_source"))
    blank = team.from_first(lambda: result and dataclasses.replace(result, **nothing))
    assert blank is not None
    return dataclasses.replace(
        blank,
        layout=order.name,
        links=order.links_out(links),
        transform=order.field_out(transform),
        _block=order.extents if team.size > 1 else None,
    )


def fix(
    block: Any,
    comm: Any,
    origin: Any,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    **options: Any,
) -> Result:
    with mpi_team.teaming(comm) as team, team.agreeing(), ExitStack() as closing:
        closing.enter_context(builds.common(team))
        call, origin = _Call(team, **options), _checked_origin(origin)
        blocks, order = arrays.links_in(block, layout, extents, origin)
        tiling = Tiling(team, origin, order.extents)
        count, splits = tiling.extents[3], math.prod(tiling.extents) >= _SPLIT_FROM
        working = min(count, team.size) if splits else 1
        node = nodes.share(team, working)
        closing.enter_context(memory.shared(node.room, node.ranks))
        call.options = dataclasses.replace(
            call.options, threads=call.options.threads or node.threads
        )
        times = [range(count), *[range(0)] * (team.size - 1)]
        if splits:
            split.require_possible(call.options)
            split.require_room(tiling.extents, call.options, team)
            if team.rank == 0 and working < team.size:
                warnings.warn(split.idle_ranks(count, team), CeasdWarning, stacklevel=3)
            times = [team.share(count, rank) for rank in range(team.size)]
        landmarks = _landmarks(tiling, blocks, team) if splits else {}
        links, result = [tiling.to_slab(each, times) for each in blocks], None
        with team.narrowed(working) as workers:
            if workers and splits:
                result = call.split(links, landmarks, Slab(workers, count))
            elif workers:
                result = call.whole(links, workers)
        while call.relay(None) is not None:
            pass
        result = _handed_back(result, tiling, times, order, team)
        return dataclasses.replace(result, _source=description_of(block, tiling.extents))
