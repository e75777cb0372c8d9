"""The multilevel search: populations that are founded by coarse starts, and shrink to one copy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ceasd.gauge.refinement import Refinement, with_work
from ceasd.machine import memory
from ceasd.search import levels, population, tournament
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.options import Options
from ceasd.search.population import Child, Mating
from ceasd.search.problem import Problem, Setting
from ceasd.search.strategies.splice import Growth, Line, Splice
from ceasd.search.strategy import usual_descent
from ceasd.search.tournament import Draw, Winner
from ceasd.search.workers import Plan, Workers


class Budget(NamedTuple):
    descents: float  # usual ones
    least: float  # gradients on 16^4; smaller lattices get as much time
    most: float  # gradients; unlike a random descent, a generation needs no more on a large lattice
    rounds: int  # the most in a tournament


# Tuned on 16^4 to 32^4, so that quick costs about one random descent on a large lattice.
BUDGETS = {
    "quick": Budget(1, 1_000, 200, 2),
    "normal": Budget(6, 11_000, 4_000, 4),
    "thorough": Budget(36, 60_000, 30_000, 5),
}
_SU2_GRADIENTS = 2  # for one of the budget, since they take a third of the time
_ENTRANT_GRADIENTS = 75  # with its match
_USUAL_COARSE_ENTRANTS = 4  # from 24^4 on
_LEAST_COARSE_DESCENTS = 16  # behind a whole tournament
_FOUNDER_ROUNDS = 2  # of the tournament behind each member
_FOUNDING_SHARE = 0.25  # of a line's work, where that buys more entrants than one tournament has
_BREEDING_ENDS = 0.75  # at this share, the members that are left are united
_SIZES = range(4, 33)  # with fewer members, one longer tournament does as well
_MOST_LARGE_MEMBERS = 16  # where each takes much memory
_BROOD = 4  # the founders of a generation, and the donors for a copy that is left alone


class Shape(NamedTuple):
    """What a line makes of the work that it is allowed."""

    size: int
    rounds: int  # of the tournament behind each founder
    coarse_entrants: int  # of the coarse tournament behind each entrant of that


def _challenged(problem: Problem, line: Line, challenger: Winner) -> Growth:
    """Play the next round of the tournament for a line's first copy."""
    winner = tournament.match(problem, Winner(line.best, line.age, 0), challenger)
    lower = min(line.best.functional, challenger.copy.functional)
    runner_up = lower if winner.rounds >= tournament.EARLY_ROUNDS else None
    grown = line._replace(best=winner.copy, age=winner.rounds, last_gain=winner.rounds)
    return Growth(grown, winner.evaluations, [], runner_up=runner_up)


def _growth(line: Line, work: Sequence[Child], more: float = 0) -> Growth:
    evaluations = more + math.fsum(each.evaluations for each in work)
    return Growth(line, evaluations, [passed for each in work for passed in each.passed])


def _with_members(line: Line, members: Sequence[Maximum]) -> Line:
    return line._replace(best=members[0], rivals=members[1:], shared=False)


def _united(copies: Sequence[Maximum], are_siblings: bool, work: list[Child]) -> Plan[Maximum]:
    """One copy from some, by a knockout whose matches are added to `work`."""
    while len(copies) > 1:
        pairs = zip(copies[::2], copies[1::2], strict=False)
        found = yield [(population.united, *pair, are_siblings) for pair in pairs]
        work += [each._replace(copy=None) for each in found]
        copies = [*(each.copy for each in found), *copies[2 * len(found) :]]
    return copies[0]


def _founders(
    shape: Shape, key: tuple[int, int], places: range, parts: int, raw: Sequence[Maximum] = ()
) -> Plan[tuple[list[Child], float]]:
    """A new member for each place and each `raw` copy, with the work of their tournaments."""
    draws = [Draw(key, shape.rounds, shape.coarse_entrants, i * 2**shape.rounds) for i in places]
    winners = yield from tournament.winners(draws, parts)
    work = yield [(population.founder, copy) for copy in (*(each.copy for each in winners), *raw)]
    return work, math.fsum(winner.evaluations for winner in winners)


def _reference_descent(problem: Problem, generation: int) -> Growth:
    """A plain descent from a random start, from which the gain is measured."""
    breeder = Breeder(problem, exact=False)
    end = breeder.relax(problem.random_transform(problem.rng(generation, 0)), math.inf)
    return Growth(Line(end), breeder.evaluations, breeder.passed, end.functional)


class Multilevel(Splice):
    """A line is founded, breeds until one member is left, and polishes that.

    Its age counts the rounds of its first tournament, one a generation, and in the end donors.
    """

    @staticmethod
    def merge(problem: Problem, champion: Maximum, donor: Maximum) -> Growth:
        breeder = Breeder(problem, longest=tournament.HEALING_ITERATIONS)
        best = tournament.combined(breeder, champion, donor)
        return Growth(Line(best), breeder.evaluations, breeder.passed)

    @classmethod
    def stored_transforms(cls, options: Options, volume: int) -> float:
        search = cls(Setting(options, 0, options.condition.part_extents(options.lattice)))
        size = search._shape(search.expected_work() / cls.islands(options, volume)).size
        members = (size - 1) * cls.islands(options, volume)  # each with its child, in float32
        return super().stored_transforms(options, volume) + members + 2  # and the smeared links

    @staticmethod
    def transforms_a_task(options: Options) -> float:
        return BUDGETS[options.effort].rounds / 2  # a rival for each round, in float32

    def budget(self) -> float:
        plan = BUDGETS[self.options.effort]
        *space, t = self.setting.extents
        sites = math.prod(space) * (t if t > 1 else max(space))  # a slice is one of many
        least = min(plan.least * 16**4 / sites, super().budget())
        usual = min(plan.descents * usual_descent(self.setting), plan.most)
        if not self.options.condition.functional.gains_by_polishing:
            return max(least / 2, usual)
        return max(least, usual) * (_SU2_GRADIENTS if self.options.colours == 2 else 1)

    def _allowance(self) -> float:
        """The work that a line which begins now may plan for."""
        islands = self.islands(self.options, self.setting.volume)
        if self.options.time_limit is None:
            return max(self.budget() / 8, self.budget() - self.evaluations) / islands
        # Nobody knows how much work the time allows, so each line plans for as much as all before.
        first = min(self.budget(), BUDGETS[self.options.effort].most)
        return max(first, self.evaluations) / islands

    def _shape(self, allowance: float) -> Shape:
        functional = self.options.condition.functional
        most_rounds = BUDGETS[self.options.effort].rounds
        entrants = min(allowance / 2 / _ENTRANT_GRADIENTS, 2**most_rounds)
        rounds = max(1, round(math.log2(entrants)))
        most = _MOST_LARGE_MEMBERS if memory.is_large(self.setting.volume) else _SIZES[-1]
        entrants = max(2**rounds, allowance * _FOUNDING_SHARE / _ENTRANT_GRADIENTS)
        size = round(min(most, entrants / 2**_FOUNDER_ROUNDS))
        # A longer coarse search clears more of a large lattice's many defects, but it keeps
        # returning to the coarse optimum, which need not be the true one. Few entrants cannot
        # afford the variety. Where a start goes down a ladder, which is dear, it always pays.
        coarse = _USUAL_COARSE_ENTRANTS
        if not functional.needs_ladder:
            coarse = min(coarse, 2 ** round(math.log2(max(1, self.setting.volume / 16**4))))
        coarse = max(coarse, _LEAST_COARSE_DESCENTS // 2**rounds)
        if size in _SIZES and not functional.frees_sites and self.options.effort != "quick":
            return Shape(size, _FOUNDER_ROUNDS, coarse)
        return Shape(1, rounds, coarse)

    def _founded(self, line: Line, shape: Shape, key: tuple[int, int], parts: int) -> Plan[Growth]:
        """Add some founders. Those that are there have not met yet."""
        count = min(_BROOD, shape.size - max(1, line.founded))
        raw = [line.best] * (not line.founded)
        work, more = yield from _founders(shape, key, range(count), parts, raw)
        members = [each.copy for each in work if each.copy]
        members += [line.best, *line.rivals] * bool(line.founded)
        best, second, *_ = sorted(members, key=lambda each: -each.functional)
        # Where two founders find one copy unaided, more of them would find nothing new.
        is_enough = population.are_twins(best, second, self.resolution)
        founded = shape.size if is_enough else max(1, line.founded) + count
        age = max(line.age, tournament.EARLY_ROUNDS)
        line = line._replace(founded=founded, is_easy=is_enough, age=age, last_gain=age)
        line = _with_members(line, population.survivors(members, self.resolution))
        return _growth(line, work, more)._replace(runner_up=second.functional)

    def _bred(self, line: Line, shape: Shape, key: tuple[int, int], parts: int) -> Plan[Growth]:
        """Each member has a child by the next in a random ring, and keeps the better of the two.

        Members soon become twins, and newcomers then take their places.
        """
        members = [line.best, *line.rivals]
        done = line.spent / line.allowance / _BREEDING_ENDS
        if done >= 1:
            work: list[Child] = []
            best = yield from _united(members, False, work)
            return _growth(_with_members(line, [best]), work)
        planned = round(shape.size + (2 - shape.size) * done)
        newcomers: list[Child] = []
        more = 0.0
        if len(members) < planned and not line.is_easy:
            places = range(len(members), planned)[:_BROOD]
            newcomers, more = yield from _founders(shape, key, places, parts)
            members += [each.copy for each in newcomers if each.copy]
        ring = [members[i] for i in self.setting.rng(*key).permutation(len(members))]
        work = yield [
            (population.child, Mating((*key, i + 1), mother, ring[i - 1], shape.coarse_entrants))
            for i, mother in enumerate(ring)
        ]
        members = [each.copy or mother for each, mother in zip(work, ring, strict=True)]
        kept = max(planned, math.ceil(len(members) / 2))
        members = population.survivors(members, self.resolution)[:kept]
        return _growth(_with_members(line, members), work + newcomers, more)

    def _polished(self, line: Line, shape: Shape, key: tuple[int, int]) -> Plan[Growth]:
        """Cross the one copy that is left with some donors, and gather what they have gained."""
        donors = min(_BROOD, shape.size)
        work = yield [
            (population.child, Mating((*key, i + 1), line.best, None, shape.coarse_entrants))
            for i in range(donors)
        ]
        gainers = [each.copy for each in work if each.copy]
        best = yield from _united(gainers or [line.best], True, work)
        return _growth(line.after(best, donors), work)

    @staticmethod
    def _awaits_newcomers(line: Line) -> bool:
        is_breeding = line.founded and line.spent < _BREEDING_ENDS * line.allowance
        return bool(is_breeding and not line.is_easy)

    def _generation(self, line: Line | None, key: tuple[int, int], parts: int) -> Plan[Growth]:
        allowance = (line and line.allowance) or self._allowance()
        shape = self._shape(allowance)
        if line is None or line.age < shape.rounds:
            draw = Draw(key, line.age if line else 0, shape.coarse_entrants)
            (winner,) = yield from tournament.winners([draw], parts)
            growth = Growth(Line(winner.copy), winner.evaluations, [])
            if line:
                (growth,) = yield [(_challenged, line, winner)]
        elif max(1, line.founded) < shape.size:
            growth = yield from self._founded(line, shape, key, parts)
        elif line.rivals or self._awaits_newcomers(line):
            growth = yield from self._bred(line, shape, key, parts)
        else:
            growth = yield from self._polished(line, shape, key)
        spent = growth.line.spent + growth.evaluations
        return growth._replace(line=growth.line._replace(spent=spent, allowance=allowance))

    def _grown(
        self, generation: int, lines: Sequence[Line | None], workers: Workers
    ) -> list[Growth]:
        parts = math.ceil(workers.width / len(lines))
        plans = [self._generation(line, (generation, i), parts) for i, line in enumerate(lines)]
        return workers.follow(self.setting, plans)

    def _is_grown(self, line: Line) -> bool:
        rounds = self._shape(line.allowance or self._allowance()).rounds
        is_alone = not line.rivals and not self._awaits_newcomers(line)
        return line.age >= max(rounds, tournament.EARLY_ROUNDS) and is_alone

    def _needs_reference_descent(self, generations: int) -> bool:
        """Whether the ordinary descent is due. It comes last, since it seldom raises F."""
        is_due = self.evaluations >= self.budget() or super().stop_reason(generations) is not None
        return is_due and not self.descents and self.options.effort != "quick"

    def advance(self, generation: int, workers: Workers) -> tuple[float, float]:
        if not self._needs_reference_descent(generation):
            return super().advance(generation, workers)
        growth = workers.call(self.setting, _reference_descent, generation)
        self._book(growth)
        best = self._best()
        ordinary = growth.line.best
        if best is None or ordinary.functional > best.functional + self.resolution.same_copy:
            best = self.champion = ordinary
        return best.functional, best.theta

    def stop_reason(self, generations: int) -> str | None:
        return (
            None if self._needs_reference_descent(generations) else super().stop_reason(generations)
        )

    def finish(self, workers: Workers) -> Refinement:
        return super().finish(workers) if self._best() else workers.call(self.setting, _at_once)


def _at_once(problem: Problem) -> Refinement:
    """The quickest way to a copy, where the time ran out before there was any."""
    start, work = levels.start(problem, problem.rng(0, 0), entrants=1)
    return with_work(problem.descend(start, problem.options.theta), work)
