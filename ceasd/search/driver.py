"""Steps a search through its generations, within its time limit."""

from __future__ import annotations

import dataclasses
import math
import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property
from typing import Any

from ceasd import checks
from ceasd.errors import CeasdWarning, OptionError, PathLike
from ceasd.gauge import coarse, fixer, intake
from ceasd.lattice import arrays, seeds
from ceasd.lattice.configuration import Configuration, blank
from ceasd.machine import cpus, executors, memory
from ceasd.machine.crew import CalledOffError, Crew
from ceasd.search import certificate, checkpointer, conclusion, progress
from ceasd.search.checkpointer import Checkpointer, Snapshot
from ceasd.search.dispatcher import Dispatcher
from ceasd.search.options import Options
from ceasd.search.problems import Place, Problems
from ceasd.search.result import Generation, Result, Slice
from ceasd.search.strategies import STRATEGIES, maker
from ceasd.search.strategy import usual_descent
from ceasd.search.work import Setting

Callback = Callable[[Generation], object]

_TIMED_FROM = 2**15  # sites
_OVERHEAD = 1.5  # a search's time, over that of its gradients
_LAST_DESCENT = 0.7  # of a usual one, with the forming of U^g


def bytes_a_site(extents: checks.Extents, options: Options) -> int:
    """The memory that a search needs beside the caller's links."""
    options, gauge = options.resolved(extents), options.condition
    workers = executors.workers_for(cpus.thread_count(options.threads), math.prod(extents))
    descents = 1 if options.is_one_descent or gauge.axis else workers
    volume = math.prod(gauge.part_extents(extents))
    stored = 144 * STRATEGIES[options.search].stored_transforms(options, volume)
    stored += certificate.BYTES * options.certify * volume / math.prod(extents)
    fixers = (1 + options.centre_flips) * (fixer.LINKS_BYTES + descents * fixer.DESCENT_BYTES)
    return round(fixers + stored + memory.LINK_BYTES * (1 + (gauge.axis not in (None, "t"))))


def hold(links: Any, options: Options) -> Problems:
    """What another rank needs to run the tasks of a search on these links."""
    directions, layout = arrays.links_in(links)
    gauge, crew = options.condition, Crew(cpus.thread_count(options.threads))
    directions = intake.Intake(directions, layout, gauge).links_in(directions)
    return Problems(directions, gauge.upright, options.precision, crew)


class Search:
    """A search that can be stepped. It takes the arguments of `fix`, but for `callback`.

    Attributes
    ----------
    seed : int
        The seed given, drawn, or found in the checkpoint.

    Examples
    --------
    >>> import ceasd
    >>> links = ceasd.generate([4, 4, 4, 4], beta=5.7, seed=1).links
    >>> search = ceasd.Search(links, method="ceasd", generations=5, seed=1)
    >>> while not search.stop_reason:
    ...     best = search.step()
    >>> best.generation, search.result().converged
    (5, True)
    """

    def __init__(
        self,
        links: Any,
        *,
        layout: str = arrays.DEFAULT_LAYOUT,
        extents: checks.ExtentsLike | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_interval: float | str = checkpointer.INTERVAL,
        progress: bool = False,
        _executor: executors.Maker = executors.local,
        _began: float | None = None,
        **options: Any,
    ) -> None:
        self._began = time.monotonic()
        self._clock_began = _began or self._began  # the time limit covers reading the links too
        given = Options.of(options)
        self._wants_bar = checks.flag("progress", progress)
        interval = checks.duration("checkpoint_interval", checkpoint_interval, zero=True)
        for message in given.ignored():
            warnings.warn(message, CeasdWarning, stacklevel=2)
        directions, order = arrays.links_in(links, layout, extents)
        memory.require(order.extents, bytes_a_site(order.extents, given))
        source = links if isinstance(links, Configuration) else Configuration(blank(order.extents))
        self._source = dataclasses.replace(source, links=blank(order.extents))

        self._file = None if checkpoint is None else Checkpointer(checkpoint, interval, directions)
        stored = self._file.read(given) if self._file else None
        self.seed: int = stored["options"]["seed"] if stored else seeds.checked_or_drawn(given.seed)
        given = given.resolved(order.extents, stored["options"]["method"] if stored else None)
        self._options = given = dataclasses.replace(given, seed=self.seed)

        self._crew = crew = Crew(cpus.thread_count(given.threads))
        gauge, volume = given.condition, math.prod(order.extents)
        directions, self._intake = intake.admit(directions, order, gauge, crew.on(volume))
        self._problems = Problems(directions, gauge.upright, given.precision, crew)
        # Slices are many, so they run side by side whatever their size.
        executor = _executor(self._problems, crew.threads, 0 if gauge.axis else volume)
        self._dispatcher = Dispatcher(executor)
        # With the content in the seed, one seed gives each configuration starts of its own.
        own_seed = self.seed << 64 | int(checkpointer.digest([directions[0][0]])[:16], 16)
        self._strategy = maker(given)(Setting(given, own_seed, arrays.extents_of(directions)))

        self._history = [Generation(*record) for record in stored["history"]] if stored else []
        self._earlier_seconds: float = stored["seconds"] if stored else 0.0
        if stored:
            self._strategy.load(stored["state"])
            self._strategy.evaluations = stored["gradient_evaluations"]
        self._timed_out = False
        self._last_result: Result | None = None
        self._take_snapshot()

    def __repr__(self) -> str:
        return (
            f"<Search {checks.spell(self._source.extents)}, {self._options.search}, "
            f"{self._snapshot.generations} generations, {self.stop_reason or 'not over'}>"
        )

    @property
    def history(self) -> list[Generation]:
        """A record for each generation so far."""
        return self._history[: self._snapshot.generations]

    @property
    def progress(self) -> float:
        """How much of its budget or time limit the search has used, from 0 to 1."""
        clock = (time.monotonic() - self._clock_began) / (self._options.time_limit or math.inf)
        return min(1.0, max(clock, self._strategy.progress(self._snapshot.generations)))

    @property
    def stop_reason(self) -> str | None:
        """Why the search is over, or None while it can go on."""
        own = self._strategy.stop_reason(self._snapshot.generations)
        return own or ("time_limit" if self._timed_out else None)

    def step(self) -> Generation | None:
        """Run one generation and return its record; None if the search is over before that.

        A step that is interrupted is taken back, and the checkpoint is written.
        """
        return self._step(self._crew)

    def _step(self, crew: Crew) -> Generation | None:
        if self.stop_reason:
            return None
        generation, deadline = self._snapshot.generations, self._deadline()

        def clock(functional: float, theta: float) -> None:
            if time.monotonic() > deadline:
                raise CalledOffError

        try:
            work = self._strategy.advance(generation)
            functional, theta = self._dispatcher.run(work, crew, crew.watched_by(clock))
            record = Generation(generation, functional, theta, self._strategy.evaluations)
            self._history[generation:] = [record]
            self._take_snapshot()
        except BaseException as error:
            self._roll_back()
            self.save()
            if not isinstance(error, CalledOffError):
                raise
            self._timed_out = True
            return None
        self._timed_out = time.monotonic() > self._deadline()
        if self.stop_reason:
            self._dispatcher.pause()
        if self.stop_reason or (self._file and self._file.is_due):
            self.save()
        return record

    def _deadline(self) -> float:
        """Early enough for the last descent, which goes on from a rough copy."""
        limit = self._options.time_limit
        if limit is None:
            return math.inf
        last = _LAST_DESCENT * usual_descent(self._strategy.setting.volume) * self._pace
        return self._clock_began + limit - min(last, limit / 2)

    @cached_property
    def _pace(self) -> float:
        """The seconds of a gradient over the whole lattice; 0 where that is too few to matter."""
        parts = self._problems.parts(Place(), self._crew)
        if self._strategy.setting.volume < _TIMED_FROM:
            return 0
        return len(parts) * parts[0].seconds_an_iteration(self._crew)

    def run(self, callback: Callback | None = None) -> Result:
        """Step to the end, or until `callback(generation)` returns True, and give the result."""
        if callback is not None and not callable(callback):
            raise OptionError(f"callback must be callable, not {callback!r}")
        with progress.bar() if self._wants_bar else nullcontext() as show:
            return follow(self, show, callback)

    def result(self) -> Result:
        """Converge the best so far. The search can go on afterwards as if this had not happened."""
        self._dispatcher.pause()
        return self._result("stopped")

    def save(self) -> None:
        """Write the checkpoint now, if there is one and it is out of date."""
        if self._file:
            self._file.write(self._options, self._snapshot, self.history, self._seconds())

    def _take_snapshot(self) -> None:
        strategy = self._strategy
        self._snapshot = Snapshot(len(self._history), strategy.evaluations, strategy.save())

    def _roll_back(self) -> None:
        self._dispatcher.pause()
        self._strategy.load(self._snapshot.state)
        self._strategy.evaluations = self._snapshot.evaluations

    def _seconds(self) -> float:
        return self._earlier_seconds + time.monotonic() - self._began

    def _result(self, early_reason: str) -> Result:
        if self._last_result is not None:
            return self._last_result
        winner, options, gauge = self._strategy.winner(), self._options, self._intake.gauge
        end = self._dispatcher.run(winner.finish(), self._crew)
        self._dispatcher.pause()
        bench, end, final, slices, eigenvalue, residual = conclusion.conclude(
            self._problems, winner.setting, end, self._crew
        )
        if self.stop_reason:  # nothing more will be searched, and U^g needs the room
            for part in bench.parts:
                coarse.forget(part)
                part.keep_only_double()
        links = self._intake.links_out(bench.fixer.apply(end.transform))
        result = Result(
            functional=end.functional,
            theta=end.theta,
            converged=end.converged,
            stop_reason=(self.stop_reason or early_reason) if end.converged else end.stop_reason,
            method=options.search,
            gauge=options.gauge_name,
            seed=self.seed,
            extents=self._source.extents,
            gradient_evaluations=self._strategy.evaluations + end.gradient_evaluations,
            seconds=self._seconds(),
            layout=self._intake.layout.name,
            copies=winner.copies(final),
            evidence=winner.evidence(final),
            lowest_eigenvalue=eigenvalue,
            centre_flips=gauge.swapped(bench.setting.place.sector),
            history=self.history,
            transform=self._intake.field_out(end.transform),
            links=links,
            weights=options.stated_weights,
            axis=gauge.axis,
            slices=[Slice(*each) for each in slices],
            residual_functional=residual,
            kept_input=not final.found,
            _source=self._source,
        )
        self._last_result = result if self.stop_reason else None
        return result


def expected_seconds(search: Search) -> float:
    """Within a factor of two or so, unless the search ends early."""
    work = search._strategy.expected_work() * (1 - search.progress)
    work += usual_descent(search._strategy.setting.volume)
    seconds = search._pace and _OVERHEAD * work * search._pace
    limit = None if search._options.is_one_descent else search._options.time_limit
    return 0 if search.stop_reason else min(seconds, limit or math.inf)


def follow(search: Search, show: progress.Show | None, callback: Callback | None = None) -> Result:
    """Run a search to its end, and tell `show` how it goes."""
    options, crew = search._options, search._crew
    if show and options.is_one_descent:
        crew = crew.watched_by(
            lambda f, theta: theta > 0 and show(*progress.of_descent(f, theta, options.theta))
        )
    try:
        while (record := search._step(crew)) is not None:
            if show:
                show(search.progress, progress.of_generation(record))
            if callback is not None and callback(record):
                break
    finally:
        search._dispatcher.pause()
        search.save()
    return search._result("callback")


def fix(links: Any, *, callback: Callback | None = None, **options: Any) -> Result:
    """Fix a configuration to the minimal Landau gauge, or to the gauge that the options name.

    Parameters
    ----------
    links : array or Configuration
        Complex, of shape (4, T, Z, Y, X, 3, 3), with the directions x, y, z, t. It is not changed.
    callback : callable, optional
        Called with the record of each generation. Returning True ends the search.
    progress : bool
        Show a bar on stderr.
    layout, extents : optional
        For arrays in another order; see `GaugeFixer`.
    checkpoint : path, optional
        Save progress there every `checkpoint_interval` seconds and when interrupted, and resume
        from it if it exists.
    **options
        Those of the command line, with underscores: `method`, `gauge`, `theta`, `seed`,
        `threads`, `time_limit` and the rest.

    Examples
    --------
    >>> import ceasd
    >>> result = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=5.7, seed=1), seed=1)
    >>> result.converged, result.theta < 1e-14
    (True, True)
    """
    return Search(links, **options).run(callback)
