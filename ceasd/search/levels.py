"""Starts from a coarse lattice, which is searched by a tournament of blends.

Work is counted in gradients of the lattice that the start is for. docs/search.md has the method.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ceasd import checks
from ceasd.gauge import coarse
from ceasd.gauge.condition import Gauge
from ceasd.gauge.domain import Domain
from ceasd.lattice import seeds
from ceasd.lattice.arrays import Matrices
from ceasd.machine.context import Context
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
_THREADS_FOR_A_PART = 2  # of a coarse tournament


def _recurses(extents: checks.Extents) -> bool:
    """Whether descents on such a coarse lattice begin from a coarser one."""
    return math.prod(extents) >= _RECURSES_FROM ** sum(extent > 1 for extent in extents)


def coarse_extents(extents: checks.Extents, gauge: Gauge) -> Iterator[checks.Extents]:
    """Those of each coarse lattice that a start goes through."""
    weights = gauge.weights
    while any(coarse.blockable(extents, weights)):
        coarser = coarse.extents_of(extents, weights)
        weights = coarse.weights_of(extents, weights, gauge.functional)
        extents = coarser
        yield extents
        if not _recurses(extents):
            return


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


def _coarse_winner(problem: Problem, seed: int, rounds: int, lone: bool) -> tuple[Maximum, float]:
    """Play a tournament on a coarse lattice, and return its winner with the work."""
    setting = problem.setting

    def entrant(index: int, context: Context) -> tuple[Maximum, float]:
        own = problem.problem(setting, context)
        rng = seeds.generator(seed, index)
        if not _recurses(setting.extents):
            transform, work = _down_the_ladder(own, own.random_transform(rng))
        else:
            transform, work = _start(own, rng, 1, index == 0, lone)
        breeder = Breeder(own, exact=False)
        copy = breeder.begin(
            transform, _EARLY_ROUND_ITERATIONS if rounds else _LONE_ENTRANT_ITERATIONS
        )
        return copy, work + breeder.evaluations

    def match(
        first: tuple[Maximum, float], second: tuple[Maximum, float], round_: int, context: Context
    ) -> tuple[Maximum, float]:
        breeder = Breeder(problem.problem(setting, context), exact=False)
        better, worse = breeder.ranked(first[0], second[0])
        # The finalists are converged, and so close that their defects can be sorted too.
        if round_ == rounds > 1:
            if breeder.blends:
                worse = breeder.relax(breeder.blend(better, worse, _BLEND_WIDTH), math.inf)
            better = breeder.cross(worse, better)
        else:
            better = breeder.briefly_blended(better, worse, _BLEND_WIDTH, _EARLY_ROUND_ITERATIONS)
            if round_ == rounds - 1:
                better = breeder.relax(better.transform, math.inf)
        return better, first[1] + second[1] + breeder.evaluations

    # Ranks must keep in step.
    width = 1 if problem.domain.slab else max(1, problem.context.threads // _THREADS_FOR_A_PART)
    return knockout.winner(entrant, match, rounds, problem.context, width)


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
    seed = seeds.kernel_seed(rng)
    if lone and not fine.functional.needs_ladder:
        coarsening = coarse.Coarsening(fine, context, offset)
    else:
        coarsening = coarse.of(fine, context)
    transform, work = None, 0.0
    with coarsening.lattice(offset, context) as lattice:
        if lattice:
            setting = Setting(problem.options, problem.setting.seed, coarsening.extents)
            best, work = _coarse_winner(_unwatched(problem, setting, lattice), seed, rounds, lone)
            transform = best.transform
    work = fine.comm.broadcast(lambda: work)
    work *= math.prod(coarsening.extents) / math.prod(fine.whole_extents)
    work += coarse.TRANSFER_GRADIENTS + first * coarsening.steps * coarse.STEP_GRADIENTS
    start, more = _down_the_ladder(problem, coarsening.prolonged(transform, offset, context))
    return start, work + more
