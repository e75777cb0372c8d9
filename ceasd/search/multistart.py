"""Independent descents from random starts, with a census of the copies that they reach."""

from __future__ import annotations

import dataclasses
from collections.abc import Generator, Sequence

from ceasd.fixer import Refinement
from ceasd.search.strategy import RANKING_THETA, SAME_COPY, Copy, State, Strategy


def tally(census: Sequence[Copy], functional: float, count: int = 1) -> list[Copy]:
    """The census, best first, with more visits to the copy at `functional`."""
    same = min(census, key=lambda copy: abs(copy.functional - functional), default=None)
    if same is not None and abs(same.functional - functional) <= SAME_COPY:
        census = [copy for copy in census if copy is not same]
        functional, count = max(functional, same.functional), count + same.count
    return sorted([*census, Copy(functional, count)], key=lambda copy: -copy.functional)


class Multistart(Strategy):
    """Each generation is one start."""

    best: Refinement | None = None
    census: Sequence[Copy] = ()
    _results: Generator[Refinement, None, None] | None = None

    @property
    def planned(self) -> int:
        return self.options.starts

    def attempt(self, index: int) -> Refinement:
        return self.descend(self.random_transform(self.rng(index)), RANKING_THETA)

    def advance(self, generation: int) -> tuple[float, float]:
        if self._results is None:
            self._results = self.team.stream(self.attempt, range(generation, self.planned))
        end = next(self._results)
        self.evaluations += end.gradient_evaluations
        if end.converged:
            self.census = tally(self.census, end.functional)
        if self.best is None or end.functional > self.best.functional:
            self.best = end
        return self.best.functional, self.best.theta

    def stop_reason(self, generations: int) -> str | None:
        return "starts" if generations >= self.planned else None

    def finish(self) -> Refinement:
        start = self.best.transform if self.best else self.random_transform(self.rng(0))
        return self.descend(start, self.options.theta)

    def copies(self, final: Refinement) -> list[Copy]:
        if not final.converged:
            return list(self.census)
        best, *others = tally(self.census, final.functional, 0)
        return [Copy(final.functional, best.count or 1), *others]

    def save(self) -> State:
        return {
            "best": self.best and vars(self.best),
            "census": [dataclasses.astuple(copy) for copy in self.census],
        }

    def load(self, state: State) -> None:
        self.best = state["best"] and Refinement(**state["best"])
        self.census = [Copy(*copy) for copy in state["census"]]

    def pause(self) -> None:
        if self._results is not None:
            self._results.close()
            self._results = None
