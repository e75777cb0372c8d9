"""Starts from a coarse lattice, which is searched by a tournament of blends.

Work is counted in gradients of the lattice that the start is for. docs/search.md has the method.
"""

from __future__ import annotations

import math

import numpy as np

from ceasd.gauge import coarse
from ceasd.gauge.domain import Domain
from ceasd.lattice import seeds
from ceasd.lattice.arrays import Matrices
from ceasd.search import knockout
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.problem import Problem, Setting

# The entrants of a coarse tournament, where four directions are blocked. Each that is not halves
# them. The most have half as many sites together as the finer lattice.
MOST_ENTRANTS = 8
# These were tuned on 16^4 and 24^4, for the highest F at equal work.
_EARLY_ROUND_ITERATIONS = 35  # enough for the long waves to form
_LONE_ENTRANT_ITERATIONS = 120
_RUNG_ITERATIONS = 50
_BLEND_WIDTH = 4.0  # in coarse sites
_RECURSES_FROM = 12  # the mean extent


def _unwatched(problem: Problem, setting: Setting, other: Domain) -> Problem:
    """A problem on other links, whose F means nothing to those who watch the true ones."""
    context = problem.context._replace(watchers=(lambda f, theta: problem.context.notify(),))
    return Problem(setting, other, context)


def _down_the_ladder(problem: Problem, transform: Matrices) -> tuple[Matrices, float]:
    """Relax a start on ever less smeared links, if the functional needs that."""
    work = 0.0
    if problem.domain.functional.needs_ladder:
        for rung in coarse.of(problem.domain, problem.context).rungs:
            breeder = Breeder(_unwatched(problem, problem.setting, rung))
            transform = breeder.begin(transform, _RUNG_ITERATIONS).transform
            work += breeder.evaluations
    return transform, work


def _coarse_winner(
    problem: Problem, breeder: Breeder, seed: int, rounds: int, lone: bool, fine: Domain
) -> Maximum:
    """Play a tournament on a coarse lattice. The ranks of the fine one share its matches."""

    def entrant(index: int) -> Maximum:
        rng = seeds.generator(seed, index)
        dimensions = sum(extent > 1 for extent in problem.setting.extents)
        if problem.setting.volume < _RECURSES_FROM**dimensions:
            transform, work = _down_the_ladder(problem, problem.random_transform(rng))
        else:
            transform, work = _start(problem, rng, 1, index == 0, lone)
        breeder.evaluations += work
        iterations = _EARLY_ROUND_ITERATIONS if rounds else _LONE_ENTRANT_ITERATIONS
        return breeder.begin(transform, iterations)

    def match(first: Maximum, second: Maximum, round_: int) -> Maximum:
        better, worse = breeder.ranked(first, second)
        # The finalists are converged, and so close that their defects can be sorted too.
        if round_ == rounds > 1:
            if breeder.blends:
                worse = breeder.relax(breeder.blend(better, worse, _BLEND_WIDTH), math.inf)
            return breeder.cross(worse, better)
        better = breeder.briefly_blended(better, worse, _BLEND_WIDTH, _EARLY_ROUND_ITERATIONS)
        return breeder.relax(better.transform, math.inf) if round_ == rounds - 1 else better

    return knockout.winner(entrant, match, rounds, fine.comm)


def start(
    problem: Problem,
    rng: np.random.Generator,
    entrants: int,
    first: bool = True,
    lone: bool = False,
) -> tuple[Matrices, float]:
    """Find a start, and return it with its cost.

    The `first` pays for the smearing that all share. A `lone` one smears only what it needs.
    """
    blocked = sum(coarse.blockable(problem.domain.whole_extents, problem.domain.weights))
    rounds = round(math.log2(entrants)) - (4 - blocked)
    return _start(problem, rng, max(0, rounds), first, lone)


def _start(
    problem: Problem, rng: np.random.Generator, rounds: int, first: bool, lone: bool
) -> tuple[Matrices, float]:
    fine = problem.domain
    context = problem.context
    if not any(coarse.blockable(fine.whole_extents, fine.weights)):
        return _down_the_ladder(problem, problem.random_transform(rng))
    offset = tuple(rng.integers(2, size=len(fine.extents)).tolist())
    if lone and not fine.functional.needs_ladder:
        coarsening = coarse.Coarsening(fine, context, offset)
    else:
        coarsening = coarse.of(fine, context)
    lattice = coarsening.lattice(offset, context)
    setting = Setting(problem.options, problem.setting.seed, lattice.extents)
    small = _unwatched(problem, setting, lattice)
    breeder = Breeder(small, exact=False)
    best = _coarse_winner(small, breeder, seeds.kernel_seed(rng), rounds, lone, fine)
    work = sum(fine.comm.allgather(breeder.evaluations))
    work *= lattice.volume / math.prod(fine.whole_extents)
    work += coarse.TRANSFER_GRADIENTS + first * coarsening.steps * coarse.STEP_GRADIENTS
    start, more = _down_the_ladder(problem, coarsening.prolonged(best.transform, offset, context))
    return start, work + more
