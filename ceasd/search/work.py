"""How a strategy says what work it wants.

Its generations are coroutines. They yield batches of tasks, and go on once the results are there.
A task can be pickled, and its result depends only on the links and on its arguments.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ceasd import checks
from ceasd.gauge import fixer
from ceasd.gauge.domain import Domain, Refinement
from ceasd.lattice import seeds
from ceasd.lattice.arrays import Matrices
from ceasd.machine.crew import Crew
from ceasd.search.breeding import operators
from ceasd.search.census import Resolution
from ceasd.search.options import Options
from ceasd.search.problems import Place, Problems

Value = TypeVar("Value")


@dataclass(frozen=True)
class Setting:
    """What a search and its tasks know of their problem without holding its links."""

    options: Options
    seed: int
    extents: checks.Extents
    place: Place = field(default_factory=Place)
    first: int = 0  # where slices stand for a larger lattice, the t at which they begin

    @property
    def volume(self) -> int:
        return math.prod(self.extents)

    def rng(self, *purpose: int) -> np.random.Generator:
        return seeds.generator(self.seed, *purpose)

    @property
    def resolution(self) -> Resolution:
        return Resolution(self.volume, self.options.condition.weights)


class Bench:
    """What a running task works with."""

    def __init__(self, setting: Setting, parts: Sequence[Domain], crew: Crew) -> None:
        self.setting, self.options, self.rng = setting, setting.options, setting.rng
        self.parts, self.crew = parts, crew
        self.fixer = fixer.over(parts, crew)
        volume = len(parts) * math.prod(parts[0].whole_extents)
        self.resolution = Resolution(volume, parts[0].weights)

    def random_transform(self, rng: np.random.Generator) -> Matrices:
        double = self.options.precision == "double"
        first = self.setting.first + self.parts[0].times.start
        return operators.random_transform(self.fixer.extents, rng, double, self.crew, first)

    def descend(
        self, start: Matrices | None, theta: float, local: str = "", done: int = 0
    ) -> Refinement:
        """`done` iterations of it have been made already."""
        options = self.options
        return self.fixer.refine(
            start,
            theta,
            local=local or options.local,
            max_iterations=options.max_iterations - done,
            alpha=options.alpha,
        )


@dataclass(frozen=True)
class Task:
    function: Callable[..., Any]  # of a Bench and the arguments
    setting: Setting
    arguments: tuple[Any, ...] = ()
    key: Hashable = None  # tells it from the others of its search, if it may be started early

    def __call__(self, problems: Problems, crew: Crew) -> Any:
        parts = problems.parts(self.setting.place, crew)
        return self.function(Bench(self.setting, parts, crew), *self.arguments)


@dataclass
class Batch:
    """Tasks that may run side by side. Only a hint is in `turns`, `ahead` and `sequel`."""

    tasks: Iterable[Task]
    count: int
    timeless: bool = False  # the time limit does not end them
    turns: bool = False  # they are of equal length
    ahead: Iterable[Task] = ()  # will be wanted later
    sequel: Callable[[Task, Any], Task] | None = None  # what will be wanted after a result
    results: list[Any] = field(default_factory=list)  # in order, as they come


Work = Generator[list[Batch], None, Value]


def results_of(batch: Batch) -> Work[list[Any]]:
    yield [batch]
    return batch.results


def result_of(task: Task, timeless: bool = False) -> Work[Any]:
    return (yield from results_of(Batch([task], 1, timeless)))[0]


def together(works: Sequence[Work[Value]]) -> Work[list[Value]]:
    """Several coroutines as one, which asks for what they all want at once."""
    values: dict[int, Value] = {}
    while True:
        wanted: list[Batch] = []
        for index, work in enumerate(works):
            try:
                wanted += [] if index in values else next(work)
            except StopIteration as end:
                values[index] = end.value
        if len(values) == len(works):
            return [values[index] for index in range(len(works))]
        yield wanted
