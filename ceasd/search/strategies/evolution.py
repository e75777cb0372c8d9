"""CEASD as published: O. Oliveira and P. J. Silva, arXiv:hep-lat/0309184."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ceasd.gauge.domain import Refinement
from ceasd.lattice.arrays import Matrices
from ceasd.search.breeding import operators
from ceasd.search.options import Options
from ceasd.search.strategy import State, Strategy
from ceasd.search.work import Batch, Bench, Setting, Task, Work, results_of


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
    bench: Bench, generation: int, index: int, parent: Matrices | None
) -> tuple[Individual, int]:
    """A mutant of the parent, or a random individual, and the gradients that its cost took."""
    options, rng = bench.options, bench.rng(generation, index)
    transform = (
        bench.random_transform(rng) if parent is None else operators.mutate(parent, rng, options)
    )
    steps = _steps(bench.setting)
    end = bench.fixer.refine(transform, 0, local="sd", max_iterations=steps, alpha=options.alpha)
    return Individual(transform, end.functional, end.theta), end.gradient_evaluations


class Evolution(Strategy):
    """Generation 0 draws the population, and each later one mates and mutates it."""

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

    def _scored(self, tasks: Iterable[Task], count: int) -> Work[list[Individual]]:
        batch = Batch(tasks, count, turns=True)
        self._newcomers = batch.results
        scored = yield from results_of(batch)
        self.evaluations += sum(work for _, work in scored)
        self._newcomers = ()
        return [individual for individual, _ in scored]

    def _founders(self, rng: np.random.Generator) -> Work[list[Individual]]:
        count = self.options.initial_population
        drawn = yield from self._scored(
            (self.task(_score, 0, i, None) for i in range(count)), count
        )
        ranked = _ranked(drawn)
        return [ranked[i] for i in operators.roulette(rng, count, self.options.population_size)]

    def _successors(self, generation: int, rng: np.random.Generator) -> Work[list[Individual]]:
        options = self.options
        good = [individual.transform for individual in self.population[: options.survivor_count]]
        everyone = list(good)
        while len(everyone) < options.population_size:
            mother, father = operators.roulette(rng, len(good), 2) if len(good) > 1 else (0, 0)
            everyone += operators.mate(good[mother], good[father], rng, options)
        mutants = [
            self.task(_score, generation, i, everyone[i])
            for i in range(options.elite, options.population_size)
        ]
        scored = yield from self._scored(mutants, len(mutants))
        return [*self.population[: options.elite], *scored]

    def advance(self, generation: int) -> Work[tuple[float, float]]:
        rng = self.setting.rng(generation)
        new = yield from self._successors(generation, rng) if generation else self._founders(rng)
        self.population = _ranked(new)
        return self.population[0].cost, self.population[0].theta

    def stop_reason(self, generations: int) -> str | None:
        return "generations" if generations > self.options.generations else None

    def finish(self) -> Work[Refinement]:
        known = _ranked([*self.population, *(individual for individual, _ in self._newcomers)])
        local = "sd" if self.options.local == "auto" else self.options.local
        return self.converged(known[0].transform if known else None, (0, 0), local)

    def save(self) -> State:
        return {"population": [individual._asdict() for individual in self.population]}

    def load(self, state: State) -> None:
        self.population = [Individual(**individual) for individual in state["population"]]
