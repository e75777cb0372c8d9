"""The work on a population of copies. Each task depends only on its arguments and its key.

So the founders or the children of a generation may be shared among any workers.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ceasd.lattice.arrays import Matrices
from ceasd.search import levels, tournament
from ceasd.search.breeding import blend
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.census import Resolution
from ceasd.search.problem import Problem

# These were tuned on rough 12^4 and 16^4 lattices, for the highest F at equal work.
_MUTANT_SHARE = 0.1  # of the donors of a mother who has a mate
_MASK_WIDTHS = (3, 5)  # in sites
_MASK_CONTRASTS = (1, 3)
_TWINS = 0.4  # in Σ w Re Tr U: of two members that are this close, only the higher stays
# Of the donors of a lone copy. Coarse lattices share one smearing, and mutants see past its faults.
_COARSE_SHARE = 0.5
_ENTRANT_SHARE = 0.5  # of those; the others search the coarse lattice for longer


class Mating(NamedTuple):
    purpose: tuple[int, ...]  # keys the random numbers
    mother: Maximum
    father: Maximum | None  # without one, the donor is a mutant or a coarse start
    coarse_entrants: int


class Child(NamedTuple):
    copy: Maximum | None  # None unless it beats its mother
    evaluations: float
    passed: list[float]


def _breeder(problem: Problem, is_lone: bool) -> Breeder:
    """Only the copy that is left at the end is worth its last digits."""
    exact = is_lone and problem.options.effort != "quick"
    return Breeder(problem, exact, tournament.HEALING_ITERATIONS)


def _outcome(breeder: Breeder, best: Maximum, mother: Maximum | None) -> Child:
    return Child(None if best is mother else best.bare(), breeder.evaluations, breeder.passed)


def founder(problem: Problem, winner: Maximum) -> Child:
    """Relax the winner of a short tournament, so that its defects can be found."""
    breeder = _breeder(problem, is_lone=False)
    return _outcome(breeder, breeder.relax(winner.transform, math.inf), None)


def _masked(
    problem: Problem, breeder: Breeder, mother: Maximum, father: Maximum, rng: np.random.Generator
) -> Matrices:
    """A blend that leans to the one parent here, and to the other there."""
    threads = problem.context.threads_for(problem.domain.volume)
    width = rng.uniform(*_MASK_WIDTHS)
    mask = blend.smooth_noise(problem.setting.extents, problem.domain.times, width, rng, threads)
    mask *= rng.uniform(*_MASK_CONTRASTS)
    return breeder.blend(mother, father, tournament.BLEND_WIDTH, mask)


def child(problem: Problem, mating: Mating) -> Child:
    """Cross a mother with one donor."""
    rng = problem.rng(*mating.purpose)
    mother, father = mating.mother.bare(), mating.father
    breeder = _breeder(problem, is_lone=father is None)
    if father and rng.random() >= _MUTANT_SHARE:
        donor = breeder.relax(_masked(problem, breeder, mother, father, rng), mother.functional)
        best = breeder.cross(mother, donor)
    elif father or (breeder.grafts and rng.random() >= _COARSE_SHARE):
        donor = breeder.relax(breeder.mutant(mother, rng), mother.functional)
        best = breeder.cross(mother, donor)
    else:
        is_entrant = rng.random() < _ENTRANT_SHARE
        entrants = mating.coarse_entrants if is_entrant else levels.MOST_ENTRANTS
        start, breeder.evaluations = levels.start(problem, rng, entrants, first=False)
        donor = breeder.relax(start, mother.functional)
        del start
        best = tournament.combined(breeder, mother, donor)
    return _outcome(breeder, best, mother)


def united(problem: Problem, first: Maximum, second: Maximum, are_siblings: bool) -> Child:
    """The best that two copies make together. Siblings differ too little to need a blend."""
    breeder = _breeder(problem, is_lone=are_siblings)
    first, second = first.bare(), second.bare()
    if are_siblings:
        return _outcome(breeder, breeder.cross(first, second), None)
    return _outcome(breeder, tournament.combined(breeder, first, second), None)


def are_twins(first: Maximum, second: Maximum, resolution: Resolution) -> bool:
    return resolution.scale * abs(first.functional - second.functional) <= _TWINS


def survivors(members: Sequence[Maximum], resolution: Resolution) -> list[Maximum]:
    """The members from the highest down, but for the twins of higher ones."""
    kept: list[Maximum] = []
    for member in sorted(members, key=lambda each: -each.functional):
        if not kept or not are_twins(kept[-1], member, resolution):
            kept.append(member)
    return kept
