"""Independent descents from random starts, with a census of the copies that they reach."""

from __future__ import annotations

import dataclasses
from collections.abc import Generator, Sequence

import numpy as np

from ceasd.gauge.domain import Refinement
from ceasd.lattice.arrays import Matrices
from ceasd.machine import parallel
from ceasd.search.census import Copy, led_by, tally
from ceasd.search.strategy import RANKING_THETA, State, Strategy


class Multistart(Strategy):
    """Each generation is one start."""

    best: Refinement | None = None
    census: Sequence[Copy] = ()
    _results: Generator[tuple[Refinement, int], None, None] | None = None

    def progress(self, generations: int) -> float:
        return generations / self.options.starts

    def starting_point(self, rng: np.random.Generator) -> tuple[Matrices, int]:
        """Where a descent begins, and the gradient evaluations that it took to get there."""
        return self.random_transform(rng), 0

    def _attempt(self, index: int) -> tuple[Refinement, int]:
        start, work = self.starting_point(self.rng(index))
        end = self.descend(start, self.rough_theta if self.options.abandon else RANKING_THETA)
        return end, work + end.gradient_evaluations

    def advance(self, generation: int) -> tuple[float, float]:
        if self._results is None:
            self._results = self.team.stream(self._attempt, range(generation, self.options.starts))
        end, work = next(self._results)
        self.evaluations += work
        # Decided here and not by the workers, whose knowledge of the best depends on timing.
        if self.options.abandon:
            if self.best and not self.may_reach(end, self.best.functional):
                return self.best.functional, self.best.theta
            end = self.team.alone(self.descend, end.transform, RANKING_THETA)
            self.evaluations += end.gradient_evaluations
        if end.converged:
            self.census = tally(self.census, end.functional)
        if self.best is None or end.functional > self.best.functional:
            self.best = end
        return self.best.functional, self.best.theta

    def stop_reason(self, generations: int) -> str | None:
        return "starts" if generations >= self.options.starts else None

    def finish(self) -> Refinement:
        start = self.best.transform if self.best else self.random_transform(self.rng(0))
        return self.descend(start, self.options.theta)

    def copies(self, final: Refinement) -> list[Copy]:
        return led_by(final, self.census)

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
            parallel.call_off(self._results)
            self._results = None
