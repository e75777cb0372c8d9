"""One job of a command that makes links of links: smear, apply, project or convert."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ceasd.ensemble import publishing, receipt, report
from ceasd.ensemble.plan import Job
from ceasd.ensemble.report import Report
from ceasd.errors import CeasdError, about
from ceasd.formats import reading, verification, writing
from ceasd.formats.verification import VerifiedFile
from ceasd.gauge.condition import LANDAU
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import atomic, digests, parallel, shared_files
from ceasd.machine.communicator import SERIAL, Communicator
from ceasd.machine.context import Context
from ceasd.run import route
from ceasd.version import __version__


class Input(NamedTuple):
    job: Job
    file: VerifiedFile
    output: Configuration  # describes the file that is to be written
    context: Context
    closing: contextlib.ExitStack  # for what must stay open until then


@dataclasses.dataclass(frozen=True)
class Rewriting:
    """What all the jobs of a command share."""

    name: str
    make: Callable[[Input], tuple[TimeSlices, Configuration]]
    choices: dict[str, Any]  # whatever else shapes the output
    reading: dict[str, Any]
    format: str | None
    bits: int | None
    force: bool
    usual_bits: int | None = 64  # None for those of the input
    may_be_fat: bool = False
    also_reads: Callable[[Job], Sequence[str]] = lambda job: ()
    comm: Communicator = SERIAL  # the ranks that each lattice is split over

    def _command(self, job: Job) -> dict[str, Any]:
        extents = self.reading["given_extents"]
        paths = job.input, *self.also_reads(job)
        return self.choices | {
            "method": self.name,
            "extents": extents and list(extents),
            "format": self.format,
            "bits": self.bits,
            "inputs_sha256": list(map(receipt.file_digest, paths)),
        }

    def _look_back(self, job: Job, output: str) -> tuple[dict[str, Any], Report | None]:
        """The command as a receipt has it, and the report of a run that has finished it."""
        command = self._command(job) if job.state else {}
        if job.state and (found := receipt.read(f"{job.state}.{self.name}.json", "input")):
            before, results, done = found
            if before == command and results == [receipt.file_digest(output)]:
                return command, done | {"input": job.input, "output": output, "skipped": True}
        atomic.check_writable(output, self.force)
        return command, None

    def _described(self, job: Job, output: str, config: Configuration) -> Configuration:
        # In a directory the name is the input's, whose suffix chooses nothing.
        name = self.format or (config.format if job.inherits_name else None)
        with about(output):
            bits = self.usual_bits or config.precision
            return writing.recast(config, output, name, self.bits, bits)

    def _rewrite(self, job: Job, context: Context) -> Report:
        world, output = self.comm, job.output
        assert output is not None
        command, finished = world.broadcast(lambda: self._look_back(job, output))
        if finished:
            return finished
        shared_files.require_reachable(output, world)
        with contextlib.ExitStack() as closing:
            field = reading.open_links(
                closing.enter_context(reading.opening(job.input, **self.reading))
            )
            extents = field.order.extents
            working = route.working_ranks(extents, LANDAU.on(extents), world)
            if not (comm := closing.enter_context(world.first_ranks(working))):
                return {}
            self._described(job, output, field.description)  # which may refuse before any work
            file = verification.verified(field, comm=comm, may_be_fat=self.may_be_fat)
            field.source.give_warnings()
            described = self._described(job, output, file.description)
            links, described = self.make(Input(job, file, described, context, closing))
            done: Report = {"input": job.input, "output": output, "extents": list(extents)}
            done |= {"colours": links.colours, "skipped": False, "version": __version__}
            done |= {"format_version": report.FORMAT_VERSION}
            links = links.with_neighbours()
            draft = None
            if not comm.rank:
                draft = closing.enter_context(atomic.drafting(output, self.force, comm.size > 1))
            with about(output):
                frame = writing.frame(described, links)
                publishing.write(draft.stream if draft else None, output, frame, links)
                if draft and job.state:
                    written = [digests.of_file(draft.stream.fileno())]
                    receipt.write(f"{job.state}.{self.name}.json", command, written, done)
                if draft:
                    draft.publish(self.force)
        return done

    def process(self, job: Job, context: Context) -> Report:
        """Do the job. Bad input gives a report too."""
        try:
            with self.comm.sharing_errors(), parallel.using(context.threads):
                return self._rewrite(job, context)
        except CeasdError as error:
            return report.failure(job.input, str(error))
        except MemoryError:
            return report.failure(job.input, f"{job.input}: out of memory")
