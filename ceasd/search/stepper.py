"""Steps a strategy through its generations, within its time limit."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

from ceasd.machine.crew import CalledOffError, Crew
from ceasd.machine.executors import Executor
from ceasd.search import conclusion
from ceasd.search.checkpointer import Checkpointer, Snapshot
from ceasd.search.dispatcher import Dispatcher
from ceasd.search.problems import Place, Problems
from ceasd.search.progress import Show, of_descent, of_generation
from ceasd.search.result import Generation
from ceasd.search.split_checkpoint import SplitCheckpointer
from ceasd.search.strategy import Strategy, usual_descent

Callback = Callable[[Generation], object]

_TIMED_FROM = 2**15  # sites
_OVERHEAD = 1.5  # a search's time, over that of its gradients
_LAST_DESCENT = 0.7  # of a usual one, with the forming of U^g


class Stepper:
    def __init__(
        self,
        strategy: Strategy,
        executor: Executor,
        crew: Crew,
        began: float,
        file: Checkpointer | SplitCheckpointer | None = None,
        stored: dict[str, Any] | None = None,
    ) -> None:
        """The time limit counts from `began`. `stored` is what the file held."""
        self.strategy, self.options, self.crew = strategy, strategy.options, crew
        self._problems: Problems = executor.held
        self._dispatcher, self._began, self._file = Dispatcher(executor), began, file
        self._history = [Generation(*record) for record in stored["history"]] if stored else []
        self.earlier_seconds: float = stored["seconds"] if stored else 0.0
        if stored:
            strategy.load(stored["state"])
            strategy.evaluations = stored["gradient_evaluations"]
        self._timed_out = False
        self._take_snapshot()

    @property
    def history(self) -> list[Generation]:
        return self._history[: self._snapshot.generations]

    @property
    def progress(self) -> float:
        clock = (time.monotonic() - self._began) / (self.options.time_limit or math.inf)
        return min(1.0, max(clock, self.strategy.progress(self._snapshot.generations)))

    @property
    def stop_reason(self) -> str | None:
        own = self.strategy.stop_reason(self._snapshot.generations)
        return own or ("time_limit" if self._timed_out else None)

    @property
    def seconds(self) -> float:
        return self.earlier_seconds + time.monotonic() - self._began

    @cached_property
    def _pace(self) -> float:
        """The seconds of a gradient over the whole lattice; 0 where that is too few to matter."""
        if self.strategy.setting.volume < _TIMED_FROM:
            return 0
        parts = self._problems.parts(Place(), self.crew)
        return len(parts) * parts[0].seconds_an_iteration(self.crew)

    def expected_seconds(self) -> float:
        """Within a factor of two or so, unless the search ends early."""
        if self.stop_reason or not self._pace:
            return 0
        work = self.strategy.expected_work() * (1 - self.strategy.progress(len(self.history)))
        if self.options.is_one_descent:
            return _OVERHEAD * work * self._pace
        seconds = _OVERHEAD * (work + usual_descent(self.strategy.setting.volume)) * self._pace
        return min(seconds, self.options.time_limit or math.inf)

    def _deadline(self) -> float:
        """Early enough for the last descent, which goes on from a rough copy."""
        limit = self.options.time_limit
        if limit is None:
            return math.inf
        last = _LAST_DESCENT * usual_descent(self.strategy.setting.volume) * self._pace
        return self._began + limit - min(last, limit / 2)

    def step(self, crew: Crew) -> Generation | None:
        if self.stop_reason:
            return None
        generation, deadline = self._snapshot.generations, self._deadline()

        def clock(functional: float, theta: float) -> None:
            if time.monotonic() > deadline:
                raise OutOfTimeError

        try:
            work = self.strategy.advance(generation)
            with self._problems.team.agreeing():  # the clocks of ranks differ
                functional, theta = self._dispatcher.run(work, crew, crew.watched_by(clock))
            record = Generation(generation, functional, theta, self.strategy.evaluations)
            self._history[generation:] = [record]
            self._take_snapshot()
        except BaseException as error:
            self._roll_back()
            self.save()
            if not isinstance(error, OutOfTimeError):
                raise
            self._timed_out = True
            return None
        self._timed_out = self._problems.team.any(time.monotonic() > deadline)
        if self.stop_reason:
            self._dispatcher.pause()
        if self.stop_reason or (self._file and self._file.is_due):
            self.save()
        return record

    def run(self, show: Show | None = None, callback: Callback | None = None) -> None:
        """Step to the end, and tell `show` how it goes."""
        crew, goal = self.crew, self.options.theta
        if show and self.options.is_one_descent:
            crew = crew.watched_by(lambda f, theta: theta > 0 and show(*of_descent(f, theta, goal)))
        try:
            while (record := self.step(crew)) is not None:
                if show:
                    show(self.progress, of_generation(record))
                if callback is not None and callback(record):
                    break
        finally:
            self._dispatcher.pause()
            self.save()

    def conclude(self) -> conclusion.Conclusion:
        """Converge the best so far. The search can go on afterwards as if this had not happened."""
        self._dispatcher.pause()
        winner = self.strategy.winner()
        end = self._dispatcher.run(winner.finish(), self.crew)
        self._dispatcher.pause()
        return conclusion.conclude(self._problems, winner, end, self.crew)

    def save(self) -> None:
        if self._file:
            self._file.write(self.options, self._snapshot, self.history, self.seconds)

    def _take_snapshot(self) -> None:
        strategy = self.strategy
        self._snapshot = Snapshot(len(self._history), strategy.evaluations, strategy.save())

    def _roll_back(self) -> None:
        self._dispatcher.pause()
        self.strategy.load(self._snapshot.state)
        self.strategy.evaluations = self._snapshot.evaluations


class OutOfTimeError(CalledOffError):
    """This search's own time limit, and not some caller's wish to end it."""
