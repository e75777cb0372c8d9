"""The files that a measurement has done, so that it can go on from there after a kill.

The journal is JSON lines: first the command, then one line for each file. A line that a kill has
cut short is passed over.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ceasd import checks
from ceasd.errors import DataError, about
from ceasd.gauge.condition import Gauge
from ceasd.gauge.covariant import CovariantGauge
from ceasd.gauge.functionals import LINEAR, NONLINEAR
from ceasd.machine import atomic
from ceasd.search.options import changes

FORMAT, FORMAT_VERSION = "ceasd-measurements", 2
PATIENCE = 10.0  # seconds; a shorter run leaves no hidden file
# Version 1 has other estimates of these, which cannot be averaged with today's.
_SUPERSEDED = ("ghost", "ghost-gluon", "wilson-lines", "monopoles")


class Measured(NamedTuple):
    path: str
    extents: checks.Extents
    colours: int
    gauge: Gauge
    is_open: bool
    digest: str
    value: dict[str, Any]  # arrays, by name
    beta: float | None  # as its header states it
    plaquettes: list[float]  # a sample, which all its gauge copies share
    smearing: str | None = None  # as its header states it; None for a format that cannot
    label: str = ""  # of its ensemble
    number: int | None = None  # in its chain

    @property
    def kind(self) -> str:
        lattice = checks.spell(self.extents) + " open" * self.is_open
        return f"SU({self.colours}) on {lattice} in {self.gauge}"


def _stamp(path: str) -> tuple[str, int, int, int] | None:
    """What tells whether a file is the same as before, without reading it. No copy keeps ctime."""
    with contextlib.suppress(OSError):
        status = os.stat(path)
        return os.path.realpath(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


def _entries(lines: Iterable[bytes]) -> Iterator[Any]:
    for line in lines:
        with contextlib.suppress(ValueError):
            yield json.loads(line)


def _migrated(entries: Iterable[Any], observable: str) -> Iterator[Any]:
    """From version 1. Its stamps prove nothing, so each file is read again for its digest."""
    for entry in entries:
        with contextlib.suppress(LookupError, TypeError):
            if observable not in _SUPERSEDED and "temporal" not in entry[-1]:
                yield [*entry, None, []]


class Journal:
    """Its `done` are files that have not been touched. Its `values` serve any with that digest."""

    def __init__(self, named: str | None, command: dict[str, Any], paths: Sequence[str]) -> None:
        """Take up the journal that is `named`, or else a hidden one in the working directory."""
        self._named, self._began = bool(named), time.monotonic()
        self._stamps = {path: _stamp(path) for path in paths}
        tag = hashlib.sha256(json.dumps([command, sorted(self._stamps)]).encode()).hexdigest()
        self._path = named or f".ceasd-measure-{tag[:16]}.jsonl"
        head = {"format": FORMAT, "format_version": FORMAT_VERSION, "command": command}
        self._unwritten = [json.dumps(head)]
        self.done: dict[str, Measured] = {}
        self.values: dict[str, dict[str, Any]] = {}
        if named:
            with about(named):
                self._read(command)
                self._write()
        else:
            with contextlib.suppress(OSError, DataError):
                self._read(command)

    def _read(self, command: dict[str, Any]) -> None:
        if not os.path.exists(self._path) or not os.path.getsize(self._path):
            return
        with open(self._path, "rb") as stream:
            try:
                head = json.loads(stream.readline(2**16))
                is_ours, version = head["format"] == FORMAT, int(head["format_version"])
                # Nothing is kept of version 1 that the sources bear on.
                same = {"sources": command.get("sources")} if version == 1 else {}
                causes = changes(head.get("command", {}) | same, command)
            except (ValueError, LookupError, TypeError, AttributeError):
                is_ours = False
            if not is_ours:
                raise DataError("is not the checkpoint of a measurement")
            if version > FORMAT_VERSION:
                raise DataError("is a checkpoint of a newer format version; upgrade ceasd")
            if causes:
                raise DataError(f"is the checkpoint of another measurement: {'; '.join(causes)}")
            entries = list(_entries(stream))
        if version == 1:
            entries = list(_migrated(entries, command["observable"]))
            with atomic.writing(self._path, True) as new:
                new.write("\n".join([*self._unwritten, *map(json.dumps, entries)]).encode())
        self._unwritten = []
        self._take_up(entries)

    def _take_up(self, entries: Iterable[Any]) -> None:
        paths = {stamp: path for path, stamp in self._stamps.items()}
        for entry in entries:
            with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):
                stamp, extents, colours, weights, name, is_open, digest, value, *marks = entry
                self.values[digest] = arrays = {key: np.array(each) for key, each in value.items()}
                if isinstance(name, dict):
                    gauge: Gauge = CovariantGauge(tuple(weights), xi=name["xi"])
                else:
                    gauge = Gauge(tuple(weights), functional=NONLINEAR.get(name, LINEAR))
                path = paths[tuple(stamp)]
                self.done[path] = Measured(
                    path, tuple(extents), colours, gauge, is_open, digest, arrays, *marks
                )

    def _write(self) -> None:
        with open(self._path, "a") as stream:
            stream.writelines(
                "\n" * bool(stream.tell() or i) + line for i, line in enumerate(self._unwritten)
            )
        self._unwritten = []

    def add(self, each: Measured) -> None:
        value = {name: array.tolist() for name, array in each.value.items()}
        gauge = each.gauge
        name = {"xi": gauge.xi} if isinstance(gauge, CovariantGauge) else gauge.name
        kind = each.extents, each.colours, gauge.weights, name, each.is_open
        entry = [self._stamps[each.path], *kind, each.digest, value, each.beta, each.plaquettes]
        entry += [each.smearing, each.label, each.number]
        self._unwritten.append(json.dumps(entry))
        if self._named:
            with about(self._path):
                self._write()
        elif time.monotonic() - self._began >= PATIENCE:
            with contextlib.suppress(OSError):  # the measurement does not depend on it
                self._write()

    def close(self) -> None:
        """Remove what nobody has asked for, once the results are printed."""
        if not self._named:
            with contextlib.suppress(OSError):
                os.unlink(self._path)
