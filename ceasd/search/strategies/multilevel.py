"""The multilevel search: lines that begin with a tournament of coarse starts, and then polish."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ceasd.gauge.refinement import Refinement, with_work
from ceasd.search import levels, tournament
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.options import Options
from ceasd.search.problem import Problem
from ceasd.search.strategies.splice import Growth, Line, Splice, mutant
from ceasd.search.strategy import usual_descent
from ceasd.search.tournament import Draw, Winner
from ceasd.search.workers import Workers


class Budget(NamedTuple):
    descents: float  # usual ones
    least: float  # gradients on 16^4; smaller lattices get as much time
    most: float  # gradients; unlike a random descent, a generation needs no more on a large lattice
    rounds: int  # the most in a tournament


# Tuned on 16^4 to 32^4, so that quick costs about one random descent on a large lattice.
BUDGETS = {
    "quick": Budget(1, 1_000, 200, 2),
    "normal": Budget(6, 12_000, 4_000, 4),
    "thorough": Budget(36, 60_000, 30_000, 5),
}
_SU2_GRADIENTS = 2  # for one of the budget, since they take a third of the time
_ENTRANT_GRADIENTS = 75  # with its match
_USUAL_COARSE_ENTRANTS = 4  # from 24^4 on
_LEAST_COARSE_DESCENTS = 16  # behind a whole tournament
# Of the donors. All coarse lattices share one smearing, and the mutants see past its faults.
_COARSE_SHARE = 0.5
_ENTRANT_SHARE = 0.5  # of those; the others search the coarse lattice for longer


class Turn(NamedTuple):
    """What a line does in a generation."""

    purpose: tuple[int, int]  # keys the random numbers
    line: Line | None
    challenger: Winner | None  # of as many entrants as the line has had, while its tournament lasts
    coarse_entrants: int


def _challenged(problem: Problem, line: Line, challenger: Winner) -> Growth:
    """Play the next round of a line's tournament."""
    winner = tournament.match(problem, Winner(line.best, line.age, 0), challenger)
    lower = min(line.best.functional, challenger.copy.functional)
    runner_up = lower if winner.rounds >= tournament.EARLY_ROUNDS else None
    grown = Line(winner.copy, winner.rounds, winner.rounds)
    return Growth(grown, winner.evaluations, [], runner_up=runner_up)


def _polished(problem: Problem, line: Line, turn: Turn) -> Growth:
    """Cross a line with one donor: a mutant, or a coarse start."""
    rng = problem.rng(*turn.purpose)
    exact = problem.options.effort != "quick"
    breeder = Breeder(problem, exact, tournament.HEALING_ITERATIONS)
    best = line.best
    if breeder.grafts and rng.random() >= _COARSE_SHARE:
        donor = breeder.relax(mutant(problem, breeder, best, rng), best.functional)
        best = breeder.cross(best, donor)
    else:
        entrants = turn.coarse_entrants if rng.random() < _ENTRANT_SHARE else levels.MOST_ENTRANTS
        start, breeder.evaluations = levels.start(problem, rng, entrants, first=False)
        donor = breeder.relax(start, best.functional)
        del start
        best = tournament.combined(breeder, best, donor)
    return Growth(line.after(best), breeder.evaluations, breeder.passed)


def _reference_descent(problem: Problem, generation: int) -> Growth:
    """A plain descent from a random start, from which the gain is measured."""
    breeder = Breeder(problem, exact=False)
    end = breeder.relax(problem.random_transform(problem.rng(generation, 0)), math.inf)
    return Growth(Line(end), breeder.evaluations, breeder.passed, end.functional)


def _grow(problem: Problem, turn: Turn) -> Growth:
    if turn.challenger is None:
        assert turn.line is not None
        return _polished(problem, turn.line, turn)
    if turn.line is None:
        return Growth(Line(turn.challenger.copy), turn.challenger.evaluations, [])
    return _challenged(problem, turn.line, turn.challenger)


class Multilevel(Splice):
    """A line's age counts the rounds of its tournament, one a generation, and then donors."""

    @staticmethod
    def merge(problem: Problem, champion: Maximum, donor: Maximum) -> Growth:
        breeder = Breeder(problem, longest=tournament.HEALING_ITERATIONS)
        best = tournament.combined(breeder, champion, donor)
        return Growth(Line(best), breeder.evaluations, breeder.passed)

    @classmethod
    def stored_transforms(cls, options: Options, volume: int) -> float:
        return super().stored_transforms(options, volume) + 2  # the smeared links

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

    @property
    def _rounds(self) -> int:
        """The rounds of a tournament, which may take half of a line's share of the work."""
        share = self.expected_work() / self.islands(self.options, self.setting.volume)
        entrants = min(share / 2 / _ENTRANT_GRADIENTS, 2 ** BUDGETS[self.options.effort].rounds)
        return max(1, round(math.log2(entrants)))

    @property
    def _coarse_entrants(self) -> int:
        """The entrants of the coarse tournament behind each of ours.

        A longer search clears more of a large lattice's many defects, but it keeps returning to the
        coarse optimum, which need not be the true one. A small field cannot afford the variety.
        Where a start goes down a ladder, which is dear, the longer search always pays.
        """
        wanted = _USUAL_COARSE_ENTRANTS
        if not self.options.condition.functional.needs_ladder:
            doublings = round(math.log2(max(1, self.setting.volume / 16**4)))
            wanted = min(wanted, 2**doublings)
        return max(wanted, _LEAST_COARSE_DESCENTS // 2**self._rounds)

    def _grown(
        self, generation: int, lines: Sequence[Line | None], workers: Workers
    ) -> list[Growth]:
        draws = {
            island: Draw((generation, island), line.age if line else 0, self._coarse_entrants)
            for island, line in enumerate(lines)
            if line is None or line.age < self._rounds
        }
        winners = tournament.winners(workers, self.setting, list(draws.values()))
        challengers = dict(zip(draws, winners, strict=True))
        tasks = [
            (self.setting, Turn((generation, i), line, challengers.get(i), self._coarse_entrants))
            for i, line in enumerate(lines)
        ]
        return list(workers.map(_grow, tasks, len(tasks)))

    def _is_grown(self, line: Line) -> bool:
        return line.age >= max(self._rounds, tournament.EARLY_ROUNDS)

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
