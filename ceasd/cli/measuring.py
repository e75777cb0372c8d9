"""Takes a measurement through its files, on one rank or several, and reports those that fail."""

from __future__ import annotations

import argparse
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.cli import arguments, console, launch
from ceasd.ensemble import averages, inputs, likeness, report
from ceasd.ensemble.journal import Journal, Measured
from ceasd.ensemble.report import Report
from ceasd.errors import CeasdError, CeasdWarning, DataError, OptionError
from ceasd.formats import reading, verification
from ceasd.formats.field import Field
from ceasd.gauge import recognition
from ceasd.gauge.condition import LANDAU, Gauge
from ceasd.gauge.functionals import NONLINEAR
from ceasd.lattice import configuration
from ceasd.machine import cpus, farm, parallel, pool
from ceasd.machine.communicator import SERIAL, Communicator
from ceasd.machine.context import Context
from ceasd.observables.measured_links import MeasuredLinks, NotFixedError
from ceasd.run import route

Outcome = Measured | CeasdError


def _flags(gauge: Gauge) -> list[str]:
    if gauge.name == "weighted":
        return ["--weights", ",".join(map(repr, gauge.weights))]
    if gauge.name in NONLINEAR:
        return ["--gauge", gauge.name]
    axis = [] if gauge.axis in (None, "t") else ["--axis", str(gauge.axis)]
    return ["--gauge", "coulomb", *axis] if gauge.axis else []


class Files:
    _paths: list[str]
    _left: list[str]
    _values: dict[str, Any]

    def __init__(
        self, given: argparse.Namespace, measure: Callable[..., Any], **options: Any
    ) -> None:
        """`measure` takes `MeasuredLinks` and the options, and returns a dataclass or an array."""
        self._given, self._world, self.status = given, given.world, 0
        self._measure, self._options = measure, options
        self._reading = arguments.reading_settings(given)
        checks.positive("theta", given.theta)
        if given.spacing is not None:
            checks.positive("spacing", given.spacing)
        self._gauge = None
        if given.gauge or given.axis or given.weights:
            name = given.gauge or ("coulomb" if given.axis else "landau")
            self._gauge = Gauge.of(name, given.axis, given.weights)
        self._threads, world = cpus.thread_count(given.threads), self._world or SERIAL
        self._comm, self._leads = world if given.split else SERIAL, not world.rank
        with world.sharing_errors():
            self._paths, self._left, self._values = world.broadcast(self._plan)
        if self._world:
            working = world.size if given.split else len(self._left)
            self._threads = launch.own_threads(self._world, max(1, working), given.threads)

    def _plan(self) -> tuple[list[str], list[str], dict[str, Any]]:
        """All the files, those that an earlier run may not have done, and what else it found."""
        given, paths = self._given, inputs.expanded(self._given.inputs)
        command = {name: getattr(given, name) for name in ("observable", "theta", "verify")}
        extents = self._reading["given_extents"]
        command |= {"extents": extents and [*extents]} | ({"as_is": True} if given.as_is else {})
        command |= {"weights": self._gauge and [*self._gauge.weights]} | self._options
        command |= {"functional": (self._gauge or LANDAU).functional.name}
        self._journal = Journal(given.checkpoint, command, paths)
        left = [path for path in paths if path not in self._journal.done]
        if done := len(paths) - len(left):
            console.say(f"resuming after {done} of {len(paths)} files", sys.stderr)
        claimed = {each.digest for each in self._journal.done.values()}
        return paths, left, {k: v for k, v in self._journal.values.items() if k not in claimed}

    def _measured(self, path: str, field: Field, comm: Communicator, context: Context) -> Measured:
        given, extents = self._given, field.order.extents
        usual = (self._gauge or LANDAU).on(extents)
        gauges = [usual] if self._gauge else recognition.candidates(extents, field.metadata)
        file = verification.verified(field, not field.streams_well, comm, gauges=gauges)
        field.source.give_warnings()
        file.admit()
        links, gauge = file.links, recognition.first_met(file.thetas, given.theta) or usual
        if comm.size > extents[gauge.direction]:
            raise DataError(
                f"has fewer slices along {gauge.axis} than there are ranks; give --axis"
            )
        fixed = MeasuredLinks(links, gauge, context, file.thetas[gauge], given.theta)
        digest = likeness.digest(links)
        value = self._values.get(digest) or self._value(path, fixed)
        marks = configuration.stated_beta(field.metadata), likeness.plaquettes(links)
        return Measured(path, extents, links.colours, gauge, links.is_open, digest, value, *marks)

    def _value(self, path: str, fixed: MeasuredLinks) -> dict[str, Any]:
        try:
            found = self._measure(fixed, **self._options)
        except NotFixedError as error:
            command = ["ceasd-run", path, *_flags(fixed.gauge), "-o", f"{path}.{fixed.gauge.name}"]
            raise DataError(f"{error}; fix them with: {shlex.join(command)}") from None
        arrays = getattr(found, "__dict__", {"values": found})
        return {name: np.asarray(each) for name, each in arrays.items() if each is not None}

    def _one(self, path: str, context: Context) -> tuple[str, Outcome | None]:
        """A rank that gets no slice of a split lattice has no outcome."""
        try:
            with self._comm.sharing_errors(), console.concerning(path), ExitStack() as closing:
                source = closing.enter_context(reading.opening(path, **self._reading))
                field = reading.open_links(source)
                gauge = (self._gauge or LANDAU).on(field.order.extents)
                working = route.working_ranks(field.order.extents, gauge, self._comm)
                comm = closing.enter_context(self._comm.first_ranks(working))
                closing.enter_context(parallel.using(context.threads))
                return path, self._measured(path, field, comm, context) if comm else None
        except CeasdError as error:
            return path, error
        except MemoryError:
            return path, DataError(f"{path}: out of memory")

    def _outcomes(self) -> Iterator[tuple[str, Outcome]]:
        """In the order of the files. Only rank 0 gets any."""
        left, count = self._left, len(self._paths)
        known: dict[str, Outcome] = dict(self._journal.done) if self._leads else {}
        with console.progress("measuring", sys.stderr, quiet=not self._leads) as progress:

            def show(status: str = "") -> None:
                if len(known) < count:
                    progress.show(len(known) / count, f"{len(known)} of {count} files{status}")

            def gather(pair: tuple[str, Any]) -> None:
                path, known[path] = pair
                if self._leads and isinstance(known[path], Measured):
                    self._journal.add(pair[1])
                show()

            def on_a_rank(index: int, context: Context) -> tuple[str, Outcome | None]:
                return self._one(self._left[index], Context(self._threads, context.watchers))

            show()
            if self._world and not self._given.split:
                if left:
                    farm.share(self._world, len(left), on_a_rank, gather)
                left = []
            elif not self._leads:
                warnings.simplefilter("ignore")
            workers = 1 if self._world else inputs.files_at_once(left, self._threads, self._reading)
            results = pool.side_by_side(self._one, left, Context(self._threads), workers)
            with pool.closing(results):
                for path in self._paths:
                    if path in left:
                        show(f", and now {path}")
                        gather(next(results))
                    if self._leads:
                        yield path, known[path]

    def _fail(self, path: str, message: str) -> None:
        self.status = 2
        console.complain("error", message)
        if self._given.json:
            console.say_json(report.failure(path, message))

    def each(self) -> Iterator[Measured]:
        """The files that could be measured, in order. Only rank 0 gets any."""
        with self._comm.sharing_errors():
            for path, outcome in self._outcomes():
                if isinstance(outcome, OptionError):
                    raise outcome
                if isinstance(outcome, CeasdError):
                    self._fail(path, str(outcome))
                else:
                    yield outcome

    def averaged(self, describe: Callable[..., Report]) -> Report | None:
        """The report on the distinct files that are like the first. With --json it is printed."""
        kept: dict[str, Measured] = {}
        for each in self.each():
            if cause := likeness.objection(each, kept.values()):
                self._fail(each.path, f"{each.path}: {cause}")
            elif same := kept.get(each.digest):
                message = f"{each.path}: the same links as {same.path}, so they are counted once"
                warnings.warn(message, CeasdWarning, stacklevel=2)
            else:
                kept[each.digest] = each
        if not kept:
            return None
        files = list(kept.values())
        facts = averages.ensemble(files, self._options)
        facts |= describe([each.value for each in files], self._given.spacing)
        facts = averages.framed(self._given.observable, files[0].gauge, files[0].colours, facts)
        facts |= averages.in_gev(facts)
        if self._given.json:
            console.say_json(facts)
        return facts

    def close(self) -> int:
        """The exit status, once all is printed."""
        if self._leads:
            sys.stdout.flush()
            self._journal.close()
        return self.status
