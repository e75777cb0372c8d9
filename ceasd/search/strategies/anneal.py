"""Simulated annealing of g and then a descent, repeated from random starts."""

from __future__ import annotations

import numpy as np

from ceasd.lattice.arrays import Matrices
from ceasd.search.options import Options
from ceasd.search.problem import Problem
from ceasd.search.strategies.multistart import Multistart


def _sweeps(options: Options) -> int:
    """A sweep does the algebra of one gradient and counts as one, but takes twice as long."""
    return options.temperatures * (1 + options.microcanonical)


class Anneal(Multistart):
    def expected_work(self) -> float:
        return super().expected_work() + 2 * self.options.starts * _sweeps(self.options)

    @staticmethod
    def starting_point(problem: Problem, index: int) -> tuple[Matrices, float]:
        options = problem.options
        rng = problem.rng(index)
        schedule = np.linspace(*options.hot_and_cold, options.temperatures)
        cooled = problem.anneal(
            problem.random_transform(rng), schedule, options.microcanonical, rng
        )
        return cooled, _sweeps(options)
