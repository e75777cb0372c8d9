"""The checkpoint of a split lattice: a folder with ordinary checkpoints, one for each time slice.

So it does not matter how many ranks have written it. Two sets of files are written in turn, and
whenever a run is killed, one of them is whole. Writing needs no other rank.
"""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ceasd.errors import CeasdError, CeasdWarning
from ceasd.gauge.slab import Slab
from ceasd.lattice import arrays
from ceasd.machine import atomic
from ceasd.search import checkpoint
from ceasd.search.checkpointer import Checkpointer, Snapshot
from ceasd.search.options import Options
from ceasd.search.result import Generation

SUFFIX = ".split"
_SETS = ("a", "b")


def _merged(states: Sequence[Any], join: Callable[[Sequence[Any]], Any]) -> Any:
    """The first of some states that differ only in their arrays, with `join` of those."""
    first = states[0]
    if isinstance(first, dict):
        return {key: _merged([state[key] for state in states], join) for key in first}
    if isinstance(first, list | tuple):
        return [_merged(items, join) for items in zip(*states, strict=True)]
    return join(states) if isinstance(first, np.ndarray) else first


def _cut(state: Any, index: int) -> Any:
    views: dict[int, Any] = {}  # so that an array which is held twice is stored once
    return _merged([state], lambda held: views.setdefault(id(held[0]), held[0][index : index + 1]))


def has_begun(folder: str, options: Options) -> bool:
    """Whether the folder holds a search with these options."""
    with contextlib.suppress(CeasdError):
        stored = checkpoint.load(os.path.join(folder, f"0{_SETS[0]}.checkpoint"), arrays=False)
        return not options.differences(stored["options"])
    return False


class SplitCheckpointer:
    def __init__(self, folder: str, interval: float, links: arrays.Directions, slab: Slab) -> None:
        atomic.make_directory(folder)
        self._team = slab.team
        # The set that is to be written next comes first.
        self._sets: list[list[Checkpointer]] = [[], []]
        for index, t in enumerate(slab.times):
            first, second = (os.path.join(folder, f"{t}{name}.checkpoint") for name in _SETS)
            file = Checkpointer(first, interval, [field[index : index + 1] for field in links])
            self._sets[0].append(file)
            self._sets[1].append(file.at(second))
        self._saved: int | None = None
        self._folder, self._is_torn = folder, False

    def _generations(self, files: list[Checkpointer], options: Options) -> int:
        """Of a whole set, and otherwise -1."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CeasdWarning)  # reading it in full gives them
            found = [file.read(options, arrays=False) for file in files]
        kinds = set(
            self._team.joined(
                each and (len(each["history"]), each["options"]["seed"], each["instruction_set"])
                for each in found
            )
        )
        self._is_torn |= len(kinds) > 1
        kind = kinds.pop()
        return kind[0] if kind and not kinds else -1

    def read(self, options: Options) -> dict[str, Any] | None:
        first, second = (self._generations(files, options) for files in self._sets)
        if self._is_torn and self._team.rank == 0:
            warnings.warn(
                f"{self._folder}: a run was killed while it wrote this, so its last steps are "
                "lost. Open MPI kills a second after SIGTERM: send it SIGUSR1 instead",
                CeasdWarning,
                stacklevel=2,
            )
        if max(first, second) < 0:
            return None
        if first > second:
            self._sets.reverse()
        self._saved = max(first, second)
        return _merged([file.read(options) for file in self._sets[1]], np.concatenate)

    @property
    def is_due(self) -> bool:
        return self._team.any(self._sets[1][-1].is_due)

    def write(
        self, options: Options, snapshot: Snapshot, history: Sequence[Generation], seconds: float
    ) -> None:
        if self._saved == snapshot.generations:
            return
        for index, file in enumerate(self._sets[0]):
            part = snapshot._replace(state=_cut(snapshot.state, index))
            file.write(options, part, history, seconds)
        self._sets.reverse()
        self._saved = snapshot.generations
