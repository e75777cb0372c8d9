"""The multilevel search: the lines of splice, bred from the best copies of coarse lattices."""

from __future__ import annotations

import math
from typing import NamedTuple

from ceasd.gauge.domain import Refinement
from ceasd.search import levels
from ceasd.search.breeding.crossover import Breeder
from ceasd.search.options import Options
from ceasd.search.problem import Problem
from ceasd.search.strategies.splice import Growth, Line, Splice, mutant
from ceasd.search.strategy import usual_descent
from ceasd.search.workers import Workers


class Budget(NamedTuple):
    descents: float  # usual ones
    least: float  # gradients on 16^4; smaller lattices get as much time
    most: float  # gradients; unlike a random descent, a generation needs no more on a large lattice


BUDGETS = {
    "quick": Budget(1, 1_000, 300),
    "normal": Budget(6, 12_000, 4_000),
    "thorough": Budget(36, 60_000, 30_000),
}
# Sites. A full tournament then takes half a minute, and a short one gives a good copy meanwhile.
_HURRIES_FROM = 2**19
_COARSE_DONORS = 3  # in a row, as a line begins
# Of the later donors. All coarse lattices share one smearing, and the others see past its faults.
_COARSE_SHARE, _RANDOM_SHARE = 0.45, 0.1
_BLENDED_SHARE = 0.5  # of the coarse donors; a blend is near the line, and so cheap to cross with
_WIDTH = 6.0  # of a blend
_BRIEF = 25  # iterations for a donor that is only to be blended


class Multilevel(Splice):
    @staticmethod
    def grow(problem: Problem, generation: int, island: int, line: Line | None) -> Growth:
        quick, rng = problem.options.effort == "quick", problem.rng(generation, island)
        breeder = Breeder(problem, exact=not quick)
        if line is None:
            hurries = not quick and math.prod(problem.domains[0].whole_extents) >= _HURRIES_FROM
            start, breeder.evaluations = levels.start(
                problem, rng, levels.SHORT if hurries else levels.FULL, generation == island == 0
            )
            return Growth(
                Line(breeder.relax(start, -math.inf)), breeder.evaluations, breeder.passed
            )
        # At first a blend alone gains nearly as much as a crossing, for a third of the work.
        crosses = line.age > 0 and not quick and breeder.grafts
        kind = rng.random() if crosses and line.age >= _COARSE_DONORS else 0
        is_random = kind >= 1 - _RANDOM_SHARE
        if kind < _COARSE_SHARE:
            start, breeder.evaluations = levels.start(problem, rng, levels.FULL, first=False)
            if not crosses or rng.random() < _BLENDED_SHARE:
                start = breeder.blend(line.best, breeder.begin(start, _BRIEF), _WIDTH)
        else:
            start = (
                problem.random_transform(rng)
                if is_random
                else mutant(problem, breeder, line.best, rng)
            )
        donor = breeder.relax(start, line.best.functional)
        del start
        best = breeder.cross(line.best, donor) if crosses else breeder.ranked(line.best, donor)[0]
        descent = donor.functional if is_random else None
        return Growth(line.after(best), breeder.evaluations, breeder.passed, descent)

    @classmethod
    def stored_transforms(cls, options: Options, volume: int) -> float:
        return super().stored_transforms(options, volume) + 2  # the smeared links

    def budget(self) -> float:
        plan, (x, y, z, t) = BUDGETS[self.options.effort], self.setting.extents
        sites = x * y * z * (t if t > 1 else max(x, y, z))  # a slice is one of many
        least = min(plan.least * 16**4 / sites, super().budget())
        return max(least, min(plan.descents * usual_descent(self.setting.volume), plan.most))

    def finish(self, workers: Workers) -> Refinement:
        return super().finish(workers) if self._best() else workers.call(self.setting, _at_once)


def _at_once(problem: Problem) -> Refinement:
    """The quickest way to a copy, where the time ran out before there was any."""
    start, work = levels.start(problem, problem.rng(0, 0), levels.LEAST)
    return problem.descend(start, problem.options.theta).after(work)
