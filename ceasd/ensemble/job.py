"""One file, from reading it to its report."""

from __future__ import annotations

import contextlib
import dataclasses
import glob
import hashlib
import json
import math
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ceasd import checks, formats
from ceasd.ensemble import receipt, report
from ceasd.ensemble.plan import Job
from ceasd.ensemble.report import Report
from ceasd.errors import CeasdError, CeasdWarning, about
from ceasd.formats import flips
from ceasd.formats.registry import FORMATS
from ceasd.gauge.fixer import GaugeFixer
from ceasd.lattice.configuration import Configuration
from ceasd.machine import atomic
from ceasd.search import driver
from ceasd.search.options import Options
from ceasd.search.result import Result
from ceasd.version import __version__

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
    checkpoint_interval: float = driver.CHECKPOINT_INTERVAL


def process(job: Job, settings: Settings, run: Runner = driver.Search.run) -> Report:
    """The job's report. Bad input gives a report too, so that other jobs go on."""
    try:
        with about(job.input):
            return _Work(job, settings).do(run)
    except CeasdError as error:
        return report.failure(job.input, str(error))
    except MemoryError:
        return report.failure(job.input, f"{job.input}: out of memory")


def without_provenance(config: Configuration) -> Configuration:
    """What an earlier fixing recorded no longer holds once the links are transformed."""
    kept = tuple(entry for entry in config.metadata if not entry[0].upper().startswith("CEASD_"))
    return dataclasses.replace(config, metadata=kept)


def _stamped(template: Configuration, result: Result) -> Configuration:
    provenance = (
        ("CEASD_GAUGE", result.gauge),
        ("CEASD_FUNCTIONAL", repr(result.functional)),
        ("CEASD_THETA", repr(result.theta)),
        ("CEASD_METHOD", result.method),
        ("CEASD_SEED", str(result.seed)),
        ("CEASD_VERSION", __version__),
    )
    metadata = (
        without_provenance(template).metadata + provenance + flips.entries(result.centre_flips)
    )
    return dataclasses.replace(template, links=result.links, metadata=metadata)


def _warn_if_rounding_matters(config: Configuration, gauge: str, theta: float) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # whatever there is to say of these links has been said
        stored = GaugeFixer(
            config.links.astype(np.complex64), gauge=gauge, precision="double", threads=1
        ).theta()
    if stored >= theta:
        warnings.warn(
            f"the output is in single precision, which cannot hold theta < {theta:g}: the stored "
            f"links have theta = {stored:.1e}. Use a 64-bit format, or --save-transform",
            CeasdWarning,
            stacklevel=2,
        )


class _Work:
    def __init__(self, job: Job, settings: Settings) -> None:
        self.job = job
        self.settings = settings
        self.checkpoint = job.checkpoint
        # Results that this same command wrote before it was killed, and may write again.
        self.ours: set[str] = set()
        self.command: dict[str, Any] = {}

    def do(self, run: Runner) -> Report:
        if self.job.state and (finished := self._earlier_report(self.job.state)):
            self._drop_checkpoint()
            return finished
        resuming = self.checkpoint is not None and os.path.isfile(self.checkpoint)
        if not resuming:
            self._check_results()
        search, template = self._prepare(resuming)
        # A finished search may have been killed just after writing; _publish compares the bytes.
        self._check_results(template, may_exist=resuming and search.stop_reason is not None)
        result = run(search)
        del search  # frees the fixer before writing
        done = report.describe(result, self.job.input, self.job.output, self.job.transform)
        self._publish(_stamped(template, result), result, done)
        self._drop_checkpoint()
        return done

    def _earlier_report(self, state: str) -> Report | None:
        job, settings = self.job, self.settings
        self.command = settings.options.identity() | {
            "input_sha256": receipt.file_digest(job.input),
            "time_limit": settings.options.time_limit,
            "certify": settings.options.certify,
            "extents": settings.extents and list(settings.extents),
            "format": settings.format,
            "bits": settings.bits,
            "results": [os.path.basename(path) for path in job.results],
        }
        if self.checkpoint is None:
            # Named after the command, so that another command simply starts afresh.
            tag = hashlib.sha256(json.dumps(self.command).encode()).hexdigest()[:16]
            self.checkpoint = f"{state}.{tag}.checkpoint"
        wanted = {k: v for k, v in self.command.items() if (k, v) != ("seed", None)}
        if (found := receipt.read(f"{state}.json", wanted)) is None:
            return None
        digests, earlier = found
        pairs = zip(job.results, digests, strict=False)
        self.ours = {path for path, digest in pairs if receipt.file_digest(path) == digest}
        if len(self.ours) < len(job.results):
            return None
        paths = {"input": job.input, "output": job.output, "transform": job.transform}
        return earlier | paths | {"skipped": True}

    def _drop_checkpoint(self) -> None:
        """Once a receipt stands, the checkpoints that nobody asked for have done their job."""
        if self.job.state:
            for path in glob.glob(f"{glob.escape(self.job.state)}.{'[0-9a-f]' * 16}.checkpoint"):
                Path(path).unlink(missing_ok=True)

    def _check_results(
        self, template: Configuration | None = None, may_exist: bool = False
    ) -> None:
        for path in self.job.results:
            size = 0
            if template is not None:
                links = path == self.job.output
                size = formats.stored_size(template) if links else 144 * math.prod(template.extents)
            atomic.check_writable(path, may_exist or self.settings.force or path in self.ours, size)

    def _prepare(self, resuming: bool) -> tuple[driver.Search, Configuration]:
        """The search, and the output's description. The input's array is freed on return."""
        job, settings = self.job, self.settings
        with formats.opening(
            job.input,
            given_extents=settings.extents,
            verify=settings.verify,
            reserve=lambda extents: driver.bytes_a_site(extents, settings.options),
        ) as source:
            config = formats.read_source(source)
        template = dataclasses.replace(config, links=np.broadcast_to(0j, config.links.shape))
        if job.output:
            name = settings.format or (config.format if job.state else None)
            template = formats.recast(template, job.output, name, settings.bits, 64)
        options = dataclasses.asdict(settings.options)
        options["seed"] = settings.options.seed if resuming else settings.seed
        search = driver.Search(
            config.links,
            checkpoint=self.checkpoint,
            checkpoint_interval=settings.checkpoint_interval,
            **options,
        )
        return search, template

    def _publish(self, config: Configuration, result: Result, done: Report) -> None:
        """Write every result in full before any of them appears."""
        job = self.job
        if job.output and config.precision == 32 and result.converged:
            _warn_if_rounding_matters(config, result.gauge, self.settings.options.theta)
        with contextlib.ExitStack() as stack:
            drafts = {}
            for path in job.results:
                drafts[path] = draft = stack.enter_context(atomic.drafting(path, force=True))
                if path == job.output:
                    FORMATS[config.format].write(draft.stream, config)
                else:
                    formats.transform_writer(path)(
                        draft.stream, result.transform, result.centre_flips
                    )
                draft.stream.flush()
            if job.state:
                digests = [receipt.stream_digest(draft.stream) for draft in drafts.values()]
                receipt.write(f"{job.state}.json", self.command, digests, done)
            for path, draft in drafts.items():
                force = self.settings.force or path in self.ours
                if force or not _holds(path, draft):
                    with about(path):
                        draft.publish(force)


def _holds(path: str, draft: atomic.Draft) -> bool:
    """Whether the file is there already, with these very bytes."""
    existing = receipt.file_digest(path)
    return existing is not None and existing == receipt.stream_digest(draft.stream)
