"""Takes a measurement through its files, on one rank or several, and reports those that fail."""

from __future__ import annotations

import argparse
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from ceasd import checks
from ceasd.cli import console, launch
from ceasd.ensemble import averages, inputs, report
from ceasd.ensemble.report import Report
from ceasd.errors import CeasdError, CeasdWarning, DataError, OptionError, about
from ceasd.formats import reading
from ceasd.gauge import recognition
from ceasd.gauge.condition import LANDAU, Gauge
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import cpus, farm
from ceasd.observables.measured_links import NotFixedError
from ceasd.run import storage

Measure = Callable[..., Any]  # of links and their gauge, with theta and threads


class Measured(NamedTuple):
    path: str
    extents: checks.Extents
    gauge: Gauge
    is_open: bool
    digest: str
    value: Any

    @property
    def kind(self) -> str:
        return f"{checks.spell(self.extents)}{' open' * self.is_open} in {self.gauge}"


def _flags(gauge: Gauge) -> list[str]:
    if gauge.name == "weighted":
        return ["--weights", ",".join(map(repr, gauge.weights))]
    axis = [] if gauge.axis in (None, "t") else ["--axis", str(gauge.axis)]
    return ["--gauge", "coulomb", *axis] if gauge.axis else []


class Files:
    def __init__(self, given: argparse.Namespace) -> None:
        self._given, self._world, self.status = given, given.world, 0
        self._extents = None if given.extents is None else checks.extents(given.extents)
        checks.positive("theta", given.theta)
        if given.spacing is not None:
            checks.positive("spacing", given.spacing)
        self._gauge = None
        if given.gauge or given.axis or given.weights:
            name = given.gauge or ("coulomb" if given.axis else "landau")
            self._gauge = Gauge.of(name, given.axis, given.weights)
        self._threads = cpus.thread_count(given.threads)
        with warnings.catch_warnings():
            if self._world and self._world.rank:
                warnings.simplefilter("ignore")
            self._paths = inputs.expanded(given.inputs)
        if self._world:
            self._threads = launch.own_threads(self._world, len(self._paths), given.threads)

    def _gauge_of(self, config: Configuration, links: TimeSlices) -> Gauge:
        if self._gauge:
            return self._gauge
        candidates = recognition.candidates(config.metadata)
        # Most links are in the first, which is then the only one to be worked out.
        for gauges in (candidates[:1], candidates[1:]):
            found = recognition.thetas(links, gauges)
            if met := recognition.first_met(found, self._given.theta):
                return met
        return LANDAU

    def _one(self, measure: Measure, index: int) -> tuple[int, Measured | CeasdError]:
        path, given, gauge = self._paths[index], self._given, LANDAU
        try:
            with about(path), console.concerning(path):
                config = reading.read(path, extents=self._extents, verify=given.verify)
                links = TimeSlices.of(config.links)
                gauge = self._gauge_of(config, links)
                value = measure(config.links, gauge, theta=given.theta, threads=self._threads)
                digest = storage.links_digest(config.links)
                return index, Measured(path, config.extents, gauge, links.is_open, digest, value)
        except NotFixedError as error:
            command = ["ceasd-run", path, *_flags(gauge), "-o", f"{path}.{gauge.name}"]
            return index, DataError(f"{error}; fix them with: {shlex.join(command)}")
        except CeasdError as error:
            return index, error
        except MemoryError:
            return index, DataError(f"{path}: out of memory")

    def _outcomes(self, measure: Measure) -> Iterator[tuple[int, Measured | CeasdError]]:
        count, work = len(self._paths), partial(self._one, measure)
        if self._world:
            gathered: list[tuple[int, Any]] = []
            farm.share(self._world, count, lambda index, _: work(index), gathered.append)
            yield from sorted(gathered, key=lambda pair: pair[0])
            return
        with console.Progress("measuring", sys.stderr) as progress:
            for index, path in enumerate(self._paths):
                progress.show(index / count, f"File {index + 1} of {count}: {path}")
                yield work(index)

    def _fail(self, path: str, message: str) -> None:
        self.status = 2
        console.complain("error", message)
        if self._given.json:
            console.say_json(report.failure(path, message))

    def each(self, measure: Measure) -> Iterator[Measured]:
        """The files that could be measured, in order. Only rank 0 gets any."""
        for index, outcome in self._outcomes(measure):
            if isinstance(outcome, OptionError):
                raise outcome
            if isinstance(outcome, CeasdError):
                self._fail(self._paths[index], str(outcome))
            else:
                yield outcome

    def averaged(self, measure: Measure, describe: Callable[..., Report]) -> Report | None:
        """The report on the distinct files that are like the first. With --json it is printed."""
        kept: dict[str, Measured] = {}
        for each in self.each(measure):
            first = next(iter(kept.values()), each)
            if each.kind != first.kind:
                self._fail(
                    each.path,
                    f"{each.path}: is {each.kind}, and the files before it are {first.kind}",
                )
            elif (same := kept.setdefault(each.digest, each)) is not each:
                message = f"{each.path}: the same links as {same.path}, so they are counted once"
                warnings.warn(message, CeasdWarning, stacklevel=2)
        if not kept:
            return None
        facts = averages.ensemble([each.path for each in kept.values()], first.extents)
        facts |= describe([each.value for each in kept.values()], self._given.spacing)
        facts = averages.framed(self._given.observable, first.gauge, facts)
        if self._given.json:
            console.say_json(facts)
        return facts
