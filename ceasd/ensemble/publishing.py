"""Whether a job may write its results, and writing them whole or not at all."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable
from typing import BinaryIO

from ceasd.ensemble import receipt
from ceasd.ensemble.ledger import Ledger, changes_since
from ceasd.ensemble.plan import Job, Settings
from ceasd.ensemble.report import Report
from ceasd.errors import about
from ceasd.formats import compression, transforms, writing
from ceasd.formats.frame import Frame
from ceasd.lattice import configuration
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import atomic, digests, memory, shared_files
from ceasd.run.driver import Solution
from ceasd.run.result import provenance


def transform_size(config: Configuration) -> int:
    return memory.matrix_bytes(config.colours) * math.prod(config.extents)


@dataclasses.dataclass
class Publisher:
    job: Job
    settings: Settings
    ledger: Ledger | None

    def template(self, config: Configuration) -> Configuration:
        """The description of the output."""
        job, settings = self.job, self.settings
        template = dataclasses.replace(
            config, links=configuration.blank(config.extents, config.colours)
        )
        if job.transform:
            transforms.format_for(job.transform, len(config.extents))
        if not job.output:
            return template
        # In a directory the name is the input's, whose suffix chooses nothing.
        name = settings.format or (config.format if job.inherits_name else None)
        with about(job.output):
            return writing.recast(template, job.output, name, settings.bits, 64)

    def _may_replace(self, path: str) -> bool:
        return self.settings.force or bool(self.ledger and path in self.ledger.replaceable)

    def sizes(self, template: Configuration) -> dict[str, int]:
        """The bytes of each result."""
        sizes = writing.stored_size(template), transform_size(template)
        return {
            p: n for p, n in zip((self.job.output, self.job.transform), sizes, strict=True) if p
        }

    def check(self, template: Configuration | None = None, may_exist: bool = False) -> None:
        for path in self.job.results:
            size = self.sizes(template)[path] if template else 0
            try:
                atomic.check_writable(path, may_exist or self._may_replace(path), size)
            except atomic.ExistsError as error:
                changes = self.ledger and self.ledger.changes
                if changes := changes or changes_since(path, self.settings.options):
                    since = f"exists already, from another run: {'; '.join(changes)}"
                    error.args = (f"{path}: {since}; --force allows replacing it",)
                raise

    def publish(
        self, template: Configuration, solution: Solution, describe: Callable[[], Report]
    ) -> Report:
        """Write every result in full before any of them appears. Rank 0 owns the drafts.

        The report is made after the writing, which may have found the plaquette on its way.
        """
        result, links, drafts = solution.result, solution.links, {}
        with contextlib.ExitStack() as stack:
            for path in self.job.results:
                if links.comm.rank == 0:
                    drafting = atomic.drafting(path, True, named=links.comm.size > 1)
                    drafts[path] = stack.enter_context(drafting)
                with about(path):
                    if path == self.job.output:
                        record = provenance(result), result.centre_flips
                        config = configuration.transformed(template, links.corners, *record)
                        frame, fields = writing.frame(config, links), links
                    else:
                        entries = transforms.record(result.centre_flips, links.link_trace())
                        frame, fields = (
                            transforms.frame(path, solution.transform, entries),
                            solution.transform,
                        )
                    write(drafts[path].stream if drafts else None, path, frame, fields)
            done = describe()
            if self.ledger:
                written = [digests.of_file(draft.stream.fileno()) for draft in drafts.values()]
                self.ledger.write_receipt(written, done)
            for path, draft in drafts.items():
                if self._may_replace(path) or not _holds(path, draft):
                    with about(path):
                        draft.publish(self._may_replace(path))
        return done


def write(draft: BinaryIO | None, path: str, frame: Frame, fields: TimeSlices) -> None:
    """Write a file, of which only rank 0 has the draft. Every rank writes its own slices."""
    with contextlib.ExitStack() as stack:
        plain = draft and stack.enter_context(
            compression.packing(draft, path, fields.comm.size > 1)
        )
        with shared_files.opened(plain, frame.data_end, fields.comm) as own:
            parts = frame.write_slices(own, fields)
        parts = fields.gather(parts)  # by when all have closed the file
        if plain:
            frame.write_ends(plain, parts)
    if draft:
        draft.flush()


def _holds(path: str, draft: atomic.Draft) -> bool:
    """Whether the file is there already, with these very bytes."""
    existing = receipt.file_digest(path)
    return existing is not None and existing == digests.of_file(draft.stream.fileno())
