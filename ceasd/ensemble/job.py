"""One job: the road with a file as its source, and files as its sink."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence

from ceasd.ensemble import inputs, report
from ceasd.ensemble.ledger import Ledger, checkpoints
from ceasd.ensemble.plan import Job, Settings
from ceasd.ensemble.publishing import Publisher, transform_size
from ceasd.ensemble.report import Report
from ceasd.errors import CeasdError, CeasdWarning, DataError, about
from ceasd.formats import reading, verification
from ceasd.formats.field import Field
from ceasd.lattice.arrays import Matrices
from ceasd.machine import cpus, memory, mpi, parallel, pool, shared_files
from ceasd.machine.communicator import SERIAL
from ceasd.machine.context import Watcher
from ceasd.run import driver, route
from ceasd.run.driver import Run
from ceasd.run.held import HeldLinks
from ceasd.run.result import with_steps
from ceasd.run.route import Route
from ceasd.run.store import storage
from ceasd.run.store.storage import Storage
from ceasd.search.options import Options


@contextlib.contextmanager
def _opened(job: Job, settings: Settings) -> Iterator[Field]:
    how = {"verify": settings.verify, "as_is": settings.options.as_is}
    with reading.opening(job.input, given_extents=settings.extents, **how) as file:
        yield reading.open_links(file)


def _options(field: Field, settings: Settings) -> Options:
    return settings.options.on(field.order.extents, field.order.colours)


def held_for(job: Job, settings: Settings) -> HeldLinks:
    """What another rank needs to run the tasks of this job."""
    with _opened(job, settings) as field:
        options = _options(field, settings)
        Route(options).require_room(field.order.extents, holding=True)
        return driver.held_links(verification.verified(field, hold=True).links, options)


def _ledger(job: Job, settings: Settings) -> Ledger | None:
    extents = settings.extents and list(settings.extents)
    others = {"extents": extents, "format": settings.format, "bits": settings.bits}
    return Ledger(job, job.state, settings.options, others) if job.state else None


def _storage(job: Job, settings: Settings, ledger: Ledger | None) -> Storage:
    """Progress goes where the user says, or else into hidden files beside the results."""
    interval = settings.checkpoint_interval
    if job.checkpoint:
        return Storage(job.checkpoint, job.checkpoint, interval)
    file = ledger.checkpoint() if ledger else None
    others = checkpoints(job.state) if job.state else []
    hidden = [
        os.path.join(folder, f".{name}.ceasd") for folder, name in map(os.path.split, job.results)
    ]
    return Storage(file, job.state or next(iter(hidden), None), interval, False, others)


def _route(field: Field, settings: Settings, place: Storage) -> Route:
    """The route that the command asks for, or that an earlier run has taken."""
    options, split = _options(field, settings), settings.comm is not None
    can_stream = route.has_independent_slices(options) and options.condition.axis == "t"
    streamed = can_stream and (split or (field.streams_well and not place.files))
    split = split or (not streamed and not place.files and place.has_begun_split(options))
    return Route(
        options, split, streamed, storage=place, drawn_seed=settings.seed, queue=settings.queue
    )


def should_split(job: Job, settings: Settings, only: bool) -> bool:
    """Whether ranks should split this lattice unasked; `only` if there is no other to share out."""
    with contextlib.suppress(CeasdError), _opened(job, settings) as field:
        field.source.warnings.clear()
        alone = _route(field, settings, _storage(job, settings, None))
        extents, options = field.order.extents, alone.options
        size = route.bytes_a_site(extents, options, holding=True)
        fits = alone.streamed or size * math.prod(extents) <= memory.available()
        return not fits or (only and (alone.streamed or alone.split))
    return False


def files_at_once(jobs: Sequence[Job], settings: Settings) -> int:
    """How many jobs should run side by side, to judge by the largest. Large lattices go singly."""
    threads = cpus.thread_count(settings.options.threads)
    if min(threads, len(jobs)) == 1 or settings.comm or settings.queue is not None:
        return 1
    if settings.options.time_limit is not None:  # each file is to get all threads for that long
        return 1
    largest = max(jobs, key=lambda each: inputs.size(each.input))
    with contextlib.suppress(CeasdError), _opened(largest, settings) as field:
        field.source.warnings.clear()
        extents = field.order.extents
        alone = dataclasses.replace(_options(field, settings), threads=1)
        needed = route.bytes_a_site(extents, alone, holding=True)
        return pool.files_at_once(len(jobs), threads, math.prod(extents), needed)
    return 1


def process(
    job: Job, settings: Settings, search: Callable[[Run], None], watchers: tuple[Watcher, ...] = ()
) -> Report:
    """Do the job, with `search` to take its run to the end. Bad input gives a report too."""
    try:
        threads = parallel.using(cpus.thread_count(settings.options.threads))
        with (settings.comm or SERIAL).sharing_errors(), about(job.input), threads:
            return _process(job, settings, search, watchers)
    except CeasdError as error:
        return report.failure(job.input, str(mpi.naming_the_rank(error, settings.rank)))
    except MemoryError:
        return report.failure(job.input, f"{job.input}: out of memory")


def _look_back(results: Publisher, place: Storage) -> Report | None:
    """The report of an earlier run that has finished the job."""
    if results.ledger and results.ledger.finished:
        place.clear()
        return results.ledger.finished
    if results.settings.comm and place.is_named and place.files:
        with about(place.files[0]):
            raise DataError("is no checkpoint of a split lattice; resume it without --split")
    if not place.files and not place.folders:
        results.check()
    return None


def _process(
    job: Job, settings: Settings, search: Callable[[Run], None], watchers: tuple[Watcher, ...]
) -> Report:
    began, world = time.monotonic(), settings.comm or SERIAL
    results = Publisher(job, settings, None if world.rank else _ledger(job, settings))
    place = world.broadcast(lambda: _storage(job, settings, results.ledger))
    if finished := world.broadcast(lambda: _look_back(results, place)):
        return finished
    for path in job.results:
        shared_files.require_reachable(path, world)
    with contextlib.ExitStack() as closing, contextlib.ExitStack() as reading_input:
        field = reading_input.enter_context(_opened(job, settings))
        extents = field.order.extents
        working = route.working_ranks(extents, _options(field, settings).condition, world)
        if not (comm := closing.enter_context(world.first_ranks(working))):
            return {}
        way = _route(field, settings, place)
        if way.streamed and not place.stem:
            temporary = closing.enter_context(tempfile.TemporaryDirectory())
            place = dataclasses.replace(place, stem=os.path.join(temporary, "g"))
        if not comm.rank:  # a rank that leaves late would remove a folder that is in use again
            closing.callback(place.drop_empty_folders)
        sizes = results.sizes(results.template(field.description))
        if way.streamed:
            sizes[str(place.slice_folder)] = transform_size(field.description)
        in_tmpfs = sum(size for path, size in sizes.items() if memory.holds(path))
        closing.enter_context(memory.reserved(in_tmpfs // comm.size))
        way.require_room(extents, comm.size, holding=True)

        digests: dict[int, str] = {}

        def visit(t: int, links: Matrices) -> None:
            if way.streamed:
                digests[t] = storage.digest(links)

        file = verification.verified(field, not way.streamed, comm, visit)
        field.source.give_warnings()
        file.admit()
        template = results.template(file.description)
        plaquette = file.links.plaquette()
        way = dataclasses.replace(
            way, storage=place, began=began, digests=digests, watchers=watchers
        )
        run = Run(file.links, file.description, way)
        if not way.streamed:
            reading_input.close()
        if run.changes and not settings.asked_to_split:
            message = f"the lattice is split, so its copy may be another: {'; '.join(run.changes)}"
            warnings.warn(message, CeasdWarning, stacklevel=2)
        # A finished search may have been killed just after writing; publishing compares the bytes.
        is_over = run.schedule.is_over()
        comm.broadcast(lambda: results.check(template, may_exist=is_over))
        search(run)
        solution = run.solution()
        del run
        solution = solution._replace(links=solution.links.with_neighbours())
        is_smeared = way.options.smear and not way.options.gives_thin_links

        def describe() -> Report:
            found = solution.links.plaquette() if is_smeared else plaquette
            return report.describe(solution.result, job.input, job.output, job.transform, found)

        done = results.publish(with_steps(template, way.options), solution, describe)
        comm.broadcast(place.clear)
    return done
