"""A knockout among coarse starts, played on the true links. It gives a line a founder.

A winner depends only on its draw, so the rounds may be cut into tasks to suit any machine.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ceasd.search import knockout, levels
from ceasd.search.breeding.blend import Mask, Masks
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.problem import Problem
from ceasd.search.workers import Plan

# These were tuned on 16^4 and 24^4, for the highest F at equal work.
_BLEND_WIDTH = 6.0  # in sites
HEALING_ITERATIONS = 60  # for a child that is to be crossed
GRAFTS = 2  # new donors gain more than a third try with the old ones
_ENTRANT_ITERATIONS = 20
_EARLY_ROUND_ITERATIONS = 35  # where rivals differ grossly
_MASKS = Masks((4, 7), (0.5, 1.5))
EARLY_ROUNDS = 3  # their winner is smooth enough for its defects to be found


class Draw(NamedTuple):
    """A part of a tournament: the 2^rounds entrants from `first` on."""

    purpose: tuple[int, ...]  # keys the random numbers
    rounds: int
    coarse_entrants: int  # behind each of its own
    first: int = 0

    def parts(self, cuts: int) -> list[Draw]:
        """The draw in 2^cuts equal parts, or in single entrants if it has fewer."""
        rounds = max(0, self.rounds - cuts)
        firsts = range(self.first, self.first + 2**self.rounds, 2**rounds)
        return [self._replace(rounds=rounds, first=first) for first in firsts]


class Winner(NamedTuple):
    copy: Maximum
    rounds: int  # that it has won
    evaluations: float  # of all the matches that led to it
    key: tuple[int, ...] = ()  # of one of its entrants; it keys the next match


def _entrant(problem: Problem, draw: Draw, index: int) -> Winner:
    key = (*draw.purpose, draw.first + index)
    breeder, is_first = Breeder(problem, exact=False), draw.purpose == (0, 0)
    start, work = levels.start(problem, problem.rng(*key), draw.coarse_entrants, is_first)
    return Winner(breeder.begin(start, _ENTRANT_ITERATIONS), 0, work + breeder.evaluations, key)


def child(breeder: Breeder, mother: Maximum, father: Maximum, mask: Mask) -> Maximum:
    return breeder.relax(breeder.blend(mother, father, _BLEND_WIDTH, mask), mother.functional)


def combined(
    breeder: Breeder, first: Maximum, second: Maximum, rng: np.random.Generator
) -> Maximum:
    """Two copies, crossed with two blends of them whose masks are opposite."""
    better, worse = breeder.ranked(first, second)
    if breeder.is_same(better, worse):
        return better
    children = []
    if breeder.blends:
        mask = breeder.mask(_MASKS, rng)
        children = [child(breeder, better, worse, sign * mask) for sign in (1, -1)]
    return breeder.cross(better, worse, *children)


def match(problem: Problem, first: Winner, second: Winner) -> Winner:
    rounds = first.rounds + 1
    breeder = Breeder(problem, exact=False, longest=HEALING_ITERATIONS, grafts=GRAFTS)
    if rounds > EARLY_ROUNDS:
        best = combined(breeder, first.copy, second.copy, problem.rng(*second.key, rounds))
    else:
        best = breeder.briefly_blended(
            first.copy, second.copy, _BLEND_WIDTH, _EARLY_ROUND_ITERATIONS
        )
        if rounds == EARLY_ROUNDS:
            best = breeder.relax(best.transform, math.inf)
    work = first.evaluations + second.evaluations + breeder.evaluations
    return Winner(best, rounds, work, second.key)


def play(problem: Problem, draw: Draw) -> Winner:
    return knockout.winner(
        lambda index, _: _entrant(problem, draw, index),
        lambda first, second, *_: match(problem, first, second),
        draw.rounds,
        problem.context,
    )


def winner(draw: Draw, tasks: int) -> Plan[Winner]:
    """The winner of a draw, which is cut into about so many tasks."""
    field = yield [(play, part) for part in draw.parts((tasks - 1).bit_length())]
    while len(field) > 1:
        field = yield [(match, *pair) for pair in zip(field[::2], field[1::2], strict=True)]
    return field[0]
