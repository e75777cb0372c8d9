"""Independent descents from random starts, with a census of the copies that they reach."""

from __future__ import annotations

import dataclasses

from ceasd.gauge.refinement import Refinement
from ceasd.lattice.arrays import Matrices
from ceasd.search import levels
from ceasd.search.census import Copy
from ceasd.search.problem import Problem
from ceasd.search.strategy import State, Strategy, converge
from ceasd.search.workers import Workers


class Multistart(Strategy):
    """Independent descents, one in each generation."""

    best: Refinement | None = None

    def expected_work(self) -> float:
        return self.options.starts * super().expected_work()

    def progress(self, generations: int) -> float:
        return generations / self.options.starts

    @staticmethod
    def starting_point(problem: Problem, index: int) -> tuple[Matrices | None, float]:
        """Where a descent begins, and the gradient evaluations that it took to get there."""
        if problem.options.start == "identity" and index == 0:  # a second one would end alike
            return None, 0
        if problem.options.start == "coarse":
            return levels.start(problem, problem.rng(index), levels.MOST_ENTRANTS, first=index == 0)
        return problem.random_transform(problem.rng(index)), 0

    @classmethod
    def attempt(cls, problem: Problem, index: int) -> tuple[Refinement, float]:
        start, work = cls.starting_point(problem, index)
        resolution = problem.resolution
        theta = resolution.rough_theta if problem.options.abandon else resolution.ranking_theta
        end = problem.descend(start, theta)
        return end, work + end.gradient_evaluations

    def advance(self, generation: int, workers: Workers) -> tuple[float, float]:
        indices = range(generation, self.options.starts)
        end, work = workers.first_of(self.setting, self.attempt, indices)
        self.evaluations += work
        # Decided here and not by the workers, whose knowledge of the best depends on timing.
        if self.options.abandon:
            if self.best and not self.resolution.may_reach(end.functional, self.best.functional):
                return self.best.functional, self.best.theta
            theta = self.resolution.ranking_theta
            end = workers.call(self.setting, Problem.descend, end.transform, theta)
            self.evaluations += end.gradient_evaluations
        if end.converged:
            self.count(end.functional, end.transform, workers)
        if self.best is None or end.functional > self.best.functional:
            self.best = end
        return self.best.functional, self.best.theta

    def stop_reason(self, generations: int) -> str | None:
        return "starts" if generations >= self.options.starts else None

    def finish(self, workers: Workers) -> Refinement:
        return workers.call(self.setting, converge, self.best and self.best.transform, (0,))

    def save(self) -> State:
        return {
            "best": self.best and self.best._state(),
            "census": [dataclasses.astuple(copy) for copy in self.census],
        }

    def load(self, state: State) -> None:
        self.best = state["best"] and Refinement(**state["best"])
        self.census = [Copy(*copy) for copy in state["census"]]
