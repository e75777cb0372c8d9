"""Independent descents from random starts, with a census of the copies that they reach."""

from __future__ import annotations

import dataclasses

from ceasd.gauge.domain import Refinement
from ceasd.lattice.arrays import Matrices
from ceasd.search import levels
from ceasd.search.census import Copy, tally
from ceasd.search.strategy import State, Strategy
from ceasd.search.work import Batch, Bench, Work, result_of, results_of


class Multistart(Strategy):
    """Each generation is one start."""

    best: Refinement | None = None

    def expected_work(self) -> float:
        return self.options.starts * super().expected_work()

    def progress(self, generations: int) -> float:
        return generations / self.options.starts

    @staticmethod
    def starting_point(bench: Bench, index: int) -> tuple[Matrices | None, float]:
        """Where a descent begins, and the gradient evaluations that it took to get there."""
        if bench.options.start == "identity" and index == 0:  # a second one would end alike
            return None, 0
        if bench.options.start == "coarse":
            return levels.start(bench, bench.rng(index), levels.BRIEF, first=index == 0)
        return bench.random_transform(bench.rng(index)), 0

    @classmethod
    def attempt(cls, bench: Bench, index: int) -> tuple[Refinement, float]:
        start, work = cls.starting_point(bench, index)
        goals = bench.resolution
        end = bench.descend(
            start, goals.rough_theta if bench.options.abandon else goals.ranking_theta
        )
        return end, work + end.gradient_evaluations

    def advance(self, generation: int) -> Work[tuple[float, float]]:
        tasks = (self.task(self.attempt, i, key=i) for i in range(generation, self.options.starts))
        ((end, work),) = yield from results_of(Batch([next(tasks)], 1, ahead=tasks))
        self.evaluations += work
        # Decided here and not by the workers, whose knowledge of the best depends on timing.
        if self.options.abandon:
            if self.best and not self.resolution.may_reach(end.functional, self.best.functional):
                return self.best.functional, self.best.theta
            theta = self.resolution.ranking_theta
            end = yield from result_of(self.task(Bench.descend, end.transform, theta))
            self.evaluations += end.gradient_evaluations
        if end.converged:
            self.census = tally(self.census, end.functional, self.resolution)
        if self.best is None or end.functional > self.best.functional:
            self.best = end
        return self.best.functional, self.best.theta

    def stop_reason(self, generations: int) -> str | None:
        return "starts" if generations >= self.options.starts else None

    def finish(self) -> Work[Refinement]:
        return self.converged(self.best.transform if self.best else None, (0,))

    def save(self) -> State:
        return {
            "best": self.best and self.best._state(),
            "census": [dataclasses.astuple(copy) for copy in self.census],
        }

    def load(self, state: State) -> None:
        self.best = state["best"] and Refinement(**state["best"])
        self.census = [Copy(*copy) for copy in state["census"]]
