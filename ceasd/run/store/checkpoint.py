"""The checkpoint of a search whose links one process holds."""

from __future__ import annotations

import dataclasses
import time
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from ceasd import checks
from ceasd.errors import CeasdWarning
from ceasd.kernels import dispatch
from ceasd.machine import atomic
from ceasd.run.result import Generation
from ceasd.run.store import archive, migration
from ceasd.run.store.storage import Document, Storage
from ceasd.search.options import Options
from ceasd.search.strategy import State
from ceasd.version import __version__


class Snapshot(NamedTuple):
    """A search between two generations. It is replaced whole, so no signal can tear it."""

    history: Sequence[Generation]
    evaluations: float
    state: State
    seconds: float = 0.0  # of earlier runs, where it has been read


def write(path: str, digest: str, extents: checks.Extents, options: Options, now: Snapshot) -> None:
    content = {
        "version": __version__,
        "instruction_set": dispatch.instruction_set(),
        "links_sha256": digest,
        "extents": extents,
        "options": options.identity(),
        "seconds": now.seconds,
        "gradient_evaluations": now.evaluations,
        "history": [dataclasses.astuple(record) for record in now.history],
        "state": now.state,
    }
    archive.save(path, content)


class Checkpoint:
    """The `snapshot` that an earlier run has left, if any, and the file for later ones."""

    snapshot: Snapshot | None = None
    _extents: checks.Extents

    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self._saved_at = time.monotonic()

    def _slices(self, options: Options) -> int:
        """The slices that are searched together, or 0 for a search of one domain."""
        gauge = options.condition
        count = self._extents[gauge.direction]
        is_one_slice = self._extents[-1] == 1
        return count if gauge.axis and gauge.is_searched and not is_one_slice else 0

    def _take_up(self, path: str, stored: Document, options: Options) -> Options:
        made_by = stored["version"], stored["instruction_set"]
        if made_by != (__version__, dispatch.instruction_set()):
            other = f"{path} comes from ceasd {' on '.join(made_by)}"
            warnings.warn(f"{other}, so the search goes on with other rounding", CeasdWarning, 2)
        history = [Generation(*record) for record in stored["history"]]
        state = stored["state"]
        if stored["format_version"] == 1:
            state = migration.from_version_1(state, self._slices(options))
        self.snapshot = Snapshot(history, stored["gradient_evaluations"], state, stored["seconds"])
        return options.continuing(stored["options"])

    def resume(self, digests: Sequence[str], extents: checks.Extents, options: Options) -> Options:
        """Read the furthest checkpoint of this search, and return the options that it had."""
        assert self._storage.file is not None
        (self._digest,) = digests
        self._extents = extents
        self._path = self._storage.file
        atomic.check_writable(self._path, force=True)
        files = dict.fromkeys(sorted(self._storage.files), self._digest)
        found = self._storage.fitting(files, extents, options)
        if not found:
            return options
        self._path = max(found, key=lambda path: len(found[path]["history"]))
        return self._take_up(self._path, archive.load(self._path), options)

    def _write(self, options: Options, snapshot: Snapshot) -> None:
        write(self._path, self._digest, self._extents, options, snapshot)

    def save(self, options: Options, snapshot: Snapshot) -> None:
        self._write(options, snapshot)
        self._saved_at = time.monotonic()

    @property
    def is_due(self) -> bool:
        return time.monotonic() - self._saved_at >= self._storage.interval
