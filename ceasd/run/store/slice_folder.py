"""The slices that have been searched to their end: in a folder if there is one, else in memory.

A slice's file `t.slice` holds its g and its outcome. `t.checkpoint` is that of its search.
"""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

from ceasd.lattice.arrays import Matrices
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import atomic
from ceasd.run.outcome import Outcome
from ceasd.run.result import Generation
from ceasd.run.store import archive, storage
from ceasd.run.store.storage import Document, Storage
from ceasd.search.census import Copy
from ceasd.search.options import Options
from ceasd.search.strategy import Evidence


def _as_stored(outcome: Outcome) -> dict[str, Any]:
    fields = outcome._asdict() | {
        "history": [dataclasses.astuple(each) for each in outcome.history],
        "visits": outcome.visits,
        "evidence": outcome.evidence and dataclasses.asdict(outcome.evidence),
    }
    return {
        key: value for key, value in fields.items() if key not in ("copies", "slices", "sector")
    }


def _as_read(stored: dict[str, Any]) -> Outcome:
    fields: dict[str, Any] = stored | {
        "history": [Generation(*each) for each in stored["history"]],
        "copies": [Copy(stored["functional"], stored["visits"])],
        "evidence": stored["evidence"] and Evidence(**stored["evidence"]),
    }
    del fields["visits"]
    return Outcome(**fields)


class SliceFolder:
    def __init__(self, place: Storage, links: TimeSlices, digests: Mapping[int, str]) -> None:
        """Name the folder. `digests` are those of the slices as a file stores them, if known."""
        self._storage = place
        self._folder = place.slice_folder
        self._links = links
        self._digests = digests
        self.outcomes: dict[int, Outcome] = {}  # of this rank's slices
        self._transforms: dict[int, Matrices] = {}
        # A pass that holds all slices at once would only read them all back.
        self._keeps_all = not self._folder or links.at_once > len(links.times)

    def _digest(self, t: int) -> str:
        return self._digests.get(t) or storage.digest(self._links.stored(t))

    def _is_final(self, stored: Document, options: Options) -> bool:
        reason = stored["slice"]["stop_reason"]
        goes_on = self._storage.is_named and reason == "time_limit"
        raised = options.max_iterations > stored["options"]["max_iterations"]
        goes_on |= raised and reason == "max_iterations"
        return not goes_on and (stored["certified"] or not options.certify)

    def resume(self, options: Options) -> Options:
        """Take up the slices that fit, and return the options that they were searched with."""
        if not self._folder:
            return options
        atomic.make_directory(self._folder)
        links = self._links
        times = {self._file(t): t for t in links.times if os.path.exists(self._file(t))}
        digests = {path: self._digest(t) for path, t in times.items()}
        found = self._storage.fitting(digests, (*links.extents[:-1], 1), options)
        begun = list(filter(os.path.exists, map(self._checkpoint, links.times)))
        first = [*found.values(), *(archive.load(path, arrays=False) for path in begun[:1])][:1]
        # The first that fits settles the seed and the method for the rest.
        for identity in links.gather(each["options"] for each in first):
            options = options if options.differences(identity) else options.continuing(identity)
        for path, stored in found.items():
            if not options.differences(stored["options"]) and self._is_final(stored, options):
                self.outcomes[times[path]] = _as_read(stored["slice"])
        return options

    def _file(self, t: int) -> str:
        return f"{self._folder}/{t}.slice"

    def _checkpoint(self, t: int) -> str:
        return f"{self._folder}/{t}.checkpoint"

    def storage_of(self, t: int, options: Options) -> Storage:
        """The place for the search of one slice. Its own file does as well for a single descent."""
        path = self._checkpoint(t)
        kept = self._folder and (not options.is_one_descent or os.path.exists(path))
        return Storage(
            path if kept and self._storage.is_named else None, None, self._storage.interval
        )

    def put(self, t: int, options: Options, outcome: Outcome, transform: Matrices) -> None:
        if self._folder:
            content: Document = {"links_sha256": self._digest(t), "options": options.identity()}
            content |= {"certified": options.certify, "slice": _as_stored(outcome)}
            archive.save(self._file(t), content | {"transform": transform})
        if self._keeps_all:
            self._transforms[t] = transform
        self.outcomes[t] = outcome

    def transform(self, t: int) -> Matrices:
        """g on a slice, in an array (1, ..., X, N, N)."""
        if t in self._transforms:
            return self._transforms[t]
        return archive.load(self._file(t))["transform"]
