"""The splice search: independent lines of descent that breed by defects, until they agree."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ceasd.gauge.domain import Refinement
from ceasd.lattice.arrays import Matrices
from ceasd.machine import memory
from ceasd.search.breeding import operators
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.census import Copy, tally
from ceasd.search.options import Options
from ceasd.search.strategy import Evidence, Final, State, Strategy
from ceasd.search.work import Batch, Bench, Task, Work, result_of, results_of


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

    def after(self, best: Maximum) -> Line:
        """The line when one more donor has left it with this."""
        age = self.age + 1
        return self._replace(age=age) if best is self.best else Line(best, age, age)


class Growth(NamedTuple):
    line: Line
    evaluations: float
    passed: list[float]
    descent: float | None = None  # F of the donor, if that was a plain descent from a random start


def mutant(bench: Bench, breeder: Breeder, parent: Maximum, rng: np.random.Generator) -> Matrices:
    if rng.random() < _WARMED_SHARE:
        return breeder.warm(parent.transform, rng)
    return operators.melt(parent.transform, bench.random_transform(rng), rng)


def _cross(bench: Bench, champion: Maximum, donor: Maximum) -> Growth:
    breeder = Breeder(bench)
    return Growth(Line(breeder.cross(champion, donor)), breeder.evaluations, breeder.passed)


def _settle(bench: Bench, copy: Maximum) -> Growth:
    breeder = Breeder(bench)
    settled = breeder.relax(copy.transform, -math.inf)
    return Growth(Line(settled), breeder.evaluations, breeder.passed)


class Splice(Strategy):
    """In each generation, the line on each island is crossed with one new donor.

    Lines give to the champion and never take from it, so their agreement is evidence.
    """

    lines: Sequence[Line | None] = ()
    champion: Maximum | None = None
    highest: Sequence[Copy] = ()  # the two highest maxima passed on the way
    descents: Sequence[float] = ()

    @staticmethod
    def grow(bench: Bench, generation: int, island: int, line: Line | None) -> Growth:
        """The line after one more donor, or a new line."""
        breeder, rng = Breeder(bench), bench.rng(generation, island)
        # Mutants are cheaper, but only a random start can mend the largest defects.
        if line is None or line.age < 2 or rng.random() >= _MUTANT_SHARE:
            start, is_random = bench.random_transform(rng), True
        else:
            start, is_random = mutant(bench, breeder, line.best, rng), False
        donor = breeder.relax(start, line.best.functional if line else -math.inf)
        del start
        grown = line.after(breeder.cross(line.best, donor)) if line else Line(donor)
        descent = donor.functional if is_random else None
        return Growth(grown, breeder.evaluations, breeder.passed, descent)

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

    def budget(self) -> float:
        return self._effort.budget * max(1, self.setting.volume / 8**4) ** 0.25

    def expected_work(self) -> float:
        """A time limit takes the place of the budget."""
        return self.budget() if self.options.time_limit is None else math.inf

    def progress(self, generations: int) -> float:
        return self.evaluations / self.expected_work()

    def _has_ended(self, line: Line) -> bool:
        # A line that took long to get where it is waits as long again.
        return line.age - line.last_gain >= max(self._effort.patience, line.last_gain)

    def _growth(self, generation: int, island: int, line: Line | None) -> Task:
        return self.task(self.grow, generation, island, line, key=(generation, island))

    def _sequel(self, task: Task, growth: Growth) -> Task:
        generation, island, _ = task.arguments
        return self._growth(
            generation + 1, island, None if self._has_ended(growth.line) else growth.line
        )

    def _book(self, work: Growth) -> None:
        self.evaluations += work.evaluations
        for functional in work.passed:
            self.highest = tally(self.highest, functional, self.resolution)[:2]

    def _settled(self, line: Line) -> Work[Line]:
        """The line at its last digits. A rough F cannot tell whether two lines agree."""
        if line.best.theta < self.resolution.ranking_theta:
            return line
        growth = yield from result_of(self.task(_settle, line.best))
        self._book(growth)
        return growth.line

    def _share(self, line: Line) -> Work[Line]:
        if self.champion is None:
            self.champion = line.best
        elif not line.shared:
            growth = yield from result_of(self.task(_cross, self.champion, line.best))
            self.champion = growth.line.best
            self._book(growth)
        return line._replace(shared=True)

    def advance(self, generation: int) -> Work[tuple[float, float]]:
        count = self.islands(self.options, self.setting.volume)
        before = self.lines or [None] * count
        tasks = [self._growth(generation, *pair) for pair in enumerate(before)]
        grown = yield from results_of(Batch(tasks, count, sequel=self._sequel))
        lines: list[Line | None] = []
        for earlier, growth in zip(before, grown, strict=True):
            self._book(growth)
            if growth.descent is not None:
                self.descents = [*self.descents, growth.descent]
            line = growth.line
            if (
                earlier and line.last_gain < line.age
            ):  # it may have set out before it was last shared
                line = line._replace(shared=earlier.shared)
            ended = self._has_ended(line)
            if ended:
                line = yield from self._settled(line)
            if ended or (generation + 1) % _EXCHANGE_INTERVAL == 0:
                line = yield from self._share(line)
            if ended and line.best.theta < self.resolution.ranking_theta:
                self.census = tally(self.census, line.best.functional, self.resolution)
            lines.append(None if ended else line)
        self.lines = lines
        best = self._best()
        assert best is not None
        return best.functional, best.theta

    def _best(self) -> Maximum | None:
        known = [self.champion, *(line.best for line in self.lines if line)]
        return max(filter(None, known), key=lambda best: best.functional, default=None)

    def _agreeing(self, functional: float) -> int:
        same = self.resolution.same_copy
        return sum(copy.count for copy in self.census if abs(copy.functional - functional) <= same)

    def stop_reason(self, generations: int) -> str | None:
        best = self._best()
        if best and self._agreeing(best.functional) >= self._effort.agreement:
            return "agreement"
        return "budget" if self.evaluations >= self.expected_work() else None

    def finish(self) -> Work[Refinement]:
        best = self._best()
        return self.converged(best.transform if best else None, (0, 0))

    def evidence(self, final: Final) -> Evidence:
        # Compared as ranked: the final descent may stop at a looser θ, or move on from a saddle.
        best = self._best()
        top = max(final.functional, best.functional if best else -math.inf)
        same = self.resolution.same_copy
        lower = [copy.functional for copy in self.highest if copy.functional < top - same]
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
            "lines": [line and line._asdict() | {"best": line.best.save()} for line in self.lines],
            "champion": self.champion and self.champion.save(),
            "census": [dataclasses.astuple(copy) for copy in self.census],
            "highest": [dataclasses.astuple(copy) for copy in self.highest],
            "descents": self.descents,
        }

    def load(self, state: State) -> None:
        self.lines = [
            line and Line(**line | {"best": Maximum(**line["best"])}) for line in state["lines"]
        ]
        self.champion = state["champion"] and Maximum(**state["champion"])
        self.census = [Copy(*copy) for copy in state["census"]]
        self.highest = [Copy(*copy) for copy in state["highest"]]
        self.descents = state["descents"]
