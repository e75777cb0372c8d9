"""What every search has in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ceasd.gauge.refinement import Refinement
from ceasd.lattice.arrays import Matrices
from ceasd.search.census import Copy, Resolution, led_by, tally
from ceasd.search.options import Options
from ceasd.search.problem import Problem, Setting
from ceasd.search.workers import Workers

# Numbers, text, arrays, and lists and dicts of those.
State = dict[str, Any]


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
    spread : float or None
        F above the second best of the independent parts of the search. This is the scale of what
        another seed may still find, and no bound.

    Examples
    --------
    >>> import ceasd
    >>> evidence = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1).evidence
    >>> evidence.agreed, evidence.agreeing_lines >= 3
    (True, True)
    """

    agreed: bool
    lines: int
    agreeing_lines: int
    gap: float | None
    gain: float | None
    spread: float | None = None


class Final(NamedTuple):
    """The copy that is handed back."""

    functional: float
    converged: bool
    found: bool  # by the search, and not in the gauge of the input


def usual_descent(setting: Setting) -> float:
    """Roughly the gradients from a random start. Rough links take twice as many as smooth ones."""
    in_landau_gauge = 160 * max(0.6, (setting.volume / 16**4) ** 0.45)  # a fit from 8^4 to 32^4
    return in_landau_gauge * setting.options.condition.functional.work


def converge(
    problem: Problem, best: Matrices | None, purpose: tuple[int, ...], local: str = ""
) -> Refinement:
    """Make the last descent. Without a best copy, the random start of that purpose stands in."""
    start = problem.random_transform(problem.rng(*purpose)) if best is None else best
    return problem.descend(start, problem.options.theta, local)


class Stepwise(ABC):
    """A search that is advanced one generation at a time. It holds no links and starts no thread.

    Random numbers are keyed by the generation, and stored arrays are never changed in place.
    So `save` is cheap, and a loaded search goes on exactly as the saved one would have.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.options = setting.options
        gauge = self.options.condition
        self.resolution = Resolution(
            setting.volume, gauge.weights, self.options.colours, gauge.functional
        )
        self.evaluations = 0.0

    def expected_work(self) -> float:
        """Roughly the gradients of the whole search, if it does not end early."""
        return usual_descent(self.setting)

    @abstractmethod
    def progress(self, generations: int) -> float:
        """The share of the most work that the search may do which is done."""

    @abstractmethod
    def advance(self, generation: int, workers: Workers) -> tuple[float, float]:
        """Run a generation, counted from 0, and return F and θ of the best so far."""

    @abstractmethod
    def stop_reason(self, generations: int) -> str | None:
        """Why the search is over after so many generations, if it is."""

    @abstractmethod
    def finalists(self) -> list[Strategy]:
        """The search of each domain that holds the best so far."""

    @abstractmethod
    def save(self) -> State: ...

    @abstractmethod
    def load(self, state: State) -> None: ...


class Strategy(Stepwise):
    """A search of one domain."""

    census: Sequence[Copy] = ()  # where its descents or its lines have ended

    def count(self, functional: float, transform: Matrices, workers: Workers) -> None:
        """Add a visit to the census."""
        density = None
        if self.options.condition.functional.projection:
            density = workers.call(self.setting, Problem.density, transform)
        self.census = tally(self.census, functional, self.resolution, density=density)

    @classmethod
    def stored_transforms(cls, options: Options, volume: int) -> float:
        """The most complex128 transformations that the search keeps, for the memory check."""
        return 1

    @staticmethod
    def transforms_a_task(options: Options) -> float:
        """The same for each task that is running, beside what its descent needs."""
        return 0

    def finalists(self) -> list[Strategy]:
        return [self]

    @abstractmethod
    def finish(self, workers: Workers) -> Refinement:
        """Converge the best so far, without changing the state of the search."""

    def copies(self, final: Final) -> list[Copy]:
        """The distinct maxima that were reached, best first."""
        if not final.converged:
            return list(self.census)
        return led_by(final.functional, self.census, self.resolution, final.found)

    def evidence(self, final: Final) -> Evidence | None:
        return None
