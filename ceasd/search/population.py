"""A generation of a population: the best copies of some families, bred side by side.

Each task depends only on its arguments and its key, so any workers may share them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ceasd.search import families, levels, tournament
from ceasd.search.breeding import blend
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.census import Resolution
from ceasd.search.families import Member, Sketch
from ceasd.search.problem import Problem, Setting
from ceasd.search.workers import Plan

# These were tuned on rough 16^4 lattices, for the least work until the highest F.
_COARSE_SHARE = 0.3  # of the donors. They bring new families, and the mutants polish those.
_LONE_COARSE_SHARE = 0.5  # where there is only one member
_ENTRANT_SHARE = 0.5  # of those; the others search the coarse lattice for longer
_MASKED_SHARE = 0.15
_MASK_WIDTHS = (3, 5)  # in sites
_MASK_CONTRASTS = (1, 3)
_LOCAL_SHARE = 1 / 64  # of the sites; a larger defect would take a copy into another family
# Distances in F below the best, for Landau gauge on 16^4.
_FAILURE = 2.5e-6  # that a fruitless donor counts for, when the next mother is chosen
_CONTENDING = 30e-6
_WORTH_POLISHING = 150e-6


class Terms(NamedTuple):
    """What all the tasks of a generation know."""

    size: int  # the most members
    coarse_entrants: int
    best: float  # F
    is_founding: bool  # then all donors are newcomers


class Brood(NamedTuple):
    members: list[Member]
    evaluations: float
    passed: list[float]


def _breeder(problem: Problem, terms: Terms) -> Breeder:
    """Many members do better with more donors than with a second try at each."""
    exact = problem.options.effort != "quick"
    tries = 1 if terms.size > 1 else 2
    return Breeder(problem, exact, tournament.HEALING_ITERATIONS, terms.best, tries)


def _brood(breeder: Breeder, *members: Member) -> Brood:
    bare = [member._replace(copy=member.copy.bare()) for member in members]
    return Brood(bare, breeder.evaluations, breeder.passed)


def sketched(problem: Problem, copy: Maximum, size: int) -> Member:
    """Where there is room for only one member, all copies are its kin."""
    return families.member(problem, copy) if size > 1 else Member(copy, np.zeros((1, 1), "f4"))


def revived(problem: Problem, copy: Maximum, size: int) -> Sketch:
    """The sketch of a stored member, which keeps no genome for it."""
    return sketched(problem, copy.bare(), size).sketch


def _mutant(problem: Problem, terms: Terms, key: tuple[int, ...], mother: Maximum) -> Brood:
    breeder = _breeder(problem, terms)
    donor = breeder.relax(breeder.mutant(mother, problem.rng(*key)), mother.functional)
    return _brood(breeder, sketched(problem, donor, terms.size))


def _masked(
    problem: Problem, terms: Terms, key: tuple[int, ...], mother: Maximum, father: Maximum
) -> Brood:
    """A blend that leans to the one parent here, and to the other there."""
    breeder, rng = _breeder(problem, terms), problem.rng(*key)
    threads = problem.context.threads_for(problem.domain.volume)
    width = rng.uniform(*_MASK_WIDTHS)
    mask = blend.smooth_noise(problem.setting.extents, problem.domain.times, width, rng, threads)
    mask *= rng.uniform(*_MASK_CONTRASTS)
    start = breeder.blend(mother, father, tournament.BLEND_WIDTH, mask)
    return _brood(breeder, sketched(problem, breeder.relax(start, terms.best), terms.size))


def _newcomer(problem: Problem, terms: Terms, key: tuple[int, ...], rounds: int) -> Brood:
    """A coarse start, or the winner of some, which is good enough to stand for its family."""
    breeder, rng = _breeder(problem, terms), problem.rng(*key)
    if rounds:
        winner = tournament.play(problem, tournament.Draw(key, rounds, terms.coarse_entrants))
        start, breeder.evaluations = winner.copy.transform, winner.evaluations
    else:
        entrants = terms.coarse_entrants if rng.random() < _ENTRANT_SHARE else levels.MOST_ENTRANTS
        start, breeder.evaluations = levels.start(problem, rng, entrants, first=False)
    return _brood(breeder, sketched(problem, breeder.relax(start, terms.best), terms.size))


def _borrowing(problem: Problem, breeder: Breeder, copy: Maximum, lender: Maximum) -> Maximum:
    return breeder.borrow(copy, lender, _LOCAL_SHARE * problem.setting.volume)


def _borrowed(problem: Problem, terms: Terms, copy: Maximum, lender: Maximum) -> Brood:
    """Give a member those of another's small defects that suit it, even if that one is higher."""
    breeder, copy = _breeder(problem, terms), copy.bare()
    best = _borrowing(problem, breeder, copy, lender.bare())
    return _brood(breeder, *[sketched(problem, best, terms.size)] if best is not copy else [])


def _crossed(problem: Problem, terms: Terms, holder: Member, donor: Member, blends: bool) -> Brood:
    """What a member gains from a donor, and the donor too if it is of another good family."""
    breeder = _breeder(problem, terms)
    first, second = holder.copy.bare(), donor.copy.bare()
    best = tournament.combined(breeder, first, second) if blends else breeder.cross(first, second)
    found = []
    if best is not first:
        holder = donor if best is second else sketched(problem, best, terms.size)
        found.append(holder)
    is_good = terms.best - second.functional < _WORTH_POLISHING * _roughness(problem.setting)
    if is_good and second.functional < first.functional and not families.are_kin(holder, donor):
        polished = _borrowing(problem, breeder, second, first)
        found.append(donor if polished is second else sketched(problem, polished, terms.size))
    return _brood(breeder, *found)


def donors_for(size: int) -> int:
    """Those of a generation. More would fill more workers, but each gain builds on the last."""
    return max(1, size // 2)


def _roughness(setting: Setting) -> float:
    """One defect counts for more on a small lattice."""
    return setting.options.condition.functional.roughness * max(1, 16**4 / setting.volume)


def contenders(heights: Sequence[float], setting: Setting) -> int:
    """How many members, from the best down, are near enough to overtake it."""
    return sum(heights[0] - height < _CONTENDING * _roughness(setting) for height in heights)


class Generation:
    """Makes donors, crosses each with its nearest member, and keeps the best of each family."""

    def __init__(
        self, members: Sequence[Member], terms: Terms, setting: Setting, resolution: Resolution
    ) -> None:
        self.members = list(members)
        self.donors = donors_for(terms.size)
        self.evaluations = 0.0
        self.passed: list[float] = []
        self.founders: list[float] = []  # their F, before any has met another
        self._terms = terms
        self._setting = setting
        self._resolution = resolution

    def _note(self, index: int, **news: Any) -> None:
        member = self.members[index]
        self.members[index] = member._replace(record=member.record._replace(**news))

    def _next_mother(self) -> int:
        """The highest member, as far as it has not had its turns."""
        penalty = _FAILURE * _roughness(self._setting)
        hopes = [each.copy.functional - penalty * each.record.failures for each in self.members]
        index = int(np.argmax(hopes))
        self._note(index, failures=self.members[index].record.failures + 1)
        return index

    def _loans(self, index: int) -> list[tuple[Any, ...]]:
        """The task of borrowing from the nearest contender that is new to a member, if any is."""
        member = self.members[index]
        count = contenders([each.copy.functional for each in self.members], self._setting)
        lenders = member.record.lenders
        fresh = [
            each
            for each in self.members[:count]
            if each is not member
            and all(families.differ(each.copy.functional, f, self._resolution) for f in lenders)
        ]
        if not fresh:
            return []
        lender = families.nearest(fresh, member).copy
        self._note(index, lenders=[*lenders, lender.functional])
        return [(_borrowed, self._terms, member.copy, lender)]

    def _tasks(self, key: tuple[int, int]) -> list[tuple[Any, ...]]:
        """Those that make the donors, and then the loans of their mothers."""
        functional = self._setting.options.condition.functional
        rng, count = self._setting.rng(*key), len(self.members)
        coarse = _COARSE_SHARE if self._terms.size > 1 else _LONE_COARSE_SHARE
        masked = _MASKED_SHARE * (count > 1 and not functional.frees_sites)
        rounds = (self._terms.size > 1) + self._terms.is_founding
        donors: list[tuple[Any, ...]] = []
        loans = []
        for number, lot in enumerate(rng.random(self.donors), 1):
            head = self._terms, (*key, number)
            if lot < coarse or self._terms.is_founding or not functional.has_defects:
                donors.append((_newcomer, *head, rounds))
                continue
            index = self._next_mother()
            mother = self.members[index].copy
            if lot < coarse + masked:
                father = self.members[(index + rng.integers(1, count)) % count].copy
                donors.append((_masked, *head, mother, father))
            else:
                donors.append((_mutant, *head, mother))
            loans += self._loans(index)
        return donors + loans

    def _done(self, tasks: list[tuple[Any, ...]]) -> Plan[list[list[Member]]]:
        broods: list[Brood] = yield tasks
        self.evaluations += math.fsum(brood.evaluations for brood in broods)
        self.passed += [passed for brood in broods for passed in brood.passed]
        return [brood.members for brood in broods]

    def _admit(self, found: Sequence[Sequence[Member]]) -> list[tuple[Member, Member]]:
        """Take in new copies, and return the pairs of them that are of one family."""
        old = {id(member.copy) for member in self.members}
        siblings = []
        for new in (member for some in found for member in some):
            kin = families.nearest(self.members, new)
            if id(kin.copy) not in old and families.are_kin(kin, new):
                siblings.append((kin, new))
            self.members = families.admitted(self.members, new, self._resolution)
        del self.members[self._terms.size :]
        return siblings

    def plan(self, key: tuple[int, int]) -> Plan[None]:
        terms, tasks = self._terms, self._tasks(key)
        made = yield from self._done(tasks)
        if terms.is_founding:
            self.founders = [terms.best, *(donor.copy.functional for (donor,) in made)]
        self._admit(made[self.donors :])
        blends = terms.size == 1 and tasks[0][0] is _newcomer  # a lone copy has no masked children
        tasks = [
            (_crossed, terms, families.nearest(self.members, donor), donor, blends)
            for (donor,) in made[: self.donors]
        ]
        siblings = self._admit((yield from self._done(tasks)))
        # Each of two siblings may have a gain that the other lacks.
        self._admit((yield from self._done([(_crossed, terms, *two, False) for two in siblings])))
