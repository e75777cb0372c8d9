"""Starts from a coarse lattice, which is searched by a tournament of blends.

Work is counted in gradients of the lattice that the start is for. docs/search.md has the method.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ceasd.gauge import coarse
from ceasd.lattice import seeds
from ceasd.lattice.arrays import Matrices
from ceasd.machine import executors
from ceasd.machine.crew import Crew
from ceasd.machine.team import Team
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.work import Bench

# A tournament has as many rounds as there are blocked directions, less these. With none less, its
# entrants together have as many sites as the finer lattice.
FULL, BRIEF, SHORT, LEAST = 0, 1, 2, 4
_HEAT = 35  # iterations in an early round: enough for the long waves to form
_WALKOVER = 120  # for an entrant that has no rival
_WIDTH = 4.0  # of a blend, in coarse sites
_RECURSES_FROM = 12  # the mean extent


class _Tournament:
    """Of 2^rounds entrants. Each has a seed of its own, so it does not matter who plays it."""

    def __init__(self, bench: Bench, rng: np.random.Generator, rounds: int, lone: bool) -> None:
        self._bench, self._seed, self._rounds = bench, seeds.kernel_seed(rng), rounds
        self._lone = lone
        self._breeder = Breeder(bench, exact=False)

    def _entrant(self, index: int) -> Matrices:
        bench, rng = self._bench, seeds.generator(self._seed, index)
        dimensions = sum(extent > 1 for extent in bench.setting.extents)
        if bench.setting.volume < _RECURSES_FROM**dimensions:
            return bench.random_transform(rng)
        transform, work = _start(bench, rng, 1, index == 0, self._lone)
        self._breeder.evaluations += work
        return transform

    def _match(self, first: Maximum, second: Maximum, stage: int) -> Maximum:
        """The finalists are converged, and so close that their defects can be sorted too."""
        breeder, (better, worse) = self._breeder, self._breeder.ranked(first, second)
        child = breeder.blend(better, worse, _WIDTH)
        if stage == self._rounds > 1:
            return breeder.cross(breeder.relax(child, math.inf), better)
        better = breeder.ranked(better, breeder.begin(child, _HEAT))[0]
        return breeder.relax(better.transform, math.inf) if stage == self._rounds - 1 else better

    def _winner(self, index: int, stage: int) -> Maximum:
        """Played depth first, a tournament holds one copy for each round."""
        if not stage:
            return self._breeder.begin(self._entrant(index), _HEAT if self._rounds else _WALKOVER)
        first, second = (self._winner(2 * index + i, stage - 1) for i in range(2))
        return self._match(first, second, stage)

    def play(self, team: Team) -> tuple[Matrices, float]:
        """The winner, and the work. Ranks play the early rounds apart, and meet in the last."""
        apart = max(0, self._rounds - (team.size.bit_length() - 1))
        best = self._winner(team.rank, apart) if team.rank < 2 ** (self._rounds - apart) else None
        for stage in range(apart + 1, self._rounds + 1):
            gap = 2 ** (stage - apart - 1)
            routes = [(rank + gap, rank) for rank in range(0, 2 ** (self._rounds - apart), 2 * gap)]
            rival = _handed(team, best, routes)
            best = best and rival and self._match(best, rival, stage)
        best = _handed(team, best, [(0, rank) for rank in range(1, team.size)]) or best
        assert best is not None
        return best.transform, sum(team.from_all(self._breeder.evaluations))


def _handed(team: Team, copy: Maximum | None, routes: list[tuple[int, int]]) -> Maximum | None:
    """The copy that comes to this rank, if one does. A route is a sender and a receiver."""
    stated = team.from_all(
        copy and (copy.transform.shape, copy.transform.dtype, copy.functional, copy.theta)
    )
    arrivals = {
        sender: Maximum(np.empty(*outline[:2]), *outline[2:])
        for sender, to in routes
        if to == team.rank and (outline := stated[sender])
    }
    team.exchange(
        [(to, copy.transform) for sender, to in routes if copy and sender == team.rank],
        [(sender, arrival.transform) for sender, arrival in arrivals.items()],
    )
    return next(iter(arrivals.values()), None)


def start(
    bench: Bench,
    rng: np.random.Generator,
    fewer: int,
    first: bool = True,
    lone: bool = False,
) -> tuple[Matrices, float]:
    """A start and its cost, which for the `first` includes the smearing that all share."""
    (part,) = bench.parts
    blocked = sum(coarse.blockable(part.whole_extents, part.weights))
    return _start(bench, rng, max(0, blocked - fewer), first, lone)


def _start(
    bench: Bench, rng: np.random.Generator, rounds: int, first: bool, lone: bool
) -> tuple[Matrices, float]:
    (part,) = bench.parts
    if not any(coarse.blockable(part.whole_extents, part.weights)):
        return bench.random_transform(rng), 0
    offset = tuple(rng.integers(2, size=4).tolist())
    coarsening = (
        coarse.Coarsening(part, bench.crew, offset) if lone else coarse.of(part, bench.crew)
    )
    small = coarsening.lattice(offset, bench.crew)
    setting = dataclasses.replace(bench.setting, extents=small.extents)
    # Its F means nothing to those who watch the true links.
    crew = Crew(bench.crew.threads, (lambda functional, theta: bench.crew.tell(),))
    tournament = _Tournament(Bench(setting, [small], crew), rng, rounds, lone)
    transform, work = tournament.play(part.team)
    work *= small.volume / math.prod(part.whole_extents)
    work += coarse.TRANSFER_GRADIENTS + first * coarsening.steps * coarse.STEP_GRADIENTS
    return coarsening.prolonged(transform, offset, bench.crew), work


def lone_start(bench: Bench) -> tuple[Matrices, float]:
    """The quickest start, for links that will get no other; on every slice if they have slices."""

    def one(t: int, crew: Crew) -> tuple[Matrices, float]:
        part = bench.parts[t]
        setting = dataclasses.replace(bench.setting, extents=part.whole_extents, first=0)
        rng = bench.rng(0, bench.setting.first + t)
        return start(Bench(setting, [part], crew), rng, LEAST, lone=True)

    indices = list(range(len(bench.parts)))
    fields, work = zip(*executors.side_by_side(one, indices, bench.crew, 0), strict=True)
    return np.concatenate(fields) if len(fields) > 1 else fields[0], sum(work) / len(work)
