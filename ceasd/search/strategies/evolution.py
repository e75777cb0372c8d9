"""CEASD as published: O. Oliveira and P. J. Silva, arXiv:hep-lat/0309184."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ceasd.gauge.refinement import Goal, Refinement
from ceasd.lattice.arrays import Matrices
from ceasd.search.breeding import operators
from ceasd.search.options import Options
from ceasd.search.problem import Problem, Setting
from ceasd.search.strategy import State, Strategy, converge
from ceasd.search.workers import Workers


class Individual(NamedTuple):
    transform: Matrices  # unrefined: writing the refined g back converges too early
    cost: float
    theta: float


def _ranked(individuals: Sequence[Individual]) -> list[Individual]:
    return sorted(individuals, key=lambda individual: -individual.cost)


def _steps(setting: Setting) -> int:
    usual = 100 if setting.volume <= 8**4 else 200
    return usual if setting.options.steps is None else setting.options.steps


def _score(
    problem: Problem, generation: int, index: int, parent: Matrices | None
) -> tuple[Individual, int]:
    """A mutant of the parent, or a random individual, and the gradients that its cost took."""
    options = problem.options
    rng = problem.rng(generation, index)
    if parent is None:
        transform = problem.random_transform(rng)
    else:
        transform = operators.mutate(parent, rng, options, problem.sites.start)
    goal = Goal(theta=0, iterations=_steps(problem.setting), conjugate=False, alpha=options.alpha)
    end = problem.climb(transform, goal)
    return Individual(transform, end.functional, end.theta), end.gradient_evaluations


def _mated(problem: Problem, good: list[Matrices], rng: np.random.Generator) -> list[Matrices]:
    """The survivors, and enough children of theirs to fill the population."""
    options = problem.options
    everyone = list(good)
    while len(everyone) < options.population_size:
        mother, father = operators.roulette(rng, len(good), 2) if len(good) > 1 else (0, 0)
        volume = problem.setting.volume
        everyone += operators.mate(good[mother], good[father], rng, options, volume, problem.sites)
    return everyone


class Evolution(Strategy):
    """The genetic search. Generation 0 draws the population, and later ones mate and mutate it."""

    population: Sequence[Individual] = ()
    # Those scored in an unfinished generation, which a time limit must not throw away.
    _newcomers: Sequence[tuple[Individual, int]] = ()

    @classmethod
    def stored_transforms(cls, options: Options, volume: int) -> float:
        count = max(options.initial_population, 3 * options.population_size)
        return count if options.precision == "double" else count / 2

    def expected_work(self) -> float:
        options = self.options
        mutants = options.generations * (options.population_size - options.elite)
        return (options.initial_population + mutants) * _steps(self.setting)

    def progress(self, generations: int) -> float:
        return generations / (self.options.generations + 1)

    def _scored(
        self, workers: Workers, generation: int, parents: Sequence[Matrices | None], first: int
    ) -> list[Individual]:
        """The mutants of the parents from the `first` on. None stands for a random individual."""
        arguments = ((self.setting, generation, i, parents[i]) for i in range(first, len(parents)))
        self._newcomers = scored = []
        for each in workers.map(_score, arguments, len(parents) - first):
            scored.append(each)
        self.evaluations += sum(work for _, work in scored)
        self._newcomers = ()
        return [individual for individual, _ in scored]

    def advance(self, generation: int, workers: Workers) -> tuple[float, float]:
        options = self.options
        rng = self.setting.rng(generation)
        if generation:
            good = [each.transform for each in self.population[: options.survivor_count]]
            everyone = workers.call(self.setting, _mated, good, rng)[: options.population_size]
            mutants = self._scored(workers, generation, everyone, options.elite)
            new = [*self.population[: options.elite], *mutants]
        else:
            drawn = _ranked(self._scored(workers, 0, [None] * options.initial_population, 0))
            new = [drawn[i] for i in operators.roulette(rng, len(drawn), options.population_size)]
        self.population = _ranked(new)
        return self.population[0].cost, self.population[0].theta

    def stop_reason(self, generations: int) -> str | None:
        return "generations" if generations > self.options.generations else None

    def finish(self, workers: Workers) -> Refinement:
        known = _ranked([*self.population, *(individual for individual, _ in self._newcomers)])
        local: str = self.options.local
        if local == "auto":
            local = self.options.condition.functional.papers_optimiser
        return workers.call(
            self.setting, converge, known[0].transform if known else None, (0, 0), local
        )

    def save(self) -> State:
        return {"population": [individual._asdict() for individual in self.population]}

    def load(self, state: State) -> None:
        self.population = [Individual(**individual) for individual in state["population"]]
