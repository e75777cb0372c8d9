"""A knockout among coarse starts, played on the true links. It chooses the family of a line.

A winner depends only on its draw, so the rounds may be cut into tasks to suit any machine.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ceasd.search import levels
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.problem import Problem, Setting
from ceasd.search.workers import Workers

WIDTH = 6.0  # of a blend
LONGEST = 70  # iterations for a child that is to be crossed
_ENTRANT, _CHILD = 20, 35  # iterations in the early rounds, where rivals differ grossly
EARLY = 3  # rounds; their winner is smooth enough for its defects to be found


class Draw(NamedTuple):
    """A part of a tournament: the 2^rounds entrants from `first` on."""

    purpose: tuple[int, int]  # keys the random numbers
    rounds: int
    fewer: int  # as for levels.start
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


def _entrant(problem: Problem, draw: Draw) -> Winner:
    rng, breeder = problem.rng(*draw.purpose, draw.first), Breeder(problem, exact=False)
    start, work = levels.start(problem, rng, draw.fewer, first=draw.purpose == (0, 0))
    return Winner(breeder.begin(start, _ENTRANT), 0, work + breeder.evaluations)


def combined(breeder: Breeder, first: Maximum, second: Maximum) -> Maximum:
    """The better copy, crossed with the blend of both and then with the other."""
    better, worse = breeder.ranked(first, second)
    if breeder.is_same(better, worse):
        return better
    if breeder.blends:
        child = breeder.relax(breeder.blend(better, worse, WIDTH), better.functional)
        better = breeder.cross(better, child)
        del child
    return breeder.cross(better, worse)


def match(problem: Problem, first: Winner, second: Winner) -> Winner:
    breeder, rounds = Breeder(problem, exact=False, longest=LONGEST), first.rounds + 1
    if rounds > EARLY:
        best = combined(breeder, first.copy, second.copy)
    else:
        best = breeder.briefly_blended(first.copy, second.copy, WIDTH, _CHILD)
        if rounds == EARLY:
            best = breeder.relax(best.transform, math.inf)
    return Winner(best, rounds, first.evaluations + second.evaluations + breeder.evaluations)


def play(problem: Problem, draw: Draw) -> Winner:
    """Play depth first, which holds one copy for each round."""
    if not draw.rounds:
        return _entrant(problem, draw)
    return match(problem, *(play(problem, half) for half in draw.parts(1)))


def winners(workers: Workers, setting: Setting, draws: Sequence[Draw]) -> list[Winner]:
    """The winner of each draw. They are cut into about as many parts as there are workers."""
    cuts = ((workers.width - 1) // max(1, len(draws))).bit_length()
    parts = [draw.parts(cuts) for draw in draws]
    tasks = [(setting, part) for each in parts for part in each]
    played = workers.map(play, tasks, len(tasks))
    fields = [[next(played) for _ in each] for each in parts]
    while pairs := [
        (setting, *pair) for each in fields for pair in zip(each[::2], each[1::2], strict=False)
    ]:
        played = workers.map(match, pairs, len(pairs))
        fields = [[next(played) for _ in each[1::2]] or each for each in fields]
    return [winner for (winner,) in fields]
