"""What a search knows of its problem, and what its tasks work on."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.gauge.domain import Domain
from ceasd.gauge.refinement import Goal, Refinement, to_the_end
from ceasd.lattice import centre, seeds
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine.context import Context
from ceasd.search.breeding import operators
from ceasd.search.census import Resolution
from ceasd.search.options import Options


@dataclass(frozen=True)
class Setting:
    """A problem without its links. A search holds this, and it can be sent to another rank."""

    options: Options
    seed: int
    extents: checks.Extents  # of the whole problem, upright
    sector: centre.Sector = centre.UNFLIPPED
    part: int | None = None  # tells the holder of several domains which one is meant
    first: int = 0  # the t from which its random numbers are counted

    @property
    def volume(self) -> int:
        return math.prod(self.extents)

    def rng(self, *purpose: int) -> np.random.Generator:
        return seeds.generator(self.seed, *purpose)


class Problem:
    """One domain, with the options of its search and the threads of one task."""

    def __init__(self, setting: Setting, domain: Domain, context: Context) -> None:
        self.setting = setting
        self.options = setting.options
        self.rng = setting.rng
        self.domain = domain
        self.context = context
        self.resolution = Resolution(
            setting.volume, domain.weights, domain.colours, domain.functional
        )
        self.extents = domain.extents  # of the arrays that this rank has

    @property
    def sites(self) -> range:
        """The places of this rank's sites in the whole lattice."""
        first = self.setting.first * math.prod(self.extents[:-1]) + self.domain.first_site
        return range(first, first + math.prod(self.extents))

    def problem(self, setting: Setting, context: Context) -> Problem:
        """The same domain, for a task that runs inside this one."""
        return Problem(setting, self.domain, context)

    def measure(self, transform: Matrices | None) -> tuple[float, float]:
        """F and θ."""
        return self.domain.measure(transform, self.context)

    def transformed(self, transform: Matrices, exact: bool = True) -> NDArray[Any]:
        """U^g: exact matrices, or decomposed in float32."""
        return self.domain.transformed(transform, self.context, exact)

    def density(self, transform: Matrices) -> float | None:
        """The density of the vortices or monopoles of a copy, in a gauge that has those."""
        projection = self.domain.functional.projection
        if projection is None:
            return None
        links = TimeSlices.of(self.transformed(transform), self.domain.comm)
        return projection.density(links.with_neighbours())

    def random_transform(self, rng: np.random.Generator) -> Matrices:
        double = self.options.precision == "double"
        return operators.random_transform(
            self.extents, self.domain.colours, rng, double, self.context, self.sites.start
        )

    def anneal(
        self,
        transform: Matrices,
        temperatures: Iterable[float],
        microcanonical: int,
        rng: np.random.Generator,
    ) -> Matrices:
        own_rng = seeds.generator(seeds.kernel_seed(rng))
        return self.domain.anneal(
            transform, temperatures, 1 + microcanonical, own_rng, self.context
        )

    def goal(self, theta: float, local: str = "", longest: int | None = None) -> Goal:
        """The goal that the options set, unless `local` or a `longest` descent is given."""
        options = self.options
        iterations = min(options.max_iterations, longest or options.max_iterations)
        return Goal(theta, iterations, (local or options.local) != "sd", options.alpha)

    def climb(self, start: Matrices | None, goal: Goal) -> Refinement:
        """Make one descent. None stands for the identity."""
        start = self.domain.identity() if start is None else start
        descent = self.domain.refining(start, goal, self.context)
        del start  # which may then be freed on the way
        return to_the_end(descent)

    def descend(self, start: Matrices | None, theta: float, local: str = "") -> Refinement:
        """Make one descent, as the options say."""
        return self.climb(start, self.goal(theta, local))
