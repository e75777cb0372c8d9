"""The checkpoint of a split lattice: a folder with ordinary checkpoints, one for each time slice.

So it does not matter how many ranks have written it. Two sets of files are written in turn, and
whenever a run is killed, one of them is whole. Writing needs no other rank.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.errors import CeasdWarning
from ceasd.machine import atomic
from ceasd.machine.communicator import Communicator
from ceasd.run.store import archive, checkpoint
from ceasd.run.store.checkpoint import Checkpoint, Snapshot
from ceasd.run.store.storage import Document, Storage
from ceasd.search.options import Options


def _merged(states: Sequence[Any], join: Callable[[Sequence[Any]], Any]) -> Any:
    """The first of some states that differ only in their slices, with `join` of those."""
    first = states[0]
    if isinstance(first, dict):
        by_slice = "searches" in first  # the state of EachSlice
        columns = {key: [state[key] for state in states] for key in first}
        return {k: join(each) if by_slice else _merged(each, join) for k, each in columns.items()}
    if isinstance(first, list | tuple):
        return [_merged(items, join) for items in zip(*states, strict=True)]
    return join(states) if isinstance(first, np.ndarray) else first


def _cut(state: Any, index: int) -> Any:
    views: dict[int, Any] = {}  # so that an array which is held twice is stored once
    return _merged([state], lambda held: views.setdefault(id(held[0]), held[0][index : index + 1]))


def _joined(pieces: Sequence[Any]) -> Any:
    return np.concatenate(pieces) if isinstance(pieces[0], np.ndarray) else [p[0] for p in pieces]


def _steps(stored: Document) -> int:
    """A count that grows with each generation, and with the work that follows the last."""
    return len(stored["history"]) + int(stored["state"].get("sequel", {}).get("gradients", 0))


def _steps_of_all(marks: set[Any]) -> int:
    """The steps in a set of files with these marks, or -1 unless it is whole."""
    mark, *others = marks
    return mark[0] if mark and not others else -1


class SplitCheckpoint(Checkpoint):
    def __init__(self, storage: Storage, comm: Communicator) -> None:
        super().__init__(storage)
        self._comm = comm

    def _slices(self, options: Options) -> int:
        gauge = options.condition
        return len(self._sets[0]) if gauge.axis and gauge.is_searched else 0

    def resume(self, digests: Sequence[str], extents: checks.Extents, options: Options) -> Options:
        folder = str(self._storage.split_folder)
        times = self._comm.share(extents[-1])
        atomic.make_directory(folder)
        self._extents = (*extents[:-1], 1)
        self._sets = [  # the one that is to be written next comes first
            {f"{folder}/{t}{name}.checkpoint": each for t, each in zip(times, digests, strict=True)}
            for name in "ab"
        ]
        found = self._storage.fitting(self._sets[0] | self._sets[1], self._extents, options)
        marks = {
            path: (_steps(each), each["options"]["seed"], each["instruction_set"])
            for path, each in found.items()
        }
        kinds = [set(self._comm.concatenate(map(marks.get, files))) for files in self._sets]
        if max(map(len, kinds)) > 1 and not self._comm.rank:
            message = (
                f"{folder}: a run was killed while it wrote this, so its last steps are lost. "
                "Open MPI kills a second after SIGTERM: send it SIGUSR1 instead"
            )
            warnings.warn(message, CeasdWarning, stacklevel=2)
        first, second = map(_steps_of_all, kinds)
        if max(first, second) < 0:
            return options
        if first > second:
            self._sets.reverse()
        return self._take_up(
            folder, _merged(list(map(archive.load, self._sets[1])), _joined), options
        )

    def _write(self, options: Options, snapshot: Snapshot) -> None:
        for index, (path, digest) in enumerate(self._sets[0].items()):
            part = snapshot._replace(state=_cut(snapshot.state, index))
            checkpoint.write(path, digest, self._extents, options, part)
        self._sets.reverse()
