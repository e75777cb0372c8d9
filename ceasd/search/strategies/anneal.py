"""Simulated annealing of g and then a descent, repeated from random starts."""

from __future__ import annotations

import numpy as np

from ceasd.lattice import seeds
from ceasd.lattice.arrays import Matrices
from ceasd.search.problem import Problem
from ceasd.search.strategies.multistart import Multistart


class Anneal(Multistart):
    def expected_work(self) -> float:
        sweeps = self.options.temperatures * (1 + self.options.microcanonical)
        return (
            super().expected_work() + 2 * self.options.starts * sweeps
        )  # each takes twice as long

    @staticmethod
    def starting_point(problem: Problem, index: int) -> tuple[Matrices, float]:
        options, rng = problem.options, problem.rng(index)
        cooled = problem.anneal(
            problem.random_transform(rng),
            np.linspace(*options.hot_and_cold, options.temperatures),
            microcanonical=options.microcanonical,
            seed=seeds.kernel_seed(rng),
        )
        # A sweep does the algebra of one gradient, and counts as one.
        return cooled, options.temperatures * (1 + options.microcanonical)
