"""What every search has in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceasd import seeds
from ceasd.arrays import Matrices
from ceasd.fixer import GaugeFixer, Refinement
from ceasd.options import Options
from ceasd.parallel import Team
from ceasd.search import operators

# Numbers, text, arrays, and lists and dicts of those.
State = dict[str, Any]

SAME_COPY = 1e-8  # two maxima this close in F count as one
RANKING_THETA = 1e-10  # enough to know F far better than that


@dataclass(frozen=True)
class Copy:
    """A Gribov copy, and how often the search reached it."""

    functional: float
    count: int


class Strategy(ABC):
    """A search, advanced one generation at a time.

    Random numbers come from `rng`, keyed by the generation, and stored arrays are never changed
    in place. So `save` is cheap, and a loaded search goes on exactly as the saved one would have.
    """

    def __init__(self, fixer: GaugeFixer, options: Options, seed: int, team: Team) -> None:
        self.fixer = fixer
        self.options = options
        self.seed = seed
        self.team = team
        self.evaluations = 0.0

    def rng(self, *purpose: int) -> np.random.Generator:
        return seeds.generator(self.seed, *purpose)

    def random_transform(self, rng: np.random.Generator) -> Matrices:
        double = self.options.precision == "double"
        return operators.random_transform(self.fixer.extents, rng, double, self.options.threads)

    def descend(self, start: Matrices | None, theta: float, local: str = "") -> Refinement:
        return self.fixer.refine(
            start,
            theta,
            local=local or self.options.local,
            max_iterations=self.options.max_iterations,
            alpha=self.options.alpha,
        )

    @classmethod
    def stored_transforms(cls, options: Options) -> float:
        """The most complex128 transformations that the search keeps, for the memory check."""
        return 1

    @property
    @abstractmethod
    def planned(self) -> int:
        """The number of generations, or the most that there can be."""

    @abstractmethod
    def advance(self, generation: int) -> tuple[float, float]:
        """Run a generation, counted from 0, and return F and θ of the best so far."""

    @abstractmethod
    def stop_reason(self, generations: int) -> str | None:
        """Why the search is over after so many generations, if it is."""

    @abstractmethod
    def finish(self) -> Refinement:
        """Converge the best so far, without changing the state of the search."""

    def copies(self, final: Refinement) -> list[Copy]:
        """The distinct maxima that were reached, best first."""
        return [Copy(final.functional, 1)] if final.converged else []

    @abstractmethod
    def save(self) -> State: ...

    @abstractmethod
    def load(self, state: State) -> None: ...

    def pause(self) -> None:  # noqa: B027
        """Call off any work that runs ahead of the generations."""
