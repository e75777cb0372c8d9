"""The multilevel search: the lines of splice, bred from the best copies of coarse lattices."""

from __future__ import annotations

import math
from typing import NamedTuple

from ceasd.gauge.domain import Refinement
from ceasd.search import levels
from ceasd.search.breeding.crossover import Breeder
from ceasd.search.options import Options
from ceasd.search.strategies.splice import Growth, Line, Splice, mutant
from ceasd.search.strategy import usual_descent
from ceasd.search.work import Bench, Work, result_of


class Plan(NamedTuple):
    rounds: int  # of a coarse tournament
    descents: float  # the budget, in usual descents
    least: float  # the budget on 16^4, in gradients; smaller lattices get as much time


PLANS = {
    "quick": Plan(4, 0.8, 1_000),
    "normal": Plan(4, 8, 12_000),
    "thorough": Plan(4, 100, 100_000),
}
_COARSE_DONORS = 3  # in a row, as a line begins
# Of the later donors. All coarse lattices share one smearing, and the others see past its faults.
_COARSE_SHARE, _RANDOM_SHARE = 0.45, 0.1
_WIDTH = 6.0  # of a blend
_BRIEF = 25  # iterations for a donor that is only to be blended


class Multilevel(Splice):
    @staticmethod
    def grow(bench: Bench, generation: int, island: int, line: Line | None) -> Growth:
        effort, rng = bench.options.effort, bench.rng(generation, island)
        breeder = Breeder(bench, exact=effort != "quick")
        kind = rng.random() if line and line.age >= _COARSE_DONORS else 0
        if line is None or kind < _COARSE_SHARE:
            first = (generation, island) == (0, 0)
            start, breeder.evaluations = levels.start(bench, rng, PLANS[effort].rounds, first)
        elif kind < 1 - _RANDOM_SHARE:
            start = mutant(bench, breeder, line.best, rng)
        else:
            start = bench.random_transform(rng)
        donor = breeder.relax(start, line.best.functional if line else -math.inf)
        del start
        descent = donor.functional if kind >= 1 - _RANDOM_SHARE else None
        grown = line.after(breeder.cross(line.best, donor)) if line else Line(donor)
        return Growth(grown, breeder.evaluations, breeder.passed, descent)

    @classmethod
    def stored_transforms(cls, options: Options, volume: int) -> float:
        return super().stored_transforms(options, volume) + 2  # the smeared links

    def budget(self) -> float:
        plan, (x, y, z, t) = PLANS[self.options.effort], self.setting.extents
        sites = x * y * z * (t if t > 1 else max(x, y, z))  # a slice is one of many
        least = min(plan.least * 16**4 / sites, super().budget())
        return max(least, plan.descents * usual_descent(self.setting.volume))

    def finish(self) -> Work[Refinement]:
        return super().finish() if self._best() else result_of(self.task(_at_once))


def _at_once(bench: Bench) -> Refinement:
    """The quickest way to a copy, where the time ran out before there was any."""
    start, work = levels.start(bench, bench.rng(0, 0), 0)
    return bench.descend(start, bench.options.theta).after(work)
