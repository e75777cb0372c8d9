"""The multilevel search: populations that are founded by a tournament of coarse starts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ceasd.gauge.refinement import Refinement, with_work
from ceasd.machine import memory
from ceasd.search import levels, population, tournament
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.families import Member, Record
from ceasd.search.options import Options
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
_MEMBER_GRADIENTS = 1_400  # of a line's work for each member
_DONOR_GRADIENTS = 750  # of a line's work for each donor of a generation
_MOST_DONORS = 8
_MOST_LONE_DONORS = 4  # for a single member, each of whose gains builds on the last
_SIZES = range(4, 17)  # with fewer members, one does as well


class Shape(NamedTuple):
    """What a line makes of the work that it is allowed."""

    size: int  # the most members
    donors: int  # of a generation
    rounds: int  # of the tournament for its founder
    coarse_entrants: int  # of the coarse tournament behind each entrant of that


def _challenged(problem: Problem, line: Line, challenger: Winner) -> Growth:
    """Play the next round of the tournament for a line's first copy."""
    winner = tournament.match(problem, Winner(line.best, line.age, 0), challenger)
    lower = min(line.best.functional, challenger.copy.functional)
    runner_up = lower if winner.rounds >= tournament.EARLY_ROUNDS else None
    grown = line._replace(best=winner.copy, age=winner.rounds, last_gain=winner.rounds)
    return Growth(grown, winner.evaluations, [], runner_up=runner_up)


def _reference_descent(problem: Problem, generation: int) -> Growth:
    """A plain descent from a random start, from which the gain is measured."""
    breeder = Breeder(problem, exact=False)
    end = breeder.relax(problem.random_transform(problem.rng(generation, 0)), math.inf)
    return Growth(Line(end), breeder.evaluations, breeder.passed, end.functional)


class Multilevel(Splice):
    """A line is a population, which begins as the winner of a tournament.

    Its age counts the rounds of that, one a generation, and then its donors.
    """

    @staticmethod
    def merge(problem: Problem, champion: Maximum, donor: Maximum) -> Growth:
        breeder = Breeder(problem, longest=tournament.HEALING_ITERATIONS)
        best = tournament.combined(breeder, champion, donor, problem.rng(0))
        return Growth(Line(best), breeder.evaluations, breeder.passed)

    @classmethod
    def stored_transforms(cls, options: Options, volume: int) -> float:
        search = cls(Setting(options, 0, options.condition.part_extents(options.lattice)))
        shape = search._shape(search.expected_work() / cls.islands(options, volume))
        more = shape.size - 1 + 2 * (shape.donors - 1)  # each donor may have a child
        members = more / 2 * cls.islands(options, volume)  # in float32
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
        # Without grafts, the tournament gains nearly all.
        if not self.options.condition.functional.has_defects:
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
        # A longer coarse search clears more of a large lattice's many defects, but it keeps
        # returning to the coarse optimum, which need not be the true one. Few entrants cannot
        # afford the variety. Where a start goes down a ladder, which is dear, it always pays.
        coarse = _USUAL_COARSE_ENTRANTS
        if not functional.needs_ladder:
            coarse = min(coarse, 2 ** round(math.log2(max(1, self.setting.volume / 16**4))))
        coarse = max(coarse, _LEAST_COARSE_DESCENTS // 2**rounds)
        size = round(min(_SIZES[-1], allowance / _MEMBER_GRADIENTS))
        donors = max(1, int(min(_MOST_DONORS, allowance / _DONOR_GRADIENTS)))
        # On a large lattice, a longer tournament gains more than rivals do.
        is_lone = memory.is_large(self.setting.volume) or self.options.effort == "quick"
        if is_lone or size not in _SIZES or not functional.has_defects:
            return Shape(1, min(donors, _MOST_LONE_DONORS), rounds, coarse)
        return Shape(size, donors, tournament.EARLY_ROUNDS, coarse)

    def _shape_of(self, line: Line) -> Shape:
        """A line from an older checkpoint has no allowance of its own."""
        return self._shape(line.allowance or self._allowance())

    def _bred(self, line: Line, shape: Shape, key: tuple[int, int]) -> Plan[Growth]:
        copies = [line.best, *line.rivals]
        sketches = yield from population.sketches(copies, shape.size)
        members = list(map(Member, copies, sketches, line.records or [Record()]))
        is_founding = shape.size > 1 and not line.records
        terms = population.Terms(
            shape.size, shape.donors, shape.coarse_entrants, line.best.functional, is_founding
        )
        generation = population.Generation(members, terms, self.setting, self.resolution)
        del copies, members
        yield from generation.plan(key)
        best, *rivals = (member.copy for member in generation.members)
        records = [member.record for member in generation.members]
        line = line.after(best, shape.donors)._replace(rivals=rivals, records=records)
        runner_up = sorted(generation.founders)[-2] if is_founding else None
        return Growth(line, generation.evaluations, generation.passed, runner_up=runner_up)

    def _patience(self, line: Line) -> int:
        """A population waits for each family that may yet win, and for one that it has not seen."""
        if self._shape_of(line).size == 1:
            return super()._patience(line)
        heights = [copy.functional for copy in (line.best, *line.rivals)]
        return super()._patience(line) * (1 + population.contenders(heights, self.setting))

    def _generation(self, line: Line | None, key: tuple[int, int], parts: int) -> Plan[Growth]:
        allowance = (line and line.allowance) or self._allowance()
        shape = self._shape(allowance)
        if line is None or line.age < shape.rounds:
            draw = Draw(key, line.age if line else 0, shape.coarse_entrants)
            winner = yield from tournament.winner(draw, parts)
            growth = Growth(Line(winner.copy), winner.evaluations, [])
            if line:
                (growth,) = yield [(_challenged, line, winner)]
        else:
            growth = yield from self._bred(line, shape, key)
        return growth._replace(line=growth.line._replace(allowance=allowance))

    def _grown(
        self, generation: int, lines: Sequence[Line | None], workers: Workers
    ) -> list[Growth]:
        parts = math.ceil(workers.width / len(lines))
        plans = [self._generation(line, (generation, i), parts) for i, line in enumerate(lines)]
        return workers.follow(self.setting, plans)

    def _is_grown(self, line: Line) -> bool:
        return line.age >= max(self._shape_of(line).rounds, tournament.EARLY_ROUNDS)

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
