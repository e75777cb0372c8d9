"""One file, from reading it to its report."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import os
import shutil
import tempfile
import time
import warnings
from collections.abc import Iterator
from typing import Protocol

from ceasd.ensemble import earlier, report, streamed
from ceasd.ensemble.outputs import Fixed
from ceasd.ensemble.plan import Job, Settings
from ceasd.ensemble.publishing import Publisher
from ceasd.ensemble.report import Report
from ceasd.ensemble.shelf import Shelf
from ceasd.ensemble.slabs import SplitFile
from ceasd.errors import CeasdError, CeasdWarning, DataError, FileError, about
from ceasd.formats import reading, writing
from ceasd.formats.field import Field
from ceasd.lattice.configuration import Configuration
from ceasd.machine import folders, memory, mpi_team
from ceasd.machine.team import ALONE
from ceasd.search import driver, slicewise, split, split_checkpoint
from ceasd.search.problems import Problems
from ceasd.search.result import Result


class Runner(Protocol):
    """Takes a search to its end, and may show it meanwhile."""

    def whole(self, search: driver.Search) -> Result: ...

    def streamed(self, search: streamed.StreamedSearch) -> Fixed: ...


def process(job: Job, settings: Settings, runner: Runner) -> Report:
    """The job's report. Bad input gives a report too, so that other jobs go on."""
    try:
        with (settings.team or ALONE).agreeing(), about(job.input):
            return _Work(job, settings).do(runner)
    except CeasdError as error:
        if isinstance(error, FileError) and settings.rank:
            mpi_team.name_the_rank(error, settings.rank)
        return report.failure(job.input, str(error))
    except MemoryError:
        return report.failure(job.input, f"{job.input}: out of memory")


@contextlib.contextmanager
def _opened(job: Job, settings: Settings) -> Iterator[Field]:
    with reading.opening(
        job.input,
        given_extents=settings.extents,
        verify=settings.verify,
        reserve=lambda extents: driver.bytes_a_site(extents, settings.options),
    ) as source:
        yield reading.open_links(source)


def held_for(job: Job, settings: Settings) -> Problems:
    """What another rank needs to run the tasks of this job."""
    with _opened(job, settings) as field:
        return driver.hold(reading.whole(field), settings.options)


def _folder(job: Job, suffix: str) -> str | None:
    """Where the progress of a lattice that is not held whole is kept."""
    stem = job.checkpoint or job.state
    if not stem and job.results:
        folder, name = os.path.split(job.results[0])
        stem = os.path.join(folder, f".{name}.ceasd")
    return stem and stem + suffix


def _has_begun_whole(job: Job) -> bool:
    if job.checkpoint:
        return os.path.isfile(job.checkpoint)
    return bool(job.state and earlier.checkpoints(job.state))


def _has_begun_split(job: Job, settings: Settings) -> bool:
    folder = _folder(job, split_checkpoint.SUFFIX)
    return bool(folder and split_checkpoint.has_begun(folder, settings.options))


def needs_a_team(job: Job, settings: Settings, only: bool) -> bool:
    """Whether ranks should split this lattice unasked; `only` if there is no other to share out."""
    options = settings.options
    if split.obstacle(options):
        return False
    with contextlib.suppress(CeasdError), _opened(job, settings) as field:
        field.source.warnings.clear()
        if streamed.suits(field, options):
            return only and not _has_begun_whole(job)
        size = memory.LINK_BYTES + driver.bytes_a_site(field.order.extents, options)
        fits = size * math.prod(field.order.extents) <= memory.available()
        return not fits or (only and _has_begun_split(job, settings))
    return False


class _Work:
    def __init__(self, job: Job, settings: Settings) -> None:
        self.job, self.settings, self.team = job, settings, settings.team or ALONE
        self.began = time.monotonic()
        self.ledger = None
        if job.state and self.team.rank == 0:
            extents = settings.extents and list(settings.extents)
            others = {"extents": extents, "format": settings.format, "bits": settings.bits}
            self.ledger = earlier.Ledger(job, job.state, settings.options, others)
        self.results = Publisher(job, settings, self.ledger)
        self.folders = [_folder(job, kind.SUFFIX) for kind in (slicewise, split_checkpoint)]

    def _look_back(self) -> Report | None:
        """The report of an earlier run that has finished the job."""
        job = self.job
        if self.ledger and self.ledger.finished:
            self._tidy()
            return self.ledger.finished
        if self.settings.team and job.checkpoint and _has_begun_whole(job):
            with about(job.checkpoint):
                raise DataError("is no checkpoint of a split lattice; resume it without --split")
        if not _has_begun_whole(job) and not any(map(os.path.isdir, filter(None, self.folders))):
            self.results.check()
        return None

    def do(self, runner: Runner) -> Report:
        job, settings = self.job, self.settings
        if finished := self.team.from_first(self._look_back):
            return finished
        for path in job.results:
            folders.require_shared(path, self.team)
        with contextlib.ExitStack() as outer, contextlib.ExitStack() as closing:
            field = closing.enter_context(_opened(job, settings))
            if self.team.size > (count := field.order.extents[3]):
                warnings.warn(split.idle_ranks(count, self.team), CeasdWarning, stacklevel=2)
            if not (team := closing.enter_context(self.team.narrowed(count))):
                return {}
            self.team = team
            closing.callback(self._drop_empty_folders)
            outer.enter_context(memory.reserved(self._bytes_in_tmpfs(field) // team.size))
            if settings.team:
                way = self._stream if slicewise.can_serve(settings.options) else self._split
            elif _has_begun_whole(job):
                way = self._hold
            elif streamed.suits(field, settings.options):
                way = self._stream
            else:
                way = self._split if _has_begun_split(job, settings) else self._hold
            template, fixed = way(field, runner, closing)
            done = report.describe(
                fixed.result, job.input, job.output, job.transform, fixed.plaquette
            )
            self.results.publish(template, fixed, done)
            team.from_first(self._tidy)
        return done

    def _bytes_in_tmpfs(self, field: Field) -> int:
        """What the job will write to file systems that take up memory."""
        job, transform = self.job, 144 * math.prod(field.order.extents)
        sizes = [(job.transform, transform)]
        if job.output:
            sizes.append(
                (job.output, writing.stored_size(self.results.template(field.description)))
            )
        if streamed.suits(field, self.settings.options):
            sizes.append((self.folders[0] or os.path.join(tempfile.gettempdir(), ""), transform))
        places = [(os.path.dirname(path) or ".", size) for path, size in sizes if path]
        return sum(size for folder, size in places if memory.holds_files_of(folder))

    def _drop_empty_folders(self) -> None:
        for folder in filter(None, self.folders):
            with contextlib.suppress(OSError):
                os.rmdir(folder)

    def _tidy(self) -> None:
        if self.ledger:
            self.ledger.drop_checkpoints()
        if not self.job.checkpoint:
            for folder in filter(None, self.folders):
                shutil.rmtree(folder, ignore_errors=True)

    def _check(self, template: Configuration, is_over: bool) -> None:
        # A finished search may have been killed just after writing; publishing compares the bytes.
        self.team.from_first(lambda: self.results.check(template, may_exist=is_over))

    def _stream(
        self, field: Field, runner: Runner, closing: contextlib.ExitStack
    ) -> tuple[Configuration, Fixed]:
        folder = self.folders[0] or closing.enter_context(tempfile.TemporaryDirectory())
        shelf = Shelf(folder, named=bool(self.job.checkpoint))
        self.results.template(field.description)  # whose faults should not wait for the whole file
        search = streamed.StreamedSearch(field, shelf, self.settings, self.team, self.began)
        field.source.give_warnings()
        search.stream.require_sound()
        template = self.results.template(search.stream.description)
        self._check(template, search.is_over)
        return template, runner.streamed(search)

    def _split(
        self, field: Field, runner: Runner, closing: contextlib.ExitStack
    ) -> tuple[Configuration, Fixed]:
        self.results.template(field.description)
        file = SplitFile(field, self.settings, self.team)
        field.source.give_warnings()
        file.stream.require_sound()
        template = self.results.template(file.stream.description)
        search = file.search(self.folders[1], bool(self.job.checkpoint), self.began)
        self._check(template, search.stop_reason is not None)
        return template, file.fixed(runner.whole(search))

    def _hold(
        self, field: Field, runner: Runner, closing: contextlib.ExitStack
    ) -> tuple[Configuration, Fixed]:
        job, settings = self.job, self.settings
        config = reading.whole(field)
        closing.close()
        template = self.results.template(config)
        checkpoint = job.checkpoint or (self.ledger and self.ledger.checkpoint_for(config.links))
        options = dataclasses.asdict(settings.options)
        if not (checkpoint and os.path.isfile(checkpoint)):
            options["seed"] = settings.seed
        search = driver.Search(
            config,
            checkpoint=checkpoint or None,
            checkpoint_interval=settings.checkpoint_interval,
            _executor=settings.executor,
            _began=self.began,
            **options,
        )
        del config  # the search has its own copy
        self._check(template, search.stop_reason is not None)
        return template, Fixed.of(runner.whole(search))
