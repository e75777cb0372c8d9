"""One descent, to whichever copy is nearest."""

from __future__ import annotations

import dataclasses

from ceasd.gauge import axial
from ceasd.gauge.domain import Refinement
from ceasd.search import levels
from ceasd.search.strategy import State, Strategy
from ceasd.search.work import Bench, Task, Work, result_of

_COARSE_SHARE = 0.5  # of the work from a random start


def _go_on(bench: Bench, stopped: Refinement) -> Refinement:
    end = bench.descend(stopped.transform, bench.options.theta, done=stopped.iterations)
    return dataclasses.replace(end, iterations=stopped.iterations + end.iterations)


class Local(Strategy):
    """The only generation is the whole descent, which a time limit does not cut short."""

    end: Refinement | None = None

    @staticmethod
    def climb(bench: Bench) -> Refinement:
        if bench.options.start == "coarse":
            coarse, work = levels.lone_start(bench)
            return bench.descend(coarse, bench.options.theta).after(work)
        random = bench.options.start == "random"
        start = bench.random_transform(bench.rng(0)) if random else None
        return bench.descend(start, bench.options.theta)

    def expected_work(self) -> float:
        return super().expected_work() * (_COARSE_SHARE if self.options.start == "coarse" else 1)

    def progress(self, generations: int) -> float:
        return generations

    def _may_go_on(self) -> bool:
        """Whether the descent was stopped by a cap that has since been raised."""
        return bool(
            self.end
            and self.end.stop_reason == "max_iterations"
            and self.end.iterations < self.options.max_iterations
        )

    def _task(self) -> Task:
        return self.task(_go_on, self.end) if self.end else self.task(self.climb)

    def advance(self, generation: int) -> Work[tuple[float, float]]:
        self.end = end = yield from result_of(self._task(), timeless=True)
        self.evaluations += end.gradient_evaluations
        return end.functional, end.theta

    def stop_reason(self, generations: int) -> str | None:
        return self.end.stop_reason if self.end and not self._may_go_on() else None

    def finish(self) -> Work[Refinement]:
        if self.end is None or self._may_go_on():
            return (yield from result_of(self._task()))
        return dataclasses.replace(self.end, gradient_evaluations=0)  # already counted

    def save(self) -> State:
        return {"end": self.end and self.end._state()}

    def load(self, state: State) -> None:
        self.end = state["end"] and Refinement(**state["end"])


class Axial(Local):
    @staticmethod
    def climb(bench: Bench) -> Refinement:
        return axial.build(bench.fixer, bench.options.theta)
