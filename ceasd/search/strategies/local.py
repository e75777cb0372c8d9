"""One descent, to whichever copy is nearest."""

from __future__ import annotations

import dataclasses

from ceasd.gauge.domain import Refinement
from ceasd.lattice.arrays import Matrices
from ceasd.search import levels
from ceasd.search.problem import Problem
from ceasd.search.strategy import State, Strategy
from ceasd.search.workers import Workers

_COARSE_SHARE = 0.5  # of the work from a random start


def _climb(problem: Problem, stopped: Refinement | None) -> Refinement:
    options = problem.options
    if not options.condition.is_searched:
        return options.condition.build(problem, options.theta)
    if stopped:
        end = problem.descend(stopped.transform, options.theta, done=stopped.iterations)
        return dataclasses.replace(end, iterations=stopped.iterations + end.iterations)
    starts: list[Matrices | None] = [None]  # handed over, so that the descent can free it
    work = 0.0
    if options.start == "coarse":
        starts[0], work = levels.lone_start(problem)
    elif options.start == "random":
        starts[0] = problem.random_transform(problem.rng(0))
    return problem.descend(starts.pop(), options.theta).after(work)


class Local(Strategy):
    """One descent. It is the only generation, and a time limit does not cut it short."""

    end: Refinement | None = None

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

    def advance(self, generation: int, workers: Workers) -> tuple[float, float]:
        self.end = end = workers.call(self.setting, _climb, self.end, timed=False)
        self.evaluations += end.gradient_evaluations
        return end.functional, end.theta

    def stop_reason(self, generations: int) -> str | None:
        return self.end.stop_reason if self.end and not self._may_go_on() else None

    def finish(self, workers: Workers) -> Refinement:
        if self.end is None or self._may_go_on():
            return workers.call(self.setting, _climb, self.end)
        return dataclasses.replace(self.end, gradient_evaluations=0)  # already counted

    def save(self) -> State:
        return {"end": self.end and self.end._state()}

    def load(self, state: State) -> None:
        self.end = state["end"] and Refinement(**state["end"])
