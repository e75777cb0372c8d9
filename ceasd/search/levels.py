"""Starts from a coarse lattice, which is searched by a tournament of blends.

Work is counted in gradients of the lattice that the start is for. docs/search.md has the method.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ceasd.gauge import coarse
from ceasd.lattice.arrays import Matrices
from ceasd.machine import executors
from ceasd.machine.crew import Crew
from ceasd.search.breeding.crossover import Breeder, Maximum, ranked
from ceasd.search.work import Bench

# A tournament has as many rounds as there are blocked directions, less these. With none less, its
# entrants together have as many sites as the finer lattice.
FULL, BRIEF, LEAST = 0, 1, 4
_HEAT = 35  # iterations in an early round: enough for the long waves to form
_WIDTH = 4.0  # of a blend, in coarse sites
_RECURSES_FROM = 12  # the mean extent


def _entrant(bench: Bench, breeder: Breeder, rng: np.random.Generator) -> Matrices:
    dimensions = sum(extent > 1 for extent in bench.setting.extents)
    if bench.setting.volume < _RECURSES_FROM**dimensions:
        return bench.random_transform(rng)
    transform, work = _start(bench, rng, 1, first=not breeder.evaluations)
    breeder.evaluations += work
    return transform


def _winner(bench: Bench, breeder: Breeder, rng: np.random.Generator, rounds: int) -> Maximum:
    """Of 2^rounds entrants. Played depth first, a tournament holds one copy for each round."""
    if not rounds:
        return breeder.begin(_entrant(bench, breeder, rng), _HEAT)
    better, worse = ranked(*(_winner(bench, breeder, rng, rounds - 1) for _ in range(2)))
    return ranked(better, breeder.begin(breeder.blend(better, worse, _WIDTH), _HEAT))[0]


def _search(bench: Bench, rng: np.random.Generator, rounds: int) -> tuple[Matrices, float]:
    """The finalists are converged, and so close that their defects can be sorted too."""
    breeder = Breeder(bench, exact=False)
    if rounds < 2:
        return _winner(bench, breeder, rng, rounds).transform, breeder.evaluations
    finalists = (_winner(bench, breeder, rng, rounds - 1).transform for _ in range(2))
    better, worse = ranked(*(breeder.relax(each, math.inf) for each in finalists))
    child = breeder.relax(breeder.blend(better, worse, _WIDTH), math.inf)
    return breeder.cross(child, better).transform, breeder.evaluations


def start(
    bench: Bench, rng: np.random.Generator, fewer: int, first: bool = True
) -> tuple[Matrices, float]:
    """A start and its cost, which for the `first` includes the smearing that all share."""
    (part,) = bench.parts
    return _start(
        bench, rng, max(0, sum(coarse.blockable(part.extents, part.weights)) - fewer), first
    )


def _start(
    bench: Bench, rng: np.random.Generator, rounds: int, first: bool
) -> tuple[Matrices, float]:
    (part,) = bench.parts
    if not any(coarse.blockable(part.extents, part.weights)):
        return bench.random_transform(rng), 0
    coarsening = coarse.of(part, bench.crew)
    offset = tuple(rng.integers(2, size=4).tolist())
    small = coarsening.lattice(offset, bench.crew)
    setting = dataclasses.replace(bench.setting, extents=small.extents)
    # Its F means nothing to those who watch the true links.
    crew = Crew(bench.crew.threads, (lambda functional, theta: bench.crew.tell(),))
    transform, work = _search(Bench(setting, [small], crew), rng, rounds)
    work *= small.volume / part.volume
    work += coarse.TRANSFER_GRADIENTS + first * coarsening.steps * coarse.STEP_GRADIENTS
    return coarsening.prolonged(transform, offset, bench.crew), work


def lone_start(bench: Bench, purpose: int) -> tuple[Matrices, float]:
    """The only start that these links will get, on every slice if they have slices."""

    def one(t: int, crew: Crew) -> tuple[Matrices, float]:
        part = bench.parts[t]
        setting = dataclasses.replace(bench.setting, extents=part.extents, first=0)
        found = start(
            Bench(setting, [part], crew), bench.rng(purpose, bench.setting.first + t), BRIEF
        )
        coarse.forget(part)
        return found

    indices = list(range(len(bench.parts)))
    fields, work = zip(*executors.side_by_side(one, indices, bench.crew, 0), strict=True)
    return np.concatenate(fields), sum(work) / len(work)
