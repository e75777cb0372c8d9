"""One descent, to whichever copy is nearest."""

from __future__ import annotations

import dataclasses

from ceasd.gauge.domain import Refinement
from ceasd.search.strategy import State, Strategy


class Local(Strategy):
    """The only generation is the whole descent, which a time limit does not cut short."""

    end: Refinement | None = None

    def progress(self, generations: int) -> float:
        return generations

    def _descent(self) -> Refinement:
        random = self.options.start == "random"
        return self.descend(
            self.random_transform(self.rng(0)) if random else None, self.options.theta
        )

    def advance(self, generation: int) -> tuple[float, float]:
        self.end = self._descent()
        self.evaluations += self.end.gradient_evaluations
        return self.end.functional, self.end.theta

    def stop_reason(self, generations: int) -> str | None:
        return self.end.stop_reason if self.end else None

    def finish(self) -> Refinement:
        if self.end is None:
            return self._descent()
        return dataclasses.replace(self.end, gradient_evaluations=0)  # already counted

    def save(self) -> State:
        return {"end": self.end and vars(self.end)}

    def load(self, state: State) -> None:
        self.end = state["end"] and Refinement(**state["end"])
