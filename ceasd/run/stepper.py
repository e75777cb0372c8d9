"""Steps a strategy through its generations, within its time limit, and saves them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import cached_property

from ceasd.lattice.arrays import Matrices
from ceasd.machine.communicator import Communicator
from ceasd.machine.context import CancelledError, Context
from ceasd.machine.pool import Pool
from ceasd.run import conclusion
from ceasd.run.checkpoint import Checkpoint, Snapshot
from ceasd.run.outcome import Outcome
from ceasd.run.progress import Show, of_descent, of_generation
from ceasd.run.result import Generation
from ceasd.search.problem import HeldLinks, Problem
from ceasd.search.strategy import Strategy, usual_descent
from ceasd.search.workers import Workers

Callback = Callable[[Generation], object]

_TIMED_FROM = 2**15  # sites
_OVERHEAD = 1.5  # a search's time, over that of its gradients
_LAST_DESCENT = 0.7  # of a usual one, with the forming of U^g


class OutOfTimeError(CancelledError):
    """Raised at this search's own time limit, and not for some caller's wish to end it."""


class Stepper:
    def __init__(
        self,
        strategy: Strategy,
        pool: Pool,
        context: Context,
        comm: Communicator,
        began: float,
        checkpoint: Checkpoint | None,
    ) -> None:
        """Take up a strategy. The time limit counts from `began`, and all ranks step together."""
        self.strategy, self.options, self.context = strategy, strategy.options, context
        self._held: HeldLinks = pool.held
        self._workers, self._comm, self._began = Workers(pool, context), comm, began
        self._checkpoint, self._created, self._timed_out = checkpoint, time.monotonic(), False
        self._snapshot, self._saved = Snapshot([], 0.0, strategy.save()), -1  # generations
        if checkpoint and checkpoint.snapshot:
            self._snapshot, checkpoint.snapshot = checkpoint.snapshot, None
            self._saved = len(self._snapshot.history)
        self._roll_back()

    @property
    def history(self) -> list[Generation]:
        return list(self._snapshot.history)

    @property
    def progress(self) -> float:
        clock = (time.monotonic() - self._began) / self.options.seconds
        return min(1.0, max(clock, self.strategy.progress(len(self._snapshot.history))))

    @property
    def stop_reason(self) -> str | None:
        own = self.strategy.stop_reason(len(self._snapshot.history))
        return own or ("time_limit" if self._timed_out else None)

    @property
    def _seconds(self) -> float:
        return self._snapshot.seconds + time.monotonic() - self._created

    @cached_property
    def _pace(self) -> float:
        """The seconds of a gradient over the whole lattice; 0 where that is too few to matter."""
        if self.strategy.setting.volume < _TIMED_FROM:
            return 0
        domains = self._held.problem(self.strategy.setting, self.context).domains
        return len(domains) * domains[0].seconds_an_iteration(self.context)

    def expected_seconds(self) -> float:
        """The time that is left, within a factor of two or so, unless the search ends early."""
        if self.stop_reason or not self._pace:
            return 0
        work = self.strategy.expected_work() * (1 - self.strategy.progress(len(self.history)))
        if self.options.is_one_descent:
            return _OVERHEAD * work * self._pace
        seconds = _OVERHEAD * (work + usual_descent(self.strategy.setting)) * self._pace
        return min(seconds, self.options.seconds)

    def _deadline(self) -> float:
        """When to stop, so that the last descent, which goes on from a rough copy, ends in time."""
        if (limit := self.options.seconds) == math.inf:
            return math.inf
        last = _LAST_DESCENT * usual_descent(self.strategy.setting) * self._pace
        return self._began + limit - min(last, limit / 2)

    def step(self, context: Context | None = None) -> Generation | None:
        if self.stop_reason:
            return None
        before, deadline, workers = self._snapshot, self._deadline(), self._workers

        def clock(functional: float, theta: float) -> None:
            if time.monotonic() > deadline:
                raise OutOfTimeError

        workers.context = context or self.context
        workers.timed = workers.context.watched_by(clock)
        try:
            with self._comm.sharing_errors():  # the clocks of ranks differ
                functional, theta = self.strategy.advance(len(before.history), workers)
            work, state = self.strategy.evaluations, self.strategy.save()
            record = Generation(len(before.history), functional, theta, work)
            self._snapshot = Snapshot([*before.history, record], work, state, before.seconds)
        except BaseException as error:
            self._roll_back()
            self.save()
            if not isinstance(error, OutOfTimeError):
                raise
            self._timed_out = True
            return None
        self._timed_out = self._comm.any(time.monotonic() > deadline)
        if self.stop_reason:
            workers.cancel()
        if self.stop_reason or (self._checkpoint and self._comm.any(self._checkpoint.is_due)):
            self.save()
        return record

    def run(self, show: Show | None = None, callback: Callback | None = None) -> None:
        """Step to the end, and tell `show` how it goes."""
        context, goal = self.context, self.options.theta
        if show and self.options.is_one_descent:
            context = context.watched_by(
                lambda f, theta: theta > 0 and show(*of_descent(f, theta, goal))
            )
        try:
            while (record := self.step(context)) is not None:
                if show:
                    show(self.progress, of_generation(record))
                if callback is not None and callback(record):
                    break
        finally:
            self._workers.cancel()
            self.save()

    def conclude(self, early_reason: str) -> tuple[Outcome, Problem, Matrices]:
        """Converge the best so far. The search can go on afterwards as if this had not happened."""
        workers, winner = self._workers, self.strategy.winner()
        workers.cancel()
        workers.context = workers.timed = self.context
        try:
            end = winner.finish(workers)
        finally:
            workers.cancel()
        outcome, problem, transform = conclusion.conclude(self._held, winner, end, self.context)
        reason = (self.stop_reason or early_reason) if outcome.converged else outcome.stop_reason
        work = self.strategy.evaluations + outcome.evaluations
        whole = outcome._replace(stop_reason=reason, evaluations=work, history=self.history)
        return whole._replace(seconds=self._seconds), problem, transform

    def save(self) -> None:
        if self._checkpoint and self._saved != len(self._snapshot.history):
            self._checkpoint.save(self.options, self._snapshot._replace(seconds=self._seconds))
            self._saved = len(self._snapshot.history)

    def _roll_back(self) -> None:
        self._workers.cancel()
        self.strategy.load(self._snapshot.state)
        self.strategy.evaluations = self._snapshot.evaluations
