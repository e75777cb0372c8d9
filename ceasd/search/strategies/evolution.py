"""CEASD as published: O. Oliveira and P. J. Silva, arXiv:hep-lat/0309184."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ceasd.gauge.domain import Refinement
from ceasd.lattice.arrays import Matrices
from ceasd.search.breeding import operators
from ceasd.search.options import Options
from ceasd.search.strategy import State, Strategy


class Individual(NamedTuple):
    transform: Matrices  # unrefined: writing the refined g back converges too early
    cost: float
    theta: float


def _ranked(individuals: Sequence[Individual]) -> list[Individual]:
    return sorted(individuals, key=lambda individual: -individual.cost)


class Evolution(Strategy):
    """Generation 0 draws the population, and each later one mates and mutates it."""

    population: Sequence[Individual] = ()
    # Those scored in an unfinished generation, which a time limit must not throw away.
    _newcomers: Iterable[Individual] = ()

    @classmethod
    def stored_transforms(cls, options: Options, volume: int) -> float:
        count = max(options.initial_population, 3 * options.population_size)
        return count if options.precision == "double" else count / 2

    def progress(self, generations: int) -> float:
        return generations / (self.options.generations + 1)

    @property
    def steps(self) -> int:
        if self.options.steps is not None:
            return self.options.steps
        return 100 if math.prod(self.fixer.extents) <= 8**4 else 200

    def _scored(self, makers: Sequence[Callable[[], Matrices]]) -> list[Individual]:
        scored: dict[int, Individual] = {}
        evaluations = []
        self._newcomers = scored.values()

        def score(index: int) -> Generator[None, None, None]:
            transform = makers[index]()
            end = yield from self.fixer.refining(
                transform, 0, local="sd", max_iterations=self.steps, alpha=self.options.alpha
            )
            scored[index] = Individual(transform, end.functional, end.theta)
            evaluations.append(end.gradient_evaluations)

        self.team.finish_all([score(index) for index in range(len(makers))])
        self.evaluations += sum(evaluations)
        self._newcomers = ()
        return [scored[index] for index in range(len(makers))]

    def _founders(self, rng: np.random.Generator) -> list[Individual]:
        count = self.options.initial_population
        drawn = self._scored([partial(self.random_transform, self.rng(0, i)) for i in range(count)])
        ranked = _ranked(drawn)
        return [ranked[i] for i in operators.roulette(rng, count, self.options.population_size)]

    def _successors(self, generation: int, rng: np.random.Generator) -> list[Individual]:
        options = self.options
        good = [individual.transform for individual in self.population[: options.survivor_count]]
        everyone = list(good)
        while len(everyone) < options.population_size:
            mother, father = operators.roulette(rng, len(good), 2) if len(good) > 1 else (0, 0)
            everyone += operators.mate(good[mother], good[father], rng, options)
        mutants = [
            partial(operators.mutate, everyone[i], self.rng(generation, i), options)
            for i in range(options.elite, options.population_size)
        ]
        return [*self.population[: options.elite], *self._scored(mutants)]

    def advance(self, generation: int) -> tuple[float, float]:
        rng = self.rng(generation)
        new = self._successors(generation, rng) if generation else self._founders(rng)
        self.population = _ranked(new)
        return self.population[0].cost, self.population[0].theta

    def stop_reason(self, generations: int) -> str | None:
        return "generations" if generations > self.options.generations else None

    def finish(self) -> Refinement:
        known = _ranked([*self.population, *self._newcomers])
        best = known[0].transform if known else self.random_transform(self.rng(0, 0))
        local = "sd" if self.options.local == "auto" else self.options.local
        return self.descend(best, self.options.theta, local)

    def save(self) -> State:
        return {"population": [individual._asdict() for individual in self.population]}

    def load(self, state: State) -> None:
        self.population = [Individual(**individual) for individual in state["population"]]
