"""A generation of a population: the best copies of some families, bred side by side.

Each task depends only on its arguments and its key, so any workers may share them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ceasd.search import families, levels, tournament
from ceasd.search.breeding.blend import Masks
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.census import Resolution
from ceasd.search.families import Member, Sketch
from ceasd.search.problem import Problem, Setting
from ceasd.search.workers import Plan

# These were tuned on rough 16^4 and 24^4 lattices, for the least work until the highest F.
_COARSE_SHARE = 0.3  # of the donors. They bring new families, and the mutants polish those.
_LONE_COARSE_SHARE = 0.5  # where there is only one member
_ENTRANT_SHARE = 0.5  # of those; the others search the coarse lattice for longer
_MASKED_SHARE = 0.15
_MEMBERS_MASKS = Masks((3, 5), (1, 3))
_VISITORS_MASKS = Masks((4, 7), (0.3, 1))  # a raw parent must not prevail anywhere
_DONOR_ITERATIONS = 45  # enough to show its defects
_LOCAL_SHARE = 1 / 64  # of the sites; a larger defect would take a copy into another family
# Distances in F below the best, for Landau gauge on 16^4.
_FAILURE = 2.5e-6  # that a fruitless donor counts for, when the next mother is chosen
_CONTENDING = 30e-6
_WORTH_POLISHING = 150e-6

_BLANK = np.zeros((1, 1), "f4")  # the sketch of all copies, where there is room for one member


class Terms(NamedTuple):
    """What all the tasks of a generation know."""

    size: int  # the most members
    donors: int
    coarse_entrants: int
    best: float  # F
    is_founding: bool  # then all donors are newcomers


class Brood(NamedTuple):
    members: list[Member]
    evaluations: float
    passed: list[float]


def _breeder(problem: Problem, terms: Terms, for_defects: bool = False) -> Breeder:
    """A copy that is wanted only `for_defects` relaxes briefly, unless its gauge is a slow one."""
    is_brief = for_defects and not problem.domain.functional.frees_sites
    longest = _DONOR_ITERATIONS if is_brief else tournament.HEALING_ITERATIONS
    exact = problem.options.effort != "quick"
    return Breeder(problem, exact, longest, terms.best, tournament.GRAFTS)


def _brood(breeder: Breeder, *members: Member) -> Brood:
    bare = [member._replace(copy=member.copy.bare()) for member in members]
    return Brood(bare, breeder.evaluations, breeder.passed)


def sketched(problem: Problem, copy: Maximum, size: int) -> Member:
    return families.member(problem, copy) if size > 1 else Member(copy, _BLANK)


def _sketch(problem: Problem, copy: Maximum) -> Sketch:
    return families.member(problem, copy.bare()).sketch


def sketches(copies: Sequence[Maximum], size: int) -> Plan[list[Sketch]]:
    """Those of the members that a line has stored without them."""
    if size == 1:
        return [_BLANK] * len(copies)
    return list((yield [(_sketch, copy) for copy in copies]))


def _mutant(problem: Problem, terms: Terms, key: tuple[int, ...], mother: Maximum) -> Brood:
    breeder = _breeder(problem, terms, for_defects=True)
    donor = breeder.relax(breeder.mutant(mother, problem.rng(*key)), mother.functional)
    return _brood(breeder, sketched(problem, donor, terms.size))


def _masked(
    problem: Problem, terms: Terms, key: tuple[int, ...], mother: Maximum, father: Maximum
) -> Brood:
    """A blend that leans to the one parent here, and to the other there."""
    breeder = _breeder(problem, terms)
    mask = breeder.mask(_MEMBERS_MASKS, problem.rng(*key))
    child = tournament.child(breeder, mother, father, mask)
    return _brood(breeder, sketched(problem, child, terms.size))


def _newcomer(problem: Problem, terms: Terms, key: tuple[int, ...]) -> Brood:
    """The winner of some coarse starts, which is good enough to stand for its family."""
    breeder = _breeder(problem, terms)
    draw = tournament.Draw(key, 1 + terms.is_founding, terms.coarse_entrants)
    winner = tournament.play(problem, draw)
    breeder.evaluations = winner.evaluations
    copy = breeder.relax(winner.copy.transform, terms.best)
    return _brood(breeder, sketched(problem, copy, terms.size))


def _visitor(problem: Problem, terms: Terms, key: tuple[int, ...], mother: Maximum) -> Brood:
    """A coarse start for which there is no room, and its masked blend with the only member."""
    breeder, rng = _breeder(problem, terms, for_defects=True), problem.rng(*key)
    entrants = terms.coarse_entrants if rng.random() < _ENTRANT_SHARE else levels.MOST_ENTRANTS
    start, breeder.evaluations = levels.start(problem, rng, entrants, first=False)
    copies = [breeder.relax(start, terms.best)]
    del start
    if breeder.blends:
        mask = breeder.mask(_VISITORS_MASKS, rng)
        copies.append(tournament.child(breeder, mother, copies[0], mask))
    return _brood(breeder, *(sketched(problem, copy, terms.size) for copy in copies))


def _borrowed(problem: Problem, terms: Terms, member: Member, lender: Maximum) -> Brood:
    """Give a copy those of another's small defects that suit it, even if that one is higher."""
    breeder, copy = _breeder(problem, terms), member.copy.bare()
    best = breeder.borrow(copy, lender.bare(), _LOCAL_SHARE * problem.setting.volume)
    return _brood(breeder, member if best is copy else sketched(problem, best, terms.size))


def _crossed(problem: Problem, terms: Terms, holder: Maximum, *donors: Maximum) -> Brood:
    """What a member gains from all its donors, if anything."""
    breeder, holder = _breeder(problem, terms), holder.bare()
    best = breeder.cross(holder, *(donor.bare() for donor in donors))
    return _brood(breeder, *[sketched(problem, best, terms.size)] if best is not holder else [])


def _roughness(setting: Setting) -> float:
    """One defect counts for more on a small lattice."""
    return setting.options.condition.functional.roughness * max(1, 16**4 / setting.volume)


def contenders(heights: Sequence[float], setting: Setting) -> int:
    """How many members, from the best down, are near enough to overtake it."""
    return sum(heights[0] - height < _CONTENDING * _roughness(setting) for height in heights)


class Generation:
    """Makes donors, crosses each member with its own, and keeps the best of each family."""

    def __init__(
        self, members: Sequence[Member], terms: Terms, setting: Setting, resolution: Resolution
    ) -> None:
        self.members = list(members)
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
        return [(_borrowed, self._terms, member, lender)]

    def _tasks(self, key: tuple[int, int]) -> list[tuple[Any, ...]]:
        """Those that make the donors, and then the loans of their mothers."""
        functional = self._setting.options.condition.functional
        rng, count = self._setting.rng(*key), len(self.members)
        is_lone = self._terms.size == 1
        coarse = _LONE_COARSE_SHARE if is_lone else _COARSE_SHARE
        masked = _MASKED_SHARE * (count > 1 and not functional.frees_sites)
        donors: list[tuple[Any, ...]] = []
        loans = []
        for number, lot in enumerate(rng.random(self._terms.donors), 1):
            head = self._terms, (*key, number)
            if lot < coarse or self._terms.is_founding or not functional.has_defects:
                best = self.members[0].copy
                donors.append((_visitor, *head, best) if is_lone else (_newcomer, *head))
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

    def _admit(self, found: Sequence[Sequence[Member]]) -> None:
        for new in (member for some in found for member in some):
            self.members = families.admitted(self.members, new, self._resolution)
        del self.members[self._terms.size :]

    def _crossings(self, donors: Sequence[Member]) -> Iterator[tuple[Any, ...]]:
        """Each member takes from the donors nearest to it. Good ones of other families borrow."""
        terms = self._terms
        lowest = terms.best - _WORTH_POLISHING * _roughness(self._setting)
        holders = [families.nearest(self.members, donor) for donor in donors]
        for member in self.members:
            own = [donor for donor, its in zip(donors, holders, strict=True) if its is member]
            if own:
                yield _crossed, terms, member.copy, *(donor.copy for donor in own)
            highest = max(each.copy.functional for each in (member, *own))  # takes the grafts
            for donor in own:
                if lowest < donor.copy.functional < highest and not families.are_kin(member, donor):
                    yield _borrowed, terms, donor, member.copy

    def plan(self, key: tuple[int, int]) -> Plan[None]:
        terms = self._terms
        made = yield from self._done(self._tasks(key))
        donors = [donor for some in made[: terms.donors] for donor in some]
        if terms.is_founding:
            self.founders = [terms.best, *(donor.copy.functional for donor in donors)]
        self._admit(made[terms.donors :])
        self._admit((yield from self._done(list(self._crossings(donors)))))
