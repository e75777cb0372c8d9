"""What every search has in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceasd.gauge.domain import Refinement
from ceasd.gauge.fixer import GaugeFixer
from ceasd.lattice import centre, seeds
from ceasd.lattice.arrays import Matrices
from ceasd.machine.parallel import Team
from ceasd.search.breeding import operators
from ceasd.search.census import Copy
from ceasd.search.options import Options

# Numbers, text, arrays, and lists and dicts of those.
State = dict[str, Any]

RANKING_THETA = 1e-10  # enough to know F far better than SAME_COPY
# A descent with V θ below the first seldom gains more than the second in 12 V F.
_ROUGH_THETA = 0.05
_LAST_GAIN = 0.5


@dataclass(frozen=True)
class Evidence:
    """Why the result may be the best copy. None of this is a proof.

    Attributes
    ----------
    agreed : bool
        Whether as many lines ended on this copy as the effort asks for.
    lines, agreeing_lines : int
        The independent lines of search that ran to their end, and those that ended on this copy.
    gap : float or None
        F above the next highest copy that was seen.
    gain : float or None
        F above the mean of the plain descents from random starts.
    """

    agreed: bool
    lines: int
    agreeing_lines: int
    gap: float | None
    gain: float | None


def descend(
    fixer: GaugeFixer, start: Matrices | None, options: Options, theta: float, local: str = ""
) -> Refinement:
    return fixer.refine(
        start,
        theta,
        local=local or options.local,
        max_iterations=options.max_iterations,
        alpha=options.alpha,
    )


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
        self.sector = centre.UNFLIPPED  # how the fixer's links differ from the caller's

    def rng(self, *purpose: int) -> np.random.Generator:
        return seeds.generator(self.seed, *purpose)

    def random_transform(self, rng: np.random.Generator) -> Matrices:
        double = self.options.precision == "double"
        return operators.random_transform(self.fixer.extents, rng, double, self.options.threads)

    def descend(self, start: Matrices | None, theta: float, local: str = "") -> Refinement:
        return descend(self.fixer, start, self.options, theta, local)

    @property
    def rough_theta(self) -> float:
        """The θ at which it is clear whether a descent is worth finishing."""
        return max(RANKING_THETA, _ROUGH_THETA / math.prod(self.fixer.extents))

    def may_reach(self, rough: Refinement, functional: float) -> bool:
        return 12 * math.prod(self.fixer.extents) * (functional - rough.functional) < _LAST_GAIN

    @classmethod
    def stored_transforms(cls, options: Options, volume: int) -> float:
        """The most complex128 transformations that the search keeps, for the memory check."""
        return 1

    @abstractmethod
    def progress(self, generations: int) -> float:
        """The share of the most work that the search may do which is done."""

    @abstractmethod
    def advance(self, generation: int) -> tuple[float, float]:
        """Run a generation, counted from 0, and return F and θ of the best so far."""

    @abstractmethod
    def stop_reason(self, generations: int) -> str | None:
        """Why the search is over after so many generations, if it is."""

    def winner(self) -> Strategy:
        """The search to finish: this one, unless it runs others."""
        return self

    @abstractmethod
    def finish(self) -> Refinement:
        """Converge the best so far, without changing the state of the search."""

    def copies(self, final: Refinement) -> list[Copy]:
        """The distinct maxima that were reached, best first."""
        return [Copy(final.functional, 1)] if final.converged else []

    def evidence(self, final: Refinement) -> Evidence | None:
        return None

    @abstractmethod
    def save(self) -> State: ...

    @abstractmethod
    def load(self, state: State) -> None: ...

    def pause(self) -> None:  # noqa: B027
        """Call off any work that runs ahead of the generations."""


Maker = Callable[[GaugeFixer, Options, int, Team], Strategy]
