"""`Search`: from the caller's links and options to a stepper, and back to a result."""

from __future__ import annotations

import dataclasses
import math
import time
import warnings
from contextlib import nullcontext
from typing import Any

from ceasd import checks
from ceasd.errors import CeasdWarning, OptionError, PathLike
from ceasd.gauge import coarse, fixer, intake
from ceasd.lattice import arrays, seeds
from ceasd.machine import cpus, executors, memory
from ceasd.machine.crew import Crew
from ceasd.search import certificate, checkpointer, progress
from ceasd.search.checkpointer import Checkpointer
from ceasd.search.options import Options
from ceasd.search.problems import Problems
from ceasd.search.result import Generation, Result, Slice, description_of
from ceasd.search.stepper import Callback, Stepper
from ceasd.search.strategies import STRATEGIES, maker
from ceasd.search.work import Setting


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


def own_seed(seed: int, first_links: arrays.Matrices) -> int:
    """With the content in the seed, one seed gives each configuration starts of its own."""
    return seed << 64 | int(checkpointer.digest([first_links])[:16], 16)


def hold(links: Any, options: Options) -> Problems:
    """What another rank needs to run the tasks of a search on these links."""
    directions, layout = arrays.links_in(links)
    gauge, crew = options.condition, Crew(cpus.thread_count(options.threads))
    directions, _ = intake.admit(directions, layout, gauge, 1)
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
        now = time.monotonic()
        given = Options.of(options)
        self._wants_bar = checks.flag("progress", progress)
        interval = checks.duration("checkpoint_interval", checkpoint_interval, zero=True)
        for message in given.ignored():
            warnings.warn(message, CeasdWarning, stacklevel=2)
        directions, order = arrays.links_in(links, layout, extents)
        memory.require(order.extents, bytes_a_site(order.extents, given))
        self._source = description_of(links, order.extents)

        file = None if checkpoint is None else Checkpointer(checkpoint, interval, directions)
        stored = file.read(given) if file else None
        if stored:
            given = given.continuing(stored["options"])
        self.seed = seeds.checked_or_drawn(given.seed)
        given = dataclasses.replace(given.resolved(order.extents), seed=self.seed)

        crew = Crew(cpus.thread_count(given.threads))
        self._gauge = gauge = given.condition
        volume = math.prod(order.extents)
        directions, self._intake = intake.admit(directions, order, gauge, crew.on(volume))
        problems = Problems(directions, gauge.upright, given.precision, crew)
        # Slices are many, so they run side by side whatever their size.
        executor = _executor(problems, crew.threads, 0 if gauge.axis else volume)
        setting = Setting(
            given, own_seed(self.seed, directions[0][0]), arrays.extents_of(directions)
        )
        began = _began or now
        self._stepper = Stepper(maker(given)(setting), executor, crew, began, file, stored)
        self._stepper.earlier_seconds -= now - began  # reading counts only for the time limit
        self._last_result: Result | None = None

    def __repr__(self) -> str:
        return (
            f"<Search {checks.spell(self._source.extents)}, {self._stepper.options.search}, "
            f"{len(self.history)} generations, {self.stop_reason or 'not over'}>"
        )

    @property
    def history(self) -> list[Generation]:
        """A record for each generation so far."""
        return self._stepper.history

    @property
    def progress(self) -> float:
        """How much of its budget or time limit the search has used, from 0 to 1."""
        return self._stepper.progress

    @property
    def stop_reason(self) -> str | None:
        """Why the search is over, or None while it can go on."""
        return self._stepper.stop_reason

    def step(self) -> Generation | None:
        """Run one generation and return its record; None if the search is over before that.

        A step that is interrupted is taken back, and the checkpoint is written.
        """
        return self._stepper.step(self._stepper.crew)

    def run(self, callback: Callback | None = None) -> Result:
        """Step to the end, or until `callback(generation)` returns True, and give the result."""
        if callback is not None and not callable(callback):
            raise OptionError(f"callback must be callable, not {callback!r}")
        with progress.bar() if self._wants_bar else nullcontext() as show:
            return follow(self, show, callback)

    def result(self) -> Result:
        """Converge the best so far. The search can go on afterwards as if this had not happened."""
        return self._result("stopped")

    def save(self) -> None:
        """Write the checkpoint now, if there is one and it is out of date."""
        self._stepper.save()

    def _handed_back(self, links: arrays.Matrices, transform: arrays.Matrices) -> dict[str, Any]:
        return {
            "links": self._intake.links_out(links),
            "transform": self._intake.field_out(transform),
            "layout": self._intake.layout.name,
        }

    def _result(self, early_reason: str) -> Result:
        if self._last_result is not None:
            return self._last_result
        stepper, gauge = self._stepper, self._gauge
        found, options = stepper.conclude(), stepper.options
        bench, end = found.bench, found.end
        if self.stop_reason:  # nothing more will be searched, and U^g needs the room
            for part in bench.parts:
                coarse.forget(part)
                part.keep_only_double()
        fields = self._handed_back(bench.fixer.apply(end.transform), end.transform)
        result = Result(
            functional=end.functional,
            theta=end.theta,
            converged=end.converged,
            stop_reason=(self.stop_reason or early_reason) if end.converged else end.stop_reason,
            method=options.search,
            gauge=options.gauge_name,
            seed=self.seed,
            extents=self._source.extents,
            gradient_evaluations=stepper.strategy.evaluations + end.gradient_evaluations,
            seconds=stepper.seconds,
            copies=found.copies,
            evidence=found.evidence,
            lowest_eigenvalue=found.eigenvalue,
            centre_flips=gauge.swapped(bench.setting.place.sector),
            history=self.history,
            weights=options.stated_weights,
            axis=gauge.axis,
            slices=[Slice(*each) for each in found.slices],
            residual_functional=found.residual_functional,
            kept_input=found.kept_input,
            _source=self._source,
            _options=options,
            **fields,
        )
        self._last_result = result if self.stop_reason else None
        return result


def expected_seconds(search: Search) -> float:
    return search._stepper.expected_seconds()


def follow(search: Search, show: progress.Show | None, callback: Callback | None = None) -> Result:
    """Run a search to its end, and tell `show` how it goes."""
    search._stepper.run(show, callback)
    return search._result("callback")
