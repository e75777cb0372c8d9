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
from ceasd.machine import pool
from ceasd.machine.context import Context
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.problem import Problem, Setting

# A tournament has as many rounds as there are blocked directions, less these. With one less, its
# entrants together have half as many sites as the finer lattice.
BRIEF, SHORT, LEAST = 1, 2, 4
_HEAT = 35  # iterations in an early round: enough for the long waves to form
_WALKOVER = 120  # for an entrant that has no rival
_RUNG = 50  # on each rung of a ladder
_WIDTH = 4.0  # of a blend, in coarse sites
_RECURSES_FROM = 12  # the mean extent


def _unwatched(problem: Problem, setting: Setting, other: Domain) -> Problem:
    """A problem on other links, whose F means nothing to those who watch the true ones."""
    context = Context(problem.context.threads, (lambda f, theta: problem.context.notify(),))
    return Problem(setting, [other], context)


def _down_the_ladder(problem: Problem, transform: Matrices) -> tuple[Matrices, float]:
    """Relax a start on ever less smeared links, if the functional has such rungs."""
    (part,), work = problem.domains, 0.0
    for rung in () if part.functional.is_linear else coarse.of(part, problem.context).rungs:
        breeder = Breeder(_unwatched(problem, problem.setting, rung))
        transform = breeder.begin(transform, _RUNG).transform
        work += breeder.evaluations
    return transform, work


class _Tournament:
    """A knockout of 2^rounds entrants, each with its own seed, so that anybody may play it."""

    def __init__(self, problem: Problem, rng: np.random.Generator, rounds: int, lone: bool) -> None:
        self._problem, self._seed, self._rounds = problem, seeds.kernel_seed(rng), rounds
        self._lone = lone
        self._breeder = Breeder(problem, exact=False)

    def _entrant(self, index: int) -> Matrices:
        problem, rng = self._problem, seeds.generator(self._seed, index)
        dimensions = sum(extent > 1 for extent in problem.setting.extents)
        if problem.setting.volume < _RECURSES_FROM**dimensions:
            transform, work = _down_the_ladder(problem, problem.random_transform(rng))
        else:
            transform, work = _start(problem, rng, 1, index == 0, self._lone)
        self._breeder.evaluations += work
        return transform

    def _match(self, first: Maximum, second: Maximum, stage: int) -> Maximum:
        """The winner of a match.

        The finalists are converged, and so close that their defects can be sorted too.
        """
        breeder, (better, worse) = self._breeder, self._breeder.ranked(first, second)
        if stage == self._rounds > 1:
            if breeder.blends:
                worse = breeder.relax(breeder.blend(better, worse, _WIDTH), math.inf)
            return breeder.cross(worse, better)
        better = breeder.briefly_blended(better, worse, _WIDTH, _HEAT)
        return breeder.relax(better.transform, math.inf) if stage == self._rounds - 1 else better

    def _winner(self, index: int, stage: int) -> Maximum:
        """The winner of a subtree. It is played depth first, to hold one copy for each round."""
        if not stage:
            return self._breeder.begin(self._entrant(index), _HEAT if self._rounds else _WALKOVER)
        first, second = (self._winner(2 * index + i, stage - 1) for i in range(2))
        return self._match(first, second, stage)

    def play(self, fine: Domain) -> tuple[Matrices, float]:
        """The winner, and the work. The ranks that share the fine lattice share the matches too."""
        best = fine.comm.knockout(self._rounds, self._winner, self._match)
        return best.transform, sum(fine.comm.allgather(self._breeder.evaluations))


def start(
    problem: Problem,
    rng: np.random.Generator,
    fewer: int,
    first: bool = True,
    lone: bool = False,
) -> tuple[Matrices, float]:
    """A start and its cost, which for the `first` includes the smearing that all share."""
    (part,) = problem.domains
    blocked = sum(coarse.blockable(part.whole_extents, part.weights))
    return _start(problem, rng, max(0, blocked - fewer), first, lone)


def _start(
    problem: Problem, rng: np.random.Generator, rounds: int, first: bool, lone: bool
) -> tuple[Matrices, float]:
    (part,) = problem.domains
    if not any(coarse.blockable(part.whole_extents, part.weights)):
        return _down_the_ladder(problem, problem.random_transform(rng))
    offset = tuple(rng.integers(2, size=len(part.extents)).tolist())
    coarsening = (
        coarse.Coarsening(part, problem.context, offset)
        if lone and part.functional.is_linear
        else coarse.of(part, problem.context)
    )
    small = coarsening.lattice(offset, problem.context)
    setting = Setting(problem.options, problem.setting.seed, small.extents)
    tournament = _Tournament(_unwatched(problem, setting, small), rng, rounds, lone)
    transform, work = tournament.play(part)
    work *= small.volume / math.prod(part.whole_extents)
    work += coarse.TRANSFER_GRADIENTS + first * coarsening.steps * coarse.STEP_GRADIENTS
    start, more = _down_the_ladder(
        problem, coarsening.prolonged(transform, offset, problem.context)
    )
    return start, work + more


def lone_start(problem: Problem) -> tuple[Matrices, float]:
    """The quickest start, for links that will get no other; on every slice if they have slices."""

    def one(t: int, context: Context) -> tuple[Matrices, float]:
        part = problem.domains[t]
        setting = Setting(problem.options, problem.setting.seed, part.whole_extents)
        rng = problem.rng(0, problem.setting.first + t)
        return start(Problem(setting, [part], context), rng, LEAST, lone=True)

    indices = list(range(len(problem.domains)))
    fields, work = zip(*pool.side_by_side(one, indices, problem.context, 0), strict=True)
    work = tuple(problem.setting.comm.concatenate(work))
    return np.concatenate(fields) if len(fields) > 1 else fields[0], sum(work) / len(work)
