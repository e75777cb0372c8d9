"""One descent, to whichever copy is nearest."""

from __future__ import annotations

import dataclasses

from ceasd.gauge.refinement import Refinement, with_work
from ceasd.lattice.arrays import Matrices
from ceasd.search import levels
from ceasd.search.problem import Problem
from ceasd.search.strategy import State, Strategy
from ceasd.search.workers import Workers

_COARSE_SHARE = 0.5  # of the work from a random start


def _climb(problem: Problem, stopped: Refinement | None) -> Refinement:
    """Make the descent, or go on with one that was `stopped`."""
    options = problem.options
    goal = problem.goal(options.theta)
    if stopped:
        rest = goal._replace(iterations=goal.iterations - stopped.iterations)
        end = problem.climb(stopped.transform, rest)
        return dataclasses.replace(end, iterations=stopped.iterations + end.iterations)
    starts: list[Matrices | None] = [None]  # handed over, so that the descent can free it
    work = 0.0
    if options.start == "coarse":
        rng = problem.rng(0, problem.setting.first)
        # The generator is keyed by the slice already, so its sites are counted from 0.
        alone = problem.problem(dataclasses.replace(problem.setting, first=0), problem.context)
        starts[0], work = levels.start(alone, rng, entrants=1, lone=True)
    elif options.start == "random":
        starts[0] = problem.random_transform(problem.rng(0))
    return with_work(problem.climb(starts.pop(), goal), work)


class Local(Strategy):
    """One descent. It is the only generation, and a time limit does not cut it short."""

    end: Refinement | None = None
    task = staticmethod(_climb)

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
        self.end = end = workers.call(self.setting, self.task, self.end, timed=False)
        self.evaluations += end.gradient_evaluations
        return end.functional, end.theta

    def stop_reason(self, generations: int) -> str | None:
        return self.end.stop_reason if self.end and not self._may_go_on() else None

    def finish(self, workers: Workers) -> Refinement:
        if self.end is None or self._may_go_on():
            return workers.call(self.setting, self.task, self.end)
        return dataclasses.replace(self.end, gradient_evaluations=0)  # already counted

    def save(self) -> State:
        return {"end": self.end and self.end._state()}

    def load(self, state: State) -> None:
        self.end = state["end"] and Refinement(**state["end"])
