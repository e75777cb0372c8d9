"""The splice search: independent lines of descent that breed by defects, until they agree."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ceasd.gauge.domain import Refinement
from ceasd.lattice.arrays import Matrices
from ceasd.machine import memory, parallel
from ceasd.search.breeding import operators
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.census import SAME_COPY, Copy, led_by, tally
from ceasd.search.options import Options
from ceasd.search.strategy import Evidence, State, Strategy


class Effort(NamedTuple):
    agreement: int  # the lines that must end on the best copy
    patience: int  # the fewest donors that a line tries in vain before it ends
    budget: int  # gradient evaluations on 8^4


EFFORTS = {
    "quick": Effort(2, 3, 3_000),
    "normal": Effort(3, 7, 12_000),
    "thorough": Effort(8, 12, 100_000),
}
_MUTANT_SHARE = 0.7
_WARMED_SHARE = 0.5  # of the mutants; the others are melted
_EXCHANGE_INTERVAL = 4
# On larger lattices a line is long, and finishing one soon is worth more than starting several.
_LARGEST_FOR_ISLANDS = 2**15
_ISLANDS = 4


class Line(NamedTuple):
    best: Maximum
    age: int = 0  # the donors that it has tried
    last_gain: int = 0  # its age at its last gain
    shared: bool = False  # whether the champion has had its present best


def _saved(line: Line | None) -> State | None:
    return line._asdict() | {"best": line.best.save()} if line else None


class Task(NamedTuple):
    generation: int
    island: int
    line: Any  # a Line, or None where a new one begins; saved, while it is between processes


class Growth(NamedTuple):
    line: Any  # as in Task
    evaluations: int
    passed: list[float]
    descent: float | None  # F of the donor, if that was a plain descent from a random start


class Splice(Strategy):
    """In each generation, the line on each island is crossed with one new donor.

    Lines give to the champion and never take from it, so their agreement is evidence.
    """

    lines: Sequence[Line | None] = ()
    champion: Maximum | None = None
    census: Sequence[Copy] = ()  # where lines ended
    highest: Sequence[Copy] = ()  # the two highest maxima passed on the way
    descents: Sequence[float] = ()
    _ahead: Generator[Growth, None, None] | None = None

    @staticmethod
    def islands(options: Options, volume: int) -> int:
        return options.islands or (_ISLANDS if volume < _LARGEST_FOR_ISLANDS else 1)

    @classmethod
    def stored_transforms(cls, options: Options, volume: int) -> float:
        # Each copy that is being bred from takes 0.5, and 1 more where its links are kept.
        islands = cls.islands(options, volume)
        return 1.5 * islands + 3.5 if memory.is_large(volume) else 3 * islands + 6

    @property
    def _effort(self) -> Effort:
        return EFFORTS[self.options.effort]

    @property
    def _budget(self) -> float:
        if self.options.time_limit is not None:
            return math.inf
        return self._effort.budget * max(1, math.prod(self.fixer.extents) / 8**4) ** 0.25

    def progress(self, generations: int) -> float:
        return self.evaluations / self._budget

    def _mutant(self, parent: Maximum, breeder: Breeder, rng: np.random.Generator) -> Matrices:
        if rng.random() < _WARMED_SHARE:
            return breeder.warm(parent.transform, rng)
        return operators.melt(parent.transform, self.random_transform(rng), rng)

    def _grow(self, task: Task) -> Growth:
        generation, island, line = task
        breeder, rng = Breeder(self), self.rng(generation, island)
        # Mutants are cheaper, but only a random start can mend the largest defects.
        is_random = line is None or line.age < 2 or rng.random() >= _MUTANT_SHARE
        start = self.random_transform(rng) if is_random else self._mutant(line.best, breeder, rng)
        donor = breeder.relax(start, line.best.functional if line else -math.inf)
        del start
        if line is None:
            line = Line(donor)
        else:
            best, age = breeder.cross(line.best, donor), line.age + 1
            line = line._replace(age=age) if best is line.best else Line(best, age, age)
        return Growth(
            line, breeder.evaluations, breeder.passed, donor.functional if is_random else None
        )

    def _grow_here(self, tasks: Sequence[Task]) -> list[Growth]:
        return list(self.team.stream(self._grow, tasks, min(len(tasks), self.team.workers)))

    def grow_for_another(self, tasks: Sequence[Task]) -> list[Growth]:
        """A helper's side of `_grow_everywhere`."""
        grown = self._grow_here([task._replace(line=self._loaded(task.line)) for task in tasks])
        return [growth._replace(line=_saved(growth.line)) for growth in grown]

    def _has_ended(self, line: Line) -> bool:
        # A line that took long to get where it is waits as long again.
        return line.age - line.last_gain >= max(self._effort.patience, line.last_gain)

    def _next_task(self, task: Task, growth: Growth) -> Task:
        line = None if self._has_ended(growth.line) else growth.line
        return Task(task.generation + 1, task.island, line)

    def _grow_ahead(self, tasks: Sequence[Task]) -> list[Growth]:
        """Like `_grow_here`, but a thread that is early starts on the next generation."""
        if self._ahead is None:
            self._ahead = self.team.chains(self._grow, tasks, self._next_task)
        return list(itertools.islice(self._ahead, len(tasks)))

    def _grow_everywhere(self, tasks: Sequence[Task]) -> list[Growth]:
        helpers = self.team.helpers
        if helpers is None:
            side_by_side = min(len(tasks), self.team.workers) > 1
            return self._grow_ahead(tasks) if side_by_side else self._grow_here(tasks)
        hands = min(len(tasks), 1 + helpers.count)
        shares = [
            tasks[len(tasks) * i // hands : len(tasks) * (i + 1) // hands] for i in range(hands)
        ]
        for helper, share in enumerate(shares[1:]):
            helpers.ask(
                helper, (self.seed, [task._replace(line=_saved(task.line)) for task in share])
            )
        grown = self._grow_here(shares[0])
        for helper in range(hands - 1):
            answers = self.team.alone(helpers.answer, helper)
            grown += [growth._replace(line=self._loaded(growth.line)) for growth in answers]
        return grown

    def _book(self, work: Growth | Breeder) -> None:
        self.evaluations += work.evaluations
        for functional in work.passed:
            self.highest = tally(self.highest, functional)[:2]

    def _share(self, line: Line) -> Line:
        if self.champion is None:
            self.champion = line.best
        elif not line.shared:
            breeder = Breeder(self)
            self.champion = self.team.alone(breeder.cross, self.champion, line.best)
            self._book(breeder)
        return line._replace(shared=True)

    def advance(self, generation: int) -> tuple[float, float]:
        count = self.islands(self.options, math.prod(self.fixer.extents))
        tasks = [Task(generation, *pair) for pair in enumerate(self.lines or [None] * count)]
        lines: list[Line | None] = []
        for task, growth in zip(tasks, self._grow_everywhere(tasks), strict=True):
            self._book(growth)
            if growth.descent is not None:
                self.descents = [*self.descents, growth.descent]
            line = growth.line
            if line.last_gain < line.age:  # it may have set out before it was last shared
                line = line._replace(shared=task.line.shared)
            ended = self._has_ended(line)
            if ended or (generation + 1) % _EXCHANGE_INTERVAL == 0:
                line = self._share(line)
            if ended and line.best.theta < self.rough_theta:
                self.census = tally(self.census, line.best.functional)
            lines.append(None if ended else line)
        self.lines = lines
        if self.stop_reason(generation + 1):
            self.pause()
        best = self._best()
        assert best is not None
        return best.functional, best.theta

    def _best(self) -> Maximum | None:
        known = [self.champion, *(line.best for line in self.lines if line)]
        return max(filter(None, known), key=lambda best: best.functional, default=None)

    def _agreeing(self, functional: float) -> int:
        return sum(c.count for c in self.census if abs(c.functional - functional) <= SAME_COPY)

    def stop_reason(self, generations: int) -> str | None:
        best = self._best()
        if best and self._agreeing(best.functional) >= self._effort.agreement:
            return "agreement"
        return "budget" if self.evaluations >= self._budget else None

    def finish(self) -> Refinement:
        best = self._best()
        start = best.transform if best else self.random_transform(self.rng(0, 0))
        return self.descend(start, self.options.theta)

    def copies(self, final: Refinement) -> list[Copy]:
        return led_by(final, self.census)

    def evidence(self, final: Refinement) -> Evidence:
        # Compared as ranked: the final descent may stop at a looser θ, or move on from a saddle.
        best = self._best()
        top = max(final.functional, best.functional if best else -math.inf)
        lower = [c.functional for c in self.highest if c.functional < top - SAME_COPY]
        agreeing = self._agreeing(top)
        return Evidence(
            agreed=agreeing >= self._effort.agreement,
            lines=sum(copy.count for copy in self.census),
            agreeing_lines=agreeing,
            gap=top - lower[0] if lower else None,
            gain=top - math.fsum(self.descents) / len(self.descents) if self.descents else None,
        )

    def save(self) -> State:
        return {
            "lines": [_saved(line) for line in self.lines],
            "champion": self.champion and self.champion.save(),
            "census": [dataclasses.astuple(copy) for copy in self.census],
            "highest": [dataclasses.astuple(copy) for copy in self.highest],
            "descents": self.descents,
        }

    def _loaded(self, line: State | None) -> Line | None:
        return Line(**line)._replace(best=Maximum(self.fixer, **line["best"])) if line else None

    def load(self, state: State) -> None:
        self.lines = [self._loaded(line) for line in state["lines"]]
        self.champion = state["champion"] and Maximum(self.fixer, **state["champion"])
        self.census = [Copy(*copy) for copy in state["census"]]
        self.highest = [Copy(*copy) for copy in state["highest"]]
        self.descents = state["descents"]

    def pause(self) -> None:
        if self._ahead is not None:
            parallel.call_off(self._ahead)
            self._ahead = None
