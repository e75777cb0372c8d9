"""How a run is carried out: whole, streamed or split; what that needs, and what it changes."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

from ceasd import checks
from ceasd.errors import CeasdWarning
from ceasd.gauge import covariant_solver, domain, fixer, smearing
from ceasd.gauge.condition import Gauge
from ceasd.machine import cpus, memory, pool
from ceasd.machine.communicator import Communicator
from ceasd.machine.context import Watcher
from ceasd.run import certificate
from ceasd.run.store.storage import Storage
from ceasd.search import levels, strategies
from ceasd.search.options import Options


@dataclass(frozen=True)
class Route:
    options: Options
    split: bool = False  # each rank has some time slices
    streamed: bool = False  # the source keeps its slices in a file
    is_followed: bool = False  # by a callback, which needs the generations of the whole lattice
    storage: Storage = field(default_factory=Storage)
    began: float = field(default_factory=lambda: time.monotonic())  # for the time limit
    drawn_seed: int | None = None  # for when neither the options nor a checkpoint have one
    digests: Mapping[int, str] = field(default_factory=dict)  # of a streamed file's slices
    queue: pool.Queue | None = None  # where other ranks take tasks from
    watchers: tuple[Watcher, ...] = ()

    @property
    def is_by_slice(self) -> bool:
        """Whether each slice is searched to its end alone, and few are open at once."""
        is_wanted = (self.split or self.streamed) and not self.is_followed
        return is_wanted and has_independent_slices(self.options)

    @property
    def is_on_slabs(self) -> bool:
        """Whether one problem spans the ranks."""
        return self.split and not self.options.condition.axis

    def changes(self, extents: checks.Extents, resolved: Options) -> list[str]:
        """Why the copy may be another than that of the whole lattice in one process."""
        if not self.is_on_slabs:
            return []
        is_alike = domain.rounds_alike_on_slabs(extents, resolved.precision)
        if resolved.search == "multilevel" or resolved.start == "coarse":
            coarser = levels.coarse_extents(extents, resolved.condition)
            is_alike &= all(domain.rounds_alike_on_slabs(each, "single") for each in coarser)
        cause = "the kernels round differently, since they do not fold t onto their lanes"
        return [] if is_alike else [cause]

    def require_room(self, extents: checks.Extents, ranks: int = 1, holding: bool = False) -> None:
        """Refuse a run that cannot fit. Its source may be `holding` the own slices besides."""
        options = self.options
        *space, count = options.condition.swapped(extents)
        share = (math.ceil(count / ranks) + 2 * self.split) / count
        links = memory.link_bytes(extents, options.colours)
        if self.is_by_slice:
            workers = pool.workers_for(cpus.thread_count(options.threads), math.prod(space))
            one = options.condition.swapped((*space, 1))
            needed = min(count, workers) * bytes_a_site(one, options) / count
            needed += 0 if self.streamed else share * (holding + 2) * links
        else:
            needed = share * bytes_a_site(extents, options, holding)
        memory.require(extents, needed)


def has_independent_slices(options: Options) -> bool:
    """Whether each slice can be fixed alone. Centre flips and axial gauge tie them together."""
    return (
        bool(options.condition.axis) and options.condition.is_searched and not options.centre_flips
    )


def working_ranks(extents: checks.Extents, gauge: Gauge, comm: Communicator) -> int:
    """How many ranks get a slice, both as the links come and when they are upright."""
    working = min(comm.size, extents[-1], extents[gauge.direction])
    if working < comm.size and not comm.rank:
        message = f"only {working} of the {comm.size} ranks work, since each needs a slice"
        warnings.warn(message, CeasdWarning, stacklevel=4)
    return working


def bytes_a_site(extents: checks.Extents, options: Options, holding: bool = False) -> float:
    """The peak memory of a search of a whole lattice, with its source if it is `holding` that."""
    options = options.resolved(extents)
    gauge = options.condition
    threads = cpus.thread_count(options.threads)
    workers = pool.workers_for(threads, math.prod(extents))
    descents = 1 if options.is_one_descent or gauge.axis else workers
    volume = math.prod(gauge.part_extents(extents))
    search = strategies.chosen(options)
    stored = search.stored_transforms(options, volume)
    stored += descents * search.transforms_a_task(options)
    size = extents, options.colours
    # The source, U^g and its upright copy are there only before and after the descents.
    plain = (holding + 1 + (gauge.axis not in (None, "t"))) * memory.link_bytes(*size)
    working = descents * fixer.descent_bytes(*size)
    fixers = memory.kernel_link_bytes(*size) + max(plain, working)
    if memory.is_large(volume) and memory.keeps_workspaces(volume, threads):
        fixers += working
    if gauge.functional.needs_ladder:
        fixers += memory.kernel_link_bytes(*size)
    open_share = min(1, threads * volume / math.prod(extents))
    proof = options.certify * certificate.bytes_a_site(*size) * open_share
    needed = (1 + options.centre_flips) * fixers + stored * memory.matrix_bytes(size[1]) + proof
    if gauge.has_source:
        needed += covariant_solver.bytes_a_site(options.colours)
    elif options.residual and not gauge.axis:
        needed += fixers
    if not options.smear:
        return needed
    links = memory.link_bytes(*size)
    kept = holding * options.gives_thin_links * links
    return max(needed + kept, (holding + 1) * links + smearing.bytes_a_site(*size, options.recipes))
