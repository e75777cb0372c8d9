"""One file, from reading it to its report."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ceasd import checks
from ceasd.ensemble import earlier, receipt, report
from ceasd.ensemble.plan import Job
from ceasd.ensemble.report import Report
from ceasd.errors import CeasdError, CeasdWarning, about
from ceasd.formats import reading, transforms, writing
from ceasd.gauge import recognition
from ceasd.lattice import configuration
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.inspection import Inspection
from ceasd.machine import atomic, executors
from ceasd.search import checkpointer, driver
from ceasd.search.options import Options
from ceasd.search.result import Result, provenance

Runner = Callable[[driver.Search], Result]


@dataclass(frozen=True)
class Settings:
    """What all the jobs of a command share."""

    options: Options
    seed: int  # options.seed, or else the one that was drawn
    extents: checks.Extents | None = None
    verify: bool = True
    format: str | None = None
    bits: int | None = None
    force: bool = False
    checkpoint_interval: float = checkpointer.INTERVAL
    executor: executors.Maker = executors.local


def process(job: Job, settings: Settings, run: Runner = driver.Search.run) -> Report:
    """The job's report. Bad input gives a report too, so that other jobs go on."""
    try:
        with about(job.input):
            return _Work(job, settings).do(run)
    except CeasdError as error:
        return report.failure(job.input, str(error))
    except MemoryError:
        return report.failure(job.input, f"{job.input}: out of memory")


def read_input(job: Job, settings: Settings) -> Configuration:
    with reading.opening(
        job.input,
        given_extents=settings.extents,
        verify=settings.verify,
        reserve=lambda extents: driver.bytes_a_site(extents, settings.options),
    ) as source:
        return reading.read_source(source)


def _stamped(template: Configuration, result: Result, options: Options) -> Configuration:
    """The output, with the θ of the links as they are stored."""
    links = result.links
    if template.precision == 32 and result.gauge != "axial":
        links, gauge = links.astype(np.complex64), options.condition
        theta = recognition.thetas(Inspection.of(links).plain, result.extents, [gauge])[gauge]
        if result.converged and theta >= options.theta:
            warnings.warn(
                f"the output is in single precision, which cannot hold theta < {options.theta:g}: "
                f"the stored links have theta = {theta:.1e}. Use a 64-bit format, or "
                "--save-transform",
                CeasdWarning,
                stacklevel=2,
            )
        result = dataclasses.replace(result, theta=theta)
    entries = provenance(result) + earlier.options_entry(
        options.resolved(result.extents, result.method)
    )
    return configuration.transformed(template, links, entries)


class _Work:
    def __init__(self, job: Job, settings: Settings) -> None:
        self.job, self.settings = job, settings
        self.began = time.monotonic()
        self.ledger = None
        if job.state:
            extents = settings.extents and list(settings.extents)
            others = {"extents": extents, "format": settings.format, "bits": settings.bits}
            self.ledger = earlier.Ledger(job, job.state, settings.options, others)

    def do(self, run: Runner) -> Report:
        job, ledger = self.job, self.ledger
        if ledger and ledger.finished:
            ledger.drop_checkpoints()
            return ledger.finished
        if not (
            os.path.isfile(job.checkpoint) if job.checkpoint else ledger and ledger.has_checkpoints
        ):
            self._check_results()
        search, template = self._prepare()
        # A finished search may have been killed just after writing; _publish compares the bytes.
        self._check_results(template, may_exist=search.stop_reason is not None)
        result = run(search)
        del search  # frees the fixer before writing
        done = report.describe(result, job.input, job.output, job.transform)
        self._publish(template, result, done)
        if ledger:
            ledger.drop_checkpoints()
        return done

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

    def _prepare(self) -> tuple[driver.Search, Configuration]:
        """The search, and the output's description. The input's array is freed on return."""
        job, settings = self.job, self.settings
        config = read_input(job, settings)
        template = dataclasses.replace(config, links=configuration.blank(config.extents))
        if job.output:
            # In a directory the name is the input's, whose suffix chooses nothing.
            name = settings.format or (config.format if job.inherits_name else None)
            with about(job.output):
                template = writing.recast(template, job.output, name, settings.bits, 64)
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
        return search, template

    def _publish(self, template: Configuration, result: Result, done: Report) -> None:
        """Write every result in full before any of them appears."""
        with contextlib.ExitStack() as stack:
            drafts = {}
            for path in self.job.results:
                drafts[path] = draft = stack.enter_context(atomic.drafting(path, force=True))
                if path == self.job.output:
                    config = _stamped(template, result, self.settings.options)
                    writing.write_links(draft.stream, path, config)
                else:
                    record = transforms.record(
                        result.centre_flips, transforms.plain_trace(result.links)
                    )
                    transforms.write_to(draft.stream, path, result.transform, record)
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
