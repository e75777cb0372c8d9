"""Steps a search through its generations, within its time limit, and saves them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from ceasd.caching import cached_property
from ceasd.lattice.arrays import Matrices
from ceasd.machine.communicator import Communicator
from ceasd.machine.context import CancelledError, Context
from ceasd.machine.pool import Pool
from ceasd.run import conclusion, outcome, searches
from ceasd.run.held import HeldLinks
from ceasd.run.outcome import Outcome
from ceasd.run.progress import Show, of_descent, of_generation
from ceasd.run.result import Generation
from ceasd.run.store.checkpoint import Checkpoint, Snapshot
from ceasd.search.problem import Setting
from ceasd.search.strategy import State, usual_descent
from ceasd.search.workers import Workers

Callback = Callable[[Generation], object]

_TIMED_FROM = 2**15  # sites; on fewer, a last descent is too short to plan for
_OVERHEAD = 1.5  # a search's time, over that of its gradients
_LAST_DESCENT = 0.7  # of a usual one, with the forming of U^g


class OutOfTimeError(CancelledError):
    """Raised at this search's own time limit, and not for some caller's wish to end it."""


class Stepper:
    """Searches the domains that are held: a lattice, all its slices, or one of them."""

    def __init__(
        self,
        setting: Setting,
        pool: Pool,
        context: Context,
        comm: Communicator,
        began: float,
        checkpoint: Checkpoint | None,
    ) -> None:
        """Take up a search. The time limit counts from `began`, and all ranks step together."""
        self.held: HeldLinks = pool.held
        self.search = searches.search_for(setting, self.held.comm)
        self.options = setting.options
        self.context = context
        self._workers = Workers(pool, context)
        self._comm = comm
        self._began = began
        self._created = time.monotonic()
        self._timed_out = False
        self._checkpoint = checkpoint
        self._snapshot = Snapshot([], 0.0, self.search.save())
        self._is_saved = False
        if checkpoint and checkpoint.snapshot:
            self._snapshot = checkpoint.snapshot
            self._is_saved = True
            checkpoint.snapshot = None  # or its arrays would outlive their use
        self._roll_back()

    @property
    def history(self) -> list[Generation]:
        return list(self._snapshot.history)

    @property
    def _generations(self) -> int:
        return len(self._snapshot.history)

    @property
    def progress(self) -> float:
        clock = (time.monotonic() - self._began) / self.options.seconds
        return min(1.0, max(clock, self.search.progress(self._generations)))

    @property
    def stop_reason(self) -> str | None:
        own = self.search.stop_reason(self._generations)
        return own or ("time_limit" if self._timed_out else None)

    @property
    def _seconds(self) -> float:
        return self._snapshot.seconds + time.monotonic() - self._created

    @cached_property
    def _pace(self) -> float:
        """The seconds of a gradient over all that is held; 0 where that is too few to matter."""
        setting = self.search.setting
        if setting.volume < _TIMED_FROM:
            return 0
        domains = self.held.stack(setting.sector, self.context).domains
        return len(domains) * domains[0].seconds_an_iteration(self.context)

    def resumed_after(self) -> str:
        """What earlier runs have done, in words."""
        return f"generation {self._generations - 1}" if self._generations else ""

    def expected_seconds(self) -> float:
        """The time that is left, within a factor of two or so, unless the search ends early."""
        if self.stop_reason or not self._pace:
            return 0
        work = self.search.expected_work() * (1 - self.search.progress(self._generations))
        if self.options.is_one_descent:
            return _OVERHEAD * work * self._pace
        seconds = _OVERHEAD * (work + usual_descent(self.search.setting)) * self._pace
        return min(seconds, self.options.seconds)

    def _deadline(self) -> float:
        """When to stop, so that the last descent, which goes on from a rough copy, ends in time."""
        limit = self.options.seconds
        if limit == math.inf:
            return math.inf
        last = _LAST_DESCENT * usual_descent(self.search.setting) * self._pace
        return self._began + limit - min(last, limit / 2)

    def step(self, context: Context | None = None) -> Generation | None:
        """Run one generation. If it fails or runs out of time, it is taken back."""
        if self.stop_reason:
            return None
        deadline = self._deadline()

        def clock(functional: float, theta: float) -> None:
            if time.monotonic() > deadline:
                raise OutOfTimeError

        self._workers.context = context or self.context
        self._workers.timed = self._workers.context.watched_by(clock)
        try:
            with self._comm.sharing_errors():  # the clocks of ranks differ
                functional, theta = self.search.advance(self._generations, self._workers)
            record = Generation(self._generations, functional, theta, self.search.evaluations)
            self._is_saved = False
            self._snapshot = self._snapshot._replace(
                history=[*self._snapshot.history, record],
                evaluations=self.search.evaluations,
                state=self.search.save(),
            )
        except BaseException as error:
            self._roll_back()
            self.save()
            if not isinstance(error, OutOfTimeError):
                raise
            self._timed_out = True
            return None
        self._timed_out = self._comm.any(time.monotonic() > deadline)
        if self.stop_reason:
            self._workers.cancel()
        if self.stop_reason or (self._checkpoint and self._comm.any(self._checkpoint.is_due)):
            self.save()
        return record

    def run(self, show: Show | None = None, callback: Callback | None = None) -> None:
        """Step to the end, or until the callback asks for it, and tell `show` how it goes."""

        def show_descent(functional: float, theta: float) -> None:
            if show and theta > 0:
                show(*of_descent(functional, theta, self.options.theta))

        is_one = self.options.is_one_descent
        context = self.context.watched_by(show_descent) if is_one else self.context
        try:
            while record := self.step(context):
                if show:
                    show(self.progress, of_generation(record))
                if callback is not None and callback(record):
                    break
        finally:
            self._workers.cancel()
            self.save()

    def conclude(self, early_reason: str) -> tuple[Outcome, Matrices]:
        """Converge the best so far. The search can go on afterwards as if this had not happened."""
        self._workers.cancel()
        self._workers.context = self._workers.timed = self.context
        try:
            parts = conclusion.conclude(self.search.finalists(), self._workers, self.held.comm)
        finally:
            self._workers.cancel()
        outcomes, fields = zip(*parts, strict=True)
        found = outcome.joined(self.held.comm.concatenate(outcomes))
        if found.converged:
            found = found._replace(stop_reason=self.stop_reason or early_reason)
        found = found._replace(
            evaluations=self.search.evaluations + found.evaluations,
            history=self.history,
            seconds=self._seconds,
        )
        return found, np.concatenate(fields) if len(fields) > 1 else fields[0]

    @property
    def sequel(self) -> State | None:
        """How far the work has come that goes on from the best copy of this generation."""
        return self._snapshot.state.get("sequel")

    def keep(self, sequel: State) -> None:
        self._is_saved = False
        self._snapshot = self._snapshot._replace(state=self._snapshot.state | {"sequel": sequel})
        if self._checkpoint and self._comm.any(self._checkpoint.is_due):
            self.save()

    def save(self) -> None:
        if self._checkpoint and not self._is_saved:
            self._checkpoint.save(self.options, self._snapshot._replace(seconds=self._seconds))
            self._is_saved = True

    def _roll_back(self) -> None:
        self._workers.cancel()
        self.search.load(self._snapshot.state)
        self.search.evaluations = self._snapshot.evaluations
