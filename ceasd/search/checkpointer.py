"""Ties a checkpoint to its links and options, and decides when it is written."""

from __future__ import annotations

import copy
import dataclasses
import hashlib
import os
import time
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ceasd.errors import CeasdWarning, DataError, PathLike, about
from ceasd.kernels import dispatch
from ceasd.lattice import arrays
from ceasd.machine import atomic
from ceasd.search import checkpoint
from ceasd.search.options import Options
from ceasd.search.result import Generation
from ceasd.search.strategy import State
from ceasd.version import __version__

INTERVAL = 60.0


class Snapshot(NamedTuple):
    """The search between two generations. It is replaced whole, so no signal can tear it."""

    generations: int
    evaluations: float
    state: State


def digest(slices: Iterable[arrays.Matrices]) -> str:
    found = hashlib.sha256()
    for piece in slices:
        found.update(np.ascontiguousarray(piece, "<c16").data)
    return found.hexdigest()


def links_digest(links: arrays.Directions) -> str:
    return digest(piece for field in links for piece in field)


class Checkpointer:
    def __init__(self, path: PathLike, interval: float, links: arrays.Directions) -> None:
        atomic.check_writable(path, force=True)
        self._path, self._interval = path, interval
        self._extents, self._digest = arrays.extents_of(links), links_digest(links)
        self._saved: int | None = None  # the generations in the file
        self._saved_at = time.monotonic()

    def at(self, path: PathLike) -> Checkpointer:
        """Another file for the same links."""
        other = copy.copy(self)
        other._path = path
        return other

    def read(self, options: Options, arrays: bool = True) -> dict[str, Any] | None:
        """What the file holds, if there is one."""
        if not os.path.exists(self._path):
            return None
        stored = checkpoint.load(self._path, arrays)
        with about(self._path):
            if (tuple(stored["extents"]), stored["links_sha256"]) != (self._extents, self._digest):
                raise DataError("is the checkpoint of another configuration")
            if differences := options.differences(stored["options"]):
                raise DataError(f"is a checkpoint with other options: {'; '.join(differences)}")
        made_by = stored["version"], stored["instruction_set"]
        if made_by != (__version__, dispatch.instruction_set()):
            warnings.warn(
                f"{os.fspath(self._path)} comes from ceasd {' on '.join(made_by)}, "
                "so the search goes on with other rounding",
                CeasdWarning,
                stacklevel=3,
            )
        self._saved = len(stored["history"]) if arrays else None
        return stored

    @property
    def is_due(self) -> bool:
        return time.monotonic() - self._saved_at >= self._interval

    def write(
        self, options: Options, snapshot: Snapshot, history: Sequence[Generation], seconds: float
    ) -> None:
        if self._saved == snapshot.generations:
            return
        content = {
            "version": __version__,
            "instruction_set": dispatch.instruction_set(),
            "links_sha256": self._digest,
            "extents": self._extents,
            "options": options.identity(),
            "seconds": seconds,
            "gradient_evaluations": snapshot.evaluations,
            "history": [dataclasses.astuple(record) for record in history],
            "state": snapshot.state,
        }
        checkpoint.save(self._path, content)
        self._saved, self._saved_at = snapshot.generations, time.monotonic()
