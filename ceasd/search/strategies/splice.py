"""The splice search: independent lines of descent that breed by defects, until they agree."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from ceasd.gauge.refinement import Refinement
from ceasd.machine import memory
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.census import Copy, tally
from ceasd.search.families import Record
from ceasd.search.options import Options
from ceasd.search.problem import Problem
from ceasd.search.strategy import Evidence, Final, State, Strategy, converge
from ceasd.search.workers import Workers


class Effort(NamedTuple):
    agreement: int  # the lines that must end on the best copy
    patience: int  # the fewest donors that a line tries in vain before it ends
    budget: int  # gradient evaluations on 8^4


# Tuned on 8^4 and 16^4, so that lines which agree are on the highest copy known.
EFFORTS = {
    "quick": Effort(2, 3, 3_000),
    "normal": Effort(3, 7, 12_000),
    "thorough": Effort(8, 12, 100_000),
}
_FIRST_RANDOM_DONORS = 2
_MUTANT_SHARE = 0.7  # of the later donors
_GENERATIONS_BETWEEN_EXCHANGES = 4
# On larger lattices a line is long, and finishing one soon is worth more than starting several.
_LARGEST_FOR_ISLANDS = 2**15
_ISLANDS = 4


class Line(NamedTuple):
    best: Maximum
    age: int = 0  # the donors that it has tried
    last_gain: int = 0  # its age at its last gain
    shared: bool = False  # whether the champion has had its present best
    # Where a line is a population:
    rivals: Sequence[Maximum] = ()  # its other members, the highest first
    records: Sequence[Record] = ()  # of all its members
    allowance: float = 0  # the work that it is planned for

    def after(self, best: Maximum, donors: int = 1) -> Line:
        """The line when so many more donors have left it with this."""
        line = self._replace(age=self.age + donors)
        return (
            line
            if best is self.best
            else line._replace(best=best, last_gain=line.age, shared=False)
        )

    def save(self) -> State:
        return self._asdict() | {
            "best": self.best.save(),
            "rivals": [each.save() for each in self.rivals],
        }

    @classmethod
    def load(cls, state: State) -> Line:
        fields: State = {"best": Maximum(**state["best"])}
        fields["rivals"] = [Maximum(**each) for each in state["rivals"]]
        fields["records"] = [Record(*each) for each in state["records"]]
        return cls(**state | fields)


class Growth(NamedTuple):
    line: Line
    evaluations: float
    passed: list[float]
    descent: float | None = None  # F of the donor, if that was a plain descent from a random start
    runner_up: float | None = None  # F of the loser, if that was the final of a tournament


def _grow(problem: Problem, generation: int, island: int, line: Line | None) -> Growth:
    """Cross a line with one more donor, or begin a new line."""
    breeder = Breeder(problem)
    rng = problem.rng(generation, island)
    # Mutants are cheaper, but only a random start can mend the largest defects.
    if line is None or line.age < _FIRST_RANDOM_DONORS or rng.random() >= _MUTANT_SHARE:
        start = problem.random_transform(rng)
        is_random = True
    else:
        start = breeder.mutant(line.best, rng)
        is_random = False
    donor = breeder.relax(start, line.best.functional if line else -math.inf)
    del start
    grown = line.after(breeder.cross(line.best, donor)) if line else Line(donor)
    descent = donor.functional if is_random else None
    return Growth(grown, breeder.evaluations, breeder.passed, descent)


def _settle(problem: Problem, copy: Maximum) -> Growth:
    breeder = Breeder(problem)
    settled = breeder.relax(copy.transform, -math.inf)
    return Growth(Line(settled), breeder.evaluations, breeder.passed)


class Splice(Strategy):
    """Lines on islands. In each generation, each line is crossed with one new donor."""

    lines: Sequence[Line | None] = ()
    champion: Maximum | None = None
    highest: Sequence[Copy] = ()  # the two highest maxima passed on the way
    descents: Sequence[float] = ()
    runner_up: float | None = None  # the highest F that lost the final of a tournament

    @staticmethod
    def merge(problem: Problem, champion: Maximum, donor: Maximum) -> Growth:
        """Let the champion take what it can from a line."""
        breeder = Breeder(problem)
        return Growth(Line(breeder.cross(champion, donor)), breeder.evaluations, breeder.passed)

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
        """The budget in gradients, unless a time limit takes its place."""
        return self.budget() if self.options.time_limit is None else math.inf

    def progress(self, generations: int) -> float:
        return self.evaluations / self.expected_work()

    def _patience(self, line: Line) -> int:
        return self._effort.patience

    def _has_ended(self, line: Line) -> bool:
        # A line that took long to get where it is waits as long again.
        return line.age - line.last_gain >= max(self._patience(line), line.last_gain)

    def _book(self, work: Growth) -> None:
        self.evaluations += work.evaluations
        if work.descent is not None:
            self.descents = [*self.descents, work.descent]
        if work.runner_up is not None:
            self.runner_up = max(work.runner_up, self.runner_up or -math.inf)
        for functional in work.passed:
            self.highest = tally(self.highest, functional, self.resolution)[:2]

    def _settled(self, line: Line, workers: Workers) -> Line:
        """Take a line to its last digits. A rough F cannot tell whether two lines agree."""
        if line.best.theta < self.resolution.ranking_theta:
            return line
        growth = workers.call(self.setting, _settle, line.best)
        self._book(growth)
        return line._replace(best=growth.line.best, shared=False)

    def _share(self, line: Line, workers: Workers) -> Line:
        if self.champion is None:
            self.champion = line.best
        elif not line.shared:
            growth = workers.call(self.setting, self.merge, self.champion, line.best)
            self.champion = growth.line.best
            self._book(growth)
        return line._replace(shared=True)

    def _grown(
        self, generation: int, lines: Sequence[Line | None], workers: Workers
    ) -> list[Growth]:
        tasks = [(self.setting, generation, island, line) for island, line in enumerate(lines)]
        return list(workers.map(_grow, tasks, len(tasks)))

    def _is_grown(self, line: Line) -> bool:
        """Whether a line is near enough to a maximum to be compared with others."""
        return True

    def advance(self, generation: int, workers: Workers) -> tuple[float, float]:
        count = self.islands(self.options, self.setting.volume)
        alone = count == 1 and self.champion is None  # nothing to exchange with
        exchanges = not alone and (generation + 1) % _GENERATIONS_BETWEEN_EXCHANGES == 0
        lines: list[Line | None] = []
        for growth in self._grown(generation, self.lines or [None] * count, workers):
            self._book(growth)
            line = growth.line
            ended = self._has_ended(line)
            if ended:
                line = self._settled(line, workers)
            if ended or (exchanges and self._is_grown(line)):
                line = self._share(line, workers)
            if ended and line.best.theta < self.resolution.ranking_theta:
                self.count(line.best.functional, line.best.transform, workers)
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

    def finish(self, workers: Workers) -> Refinement:
        best = self._best()
        return workers.call(self.setting, converge, best and best.transform, (0, 0))

    def _spread(self, top: float) -> float | None:
        """How far below `top` the second best of the independent parts of the search is."""
        parts = [copy.functional for copy in self.census for _ in range(copy.count)]
        parts += [line.best.functional for line in self.lines if line and self._is_grown(line)]
        parts += [] if self.runner_up is None else [self.runner_up]
        if len(parts) < 2:
            return None
        spread = top - sorted(parts)[-2]
        return spread if spread > self.resolution.same_copy else 0.0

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
            spread=self._spread(top),
        )

    def save(self) -> State:
        return {
            "lines": [line and line.save() for line in self.lines],
            "champion": self.champion and self.champion.save(),
            "census": [dataclasses.astuple(copy) for copy in self.census],
            "highest": [dataclasses.astuple(copy) for copy in self.highest],
            "descents": self.descents,
            "runner_up": self.runner_up,
        }

    def load(self, state: State) -> None:
        self.lines = [line and Line.load(line) for line in state["lines"]]
        self.champion = state["champion"] and Maximum(**state["champion"])
        self.census = [Copy(*copy) for copy in state["census"]]
        self.highest = [Copy(*copy) for copy in state["highest"]]
        self.descents = state["descents"]
        self.runner_up = state["runner_up"]
