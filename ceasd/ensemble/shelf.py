"""The finished slices of a streamed file, kept on disk: its g, and its checkpoint too."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from typing import Any

from ceasd.errors import CeasdError, CeasdWarning, DataError, about
from ceasd.lattice.arrays import Matrices
from ceasd.machine import atomic
from ceasd.machine.team import Team
from ceasd.search import checkpoint, slicewise
from ceasd.search.options import Options
from ceasd.search.slice_records import Record


class Shelf:
    """A folder with one file for each slice, in the container of a checkpoint."""

    def __init__(self, folder: str, named: bool) -> None:
        """A shelf that the user has `named` stays, and is never given over to another search."""
        self.folder, self.named = folder, named
        self.records: dict[int, Record] = {}
        self._digests: Sequence[str] = ()

    def _path(self, t: int) -> str:
        return os.path.join(self.folder, f"{t}.slice")

    def _fitting(self, options: Options, digests: Sequence[str]) -> dict[int, dict[str, Any]]:
        found, remarks = {}, []
        for t, digest in enumerate(digests):
            if not os.path.exists(self._path(t)):
                continue
            try:
                stored = checkpoint.load(self._path(t), arrays=False)
            except CeasdError as error:
                remarks.append(str(error))
                continue
            differences = options.differences(stored["options"])
            differences += ["the input has changed"] * (stored["links_sha256"] != digest)
            remarks += differences
            if not differences:  # which settles the seed and the method for the rest
                found[t], options = stored, options.continuing(stored["options"])
        if remarks:
            causes = "; ".join(dict.fromkeys(remarks))
            if self.named:
                with about(self.folder):
                    raise DataError(f"holds the slices of another search: {causes}")
            warnings.warn(f"not resuming finished slices, since {causes}", CeasdWarning, 2)
        return found

    def open(self, options: Options, digests: Sequence[str], team: Team) -> Options:
        """Take up the slices that fit, and return the options that they were searched with."""
        atomic.make_directory(self.folder)
        self._digests = digests
        options, self.records = team.from_first(lambda: (self._take_up(options), self.records))
        return options

    def _take_up(self, options: Options) -> Options:
        for t, stored in self._fitting(options, self._digests).items():
            options, record = options.continuing(stored["options"]), Record(**stored["slice"])
            raised = options.max_iterations > stored["options"]["max_iterations"]
            goes_on = self.named and record.stop_reason == "time_limit"
            goes_on |= raised and record.stop_reason == "max_iterations"
            if not goes_on and (stored["certified"] or not options.certify):
                self.records[t] = record
        return slicewise.continuing(options, self.folder, len(self._digests))

    def put(self, t: int, options: Options, record: Record, transform: Matrices) -> None:
        content: dict[str, Any] = {"links_sha256": self._digests[t], "options": options.identity()}
        content |= {"certified": options.certify, "slice": record._asdict(), "transform": transform}
        checkpoint.save(self._path(t), content)
        self.records[t] = record

    def transform(self, t: int) -> Matrices:
        return checkpoint.load(self._path(t))["transform"][0]
