"""One file, from reading it to its report."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import os
import tempfile
import time
from collections.abc import Iterator
from typing import Any, Protocol

from ceasd.ensemble import earlier, outputs, receipt, report, shelf, streamed
from ceasd.ensemble.outputs import Fixed
from ceasd.ensemble.plan import Job, Settings
from ceasd.ensemble.report import Report
from ceasd.ensemble.shelf import Shelf
from ceasd.errors import CeasdError, about
from ceasd.formats import reading, writing
from ceasd.formats.field import Field
from ceasd.lattice import configuration
from ceasd.lattice.configuration import Configuration
from ceasd.machine import atomic
from ceasd.search import driver
from ceasd.search.result import Result
from ceasd.search.slicewise import SliceTask


class Runner(Protocol):
    """Takes a search to its end, and may show it meanwhile."""

    def whole(self, search: driver.Search) -> Result: ...

    def streamed(self, search: streamed.StreamedSearch) -> Fixed: ...


def process(job: Job, settings: Settings, runner: Runner) -> Report:
    """The job's report. Bad input gives a report too, so that other jobs go on."""
    try:
        with about(job.input):
            return _Work(job, settings).do(runner)
    except CeasdError as error:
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


def held_for(task: object, job: Job, settings: Settings, closing: contextlib.ExitStack) -> Any:
    """What another rank needs to run such tasks of this job."""
    field = closing.enter_context(_opened(job, settings))
    if isinstance(task, SliceTask):
        return streamed.held(field)
    return driver.hold(reading.whole(field), settings.options)


class _Work:
    def __init__(self, job: Job, settings: Settings) -> None:
        self.job, self.settings = job, settings
        self.began = time.monotonic()
        self.ledger = None
        if job.state:
            extents = settings.extents and list(settings.extents)
            others = {"extents": extents, "format": settings.format, "bits": settings.bits}
            self.ledger = earlier.Ledger(job, job.state, settings.options, others)
        stem = job.checkpoint or job.state
        if not stem and job.results:
            folder, name = os.path.split(job.results[0])
            stem = os.path.join(folder, f".{name}.ceasd")
        self.shelf = Shelf(stem + shelf.SUFFIX, named=bool(job.checkpoint)) if stem else None

    def do(self, runner: Runner) -> Report:
        job, ledger = self.job, self.ledger
        if ledger and ledger.finished:
            self._tidy()
            return ledger.finished
        begun = (
            os.path.isfile(job.checkpoint) if job.checkpoint else ledger and ledger.has_checkpoints
        )
        if not begun and not (self.shelf and os.path.isdir(self.shelf.folder)):
            self._check_results()
        with contextlib.ExitStack() as closing:
            field = closing.enter_context(_opened(job, self.settings))
            if not begun and streamed.suits(field, self.settings.options):
                template, fixed = self._stream(field, runner, closing)
            else:
                template, fixed = self._hold(field, runner, closing)
            done = report.describe(
                fixed.result, job.input, job.output, job.transform, fixed.plaquette
            )
            self._publish(template, fixed, done)
        self._tidy()
        return done

    def _tidy(self) -> None:
        if self.ledger:
            self.ledger.drop_checkpoints()
        if self.shelf:
            self.shelf.drop()

    def _stream(
        self, field: Field, runner: Runner, closing: contextlib.ExitStack
    ) -> tuple[Configuration, Fixed]:
        own = self.shelf or Shelf(closing.enter_context(tempfile.TemporaryDirectory()), False)
        closing.callback(own.drop, unless_used=True)
        self._template(field.description)  # whose faults should not wait for a pass over the file
        search = streamed.StreamedSearch(field, own, self.settings, self.began)
        field.source.give_warnings()
        search.stream.require_sound()
        template = self._template(search.stream.description)
        self._check_results(template, may_exist=search.is_over)
        return template, runner.streamed(search)

    def _hold(
        self, field: Field, runner: Runner, closing: contextlib.ExitStack
    ) -> tuple[Configuration, Fixed]:
        job, settings = self.job, self.settings
        config = reading.whole(field)
        closing.close()
        template = self._template(config)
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
        # A finished search may have been killed just after writing; _publish compares the bytes.
        self._check_results(template, may_exist=search.stop_reason is not None)
        return template, Fixed.of(runner.whole(search))

    def _template(self, config: Configuration) -> Configuration:
        """The description of the output."""
        job, settings = self.job, self.settings
        template = dataclasses.replace(config, links=configuration.blank(config.extents))
        if not job.output:
            return template
        # In a directory the name is the input's, whose suffix chooses nothing.
        name = settings.format or (config.format if job.inherits_name else None)
        with about(job.output):
            return writing.recast(template, job.output, name, settings.bits, 64)

    def _may_replace(self, path: str) -> bool:
        return self.settings.force or bool(self.ledger and path in self.ledger.replaceable)

    def _check_results(
        self, template: Configuration | None = None, may_exist: bool = False
    ) -> None:
        for path in self.job.results:
            size = 0
            if template is not None:
                links = path == self.job.output
                size = writing.stored_size(template) if links else 144 * math.prod(template.extents)
            try:
                atomic.check_writable(path, may_exist or self._may_replace(path), size)
            except atomic.ExistsError as error:
                changes = self.ledger and self.ledger.changes
                if changes := changes or earlier.changes_since(path, self.settings.options):
                    since = f"exists already, from another run: {'; '.join(changes)}"
                    error.args = (f"{path}: {since}; --force allows replacing it",)
                raise

    def _publish(self, template: Configuration, fixed: Fixed, done: Report) -> None:
        """Write every result in full before any of them appears."""
        with contextlib.ExitStack() as stack:
            drafts = {}
            for path in self.job.results:
                drafts[path] = draft = stack.enter_context(atomic.drafting(path, force=True))
                if path == self.job.output:
                    outputs.write_links(draft.stream, path, template, fixed, self.settings.options)
                else:
                    outputs.write_transform(draft.stream, path, fixed)
                draft.stream.flush()
            if self.ledger:
                self.ledger.vouch([receipt.stream_digest(d.stream) for d in drafts.values()], done)
            for path, draft in drafts.items():
                if self._may_replace(path) or not _holds(path, draft):
                    with about(path):
                        draft.publish(self._may_replace(path))


def _holds(path: str, draft: atomic.Draft) -> bool:
    """Whether the file is there already, with these very bytes."""
    existing = receipt.file_digest(path)
    return existing is not None and existing == receipt.stream_digest(draft.stream)
