"""What earlier runs have finished of a job, and how their options differ from the present ones."""

from __future__ import annotations

import contextlib
import glob
import hashlib
import json
import os
from typing import Any

from ceasd.ensemble import receipt
from ceasd.ensemble.plan import Job
from ceasd.ensemble.report import Report, completed
from ceasd.formats import reading
from ceasd.machine.digests import PREFIX
from ceasd.search.options import Options, changes

_OPTIONS = "CEASD_OPTIONS"
_TYPED_AS = {"bits": "output_precision", "results": "the list of outputs"}


def changes_since(output: str, options: Options) -> list[str]:
    """How the options differ from those of an output, as far as its header tells."""
    stated = dict(reading.metadata_of(output))
    with contextlib.suppress(KeyError, ValueError, TypeError):
        before = json.loads(stated[_OPTIONS]) if _OPTIONS in stated else options.identity()
        named = {"method": stated["CEASD_METHOD"], "gauge": stated["CEASD_GAUGE"]}
        return options.differences(before | named | {"seed": int(stated["CEASD_SEED"])})
    return []


def checkpoints(state: str) -> list[str]:
    return glob.glob(f"{glob.escape(state)}.{'[0-9a-f]' * 16}.checkpoint")


class Ledger:
    """The receipt of one input of an ensemble, and what it says of the present command.

    It is matched by what it holds, so that a new option or default does not orphan it.
    """

    def __init__(self, job: Job, state: str, options: Options, others: dict[str, Any]) -> None:
        """Read the receipt. `others` is whatever shapes the results but not the search."""
        self._state, self._job, self._options = state, job, options
        self._others = others | {
            "time_limit": options.time_limit,
            "certify": options.certify,
            "residual": options.residual,
            "output_links": options.output_links,
            "results": [os.path.basename(path) for path in job.results],
        }
        self._input = receipt.file_digest(job.input)
        self.changes: list[str] = []
        self.replaceable: set[str] = set()  # results of this same work, which it may write again
        self.finished: Report | None = None
        if found := receipt.read(f"{state}.json"):
            self._compare(*found)

    def _compare(self, command: dict[str, Any], digests: list[str], report: Report) -> None:
        job, before = self._job, {"residual": False, "output_links": "smeared"} | command
        others = changes(
            *({_TYPED_AS.get(k, k): v for k, v in d.items()} for d in (before, self._others))
        )
        self.changes = self._options.differences(command) + others
        stored = str(command.get("input_sha256"))
        is_alike = stored.startswith(PREFIX)
        if stored != (self._input if is_alike else receipt.file_digest(job.input, stored)):
            self.changes.append("the input has changed")
        excused = () if report["converged"] else ("max_iterations ",)
        if all(change.startswith(excused) for change in self.changes):
            pairs = zip(job.results, digests, strict=False)
            self.replaceable = {
                path for path, digest in pairs if receipt.file_digest(path, digest) == digest
            }
        if report["converged"] and len(self.replaceable) == len(job.results):
            paths = {"input": job.input, "output": job.output, "transform": job.transform}
            self.finished = completed(report) | paths | {"skipped": True}

    def checkpoint(self) -> str:
        """A name for this search's checkpoint, which replaces no other search's."""
        tag = hashlib.sha256(json.dumps([self._options.identity(), self._input]).encode())
        return f"{self._state}.{tag.hexdigest()[:16]}.checkpoint"

    def write_receipt(self, digests: list[str], report: Report) -> None:
        command = self._options.identity() | {
            "method": report["method"],
            "input_sha256": self._input,
        }
        if self._options.seed is None:  # so that the seed which was drawn may be typed later
            command["seed"] = report["seed"]
        receipt.write(f"{self._state}.json", command | self._others, digests, report)
