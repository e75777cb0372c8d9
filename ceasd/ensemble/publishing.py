"""Whether a job may write its results, and writing them whole or not at all."""

from __future__ import annotations

import contextlib
import dataclasses
import math

from ceasd.ensemble import earlier, outputs, receipt
from ceasd.ensemble.outputs import Fixed
from ceasd.ensemble.plan import Job, Settings
from ceasd.ensemble.report import Report
from ceasd.errors import about
from ceasd.formats import writing
from ceasd.lattice import configuration
from ceasd.lattice.configuration import Configuration
from ceasd.machine import atomic


@dataclasses.dataclass
class Publisher:
    job: Job
    settings: Settings
    ledger: earlier.Ledger | None

    def template(self, config: Configuration) -> Configuration:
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

    def check(self, template: Configuration | None = None, may_exist: bool = False) -> None:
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

    def publish(self, template: Configuration, fixed: Fixed, done: Report) -> None:
        """Write every result in full before any of them appears. Rank 0 owns the drafts."""
        team, drafts = fixed.team, {}
        with contextlib.ExitStack() as stack:
            for path in self.job.results:
                stream = None
                if team.rank == 0:
                    drafts[path] = stack.enter_context(atomic.drafting(path, True, team.size > 1))
                    stream = drafts[path].stream
                with about(path):
                    if path == self.job.output:
                        outputs.write_links(stream, path, template, fixed)
                    else:
                        outputs.write_transform(stream, path, fixed)
                    if stream:
                        stream.flush()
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
