"""Takes a measurement through its files, on one rank or several, and reports those that fail."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from ceasd.cli import arguments, console, launch
from ceasd.ensemble import inputs, likeness, report
from ceasd.ensemble.journal import Journal, Measured
from ceasd.ensemble.measuring import Measurer, named_gauge
from ceasd.errors import CeasdError, DataError, OptionError
from ceasd.gauge.condition import LANDAU
from ceasd.machine import cpus, digests, farm, forks
from ceasd.machine.communicator import SERIAL
from ceasd.machine.context import Context

Outcome = Measured | CeasdError


class Files:
    _paths: list[str]
    _left: list[str]

    def __init__(
        self, given: argparse.Namespace, measure: Callable[..., Any], options: dict[str, Any]
    ) -> None:
        self._given, self._world, self.status = given, given.world, 0
        self._threads, world = cpus.thread_count(given.threads), self._world or SERIAL
        self._comm, self._leads = world if given.split else SERIAL, not world.rank
        gauge = named_gauge(given.gauge, given.axis, given.weights)
        settings = arguments.reading_settings(given)
        self._measurer = Measurer(measure, options, gauge, given.theta, settings, self._comm)
        with world.sharing_errors():
            self._paths, self._left, self._measurer.known, self._measurer.digest_like = (
                world.broadcast(self._plan)
            )
        if self._world:
            working = world.size if given.split else len(self._left)
            self._threads = launch.own_threads(self._world, max(1, working), given.threads)

    def _plan(self) -> tuple[list[str], list[str], dict[str, Any], str]:
        """All the files, those that an earlier run may not have done, and what else it found."""
        given, paths = self._given, inputs.expanded(self._given.inputs)
        command = {name: getattr(given, name) for name in ("observable", "theta", "verify")}
        extents, gauge = self._measurer.reading["given_extents"], self._measurer.gauge
        command |= {"extents": extents and [*extents]} | ({"as_is": True} if given.as_is else {})
        command |= {"weights": gauge and [*gauge.weights]} | self._measurer.options
        command |= {"functional": (gauge or LANDAU).functional.name}
        self._journal = Journal(given.checkpoint, command, paths)
        left = [path for path in paths if path not in self._journal.done]
        if done := len(paths) - len(left):
            console.say(f"resuming after {done} of {len(paths)} files", sys.stderr)
        claimed = {each.digest for each in self._journal.done.values()}
        known = {k: v for k, v in self._journal.values.items() if k not in claimed}
        return paths, left, known, next(iter(self._journal.values), digests.PREFIX)

    def _one(self, path: str, context: Context) -> tuple[str, Outcome | None]:
        try:
            with console.concerning(path):
                return path, self._measurer.measured(path, context)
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
            workers = (
                1
                if self._world
                else inputs.files_at_once(left, self._threads, self._measurer.reading)
            )
            wanted = set(left)
            with forks.side_by_side(self._one, left, Context(self._threads), workers) as results:
                for path in self._paths:
                    if path in wanted:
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

    def alike(self) -> list[Measured]:
        """The distinct files that are like the first."""
        ensemble = likeness.Ensemble()
        for each in self.each():
            try:
                ensemble.add(each)
            except DataError as error:
                self._fail(each.path, str(error))
        return ensemble.files

    def close(self) -> int:
        """The exit status, once all is printed."""
        if self._leads:
            sys.stdout.flush()
            self._journal.close()
        return self.status
