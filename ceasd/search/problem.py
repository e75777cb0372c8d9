"""What a search knows of its problem, and what its tasks work on."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ceasd import checks
from ceasd.gauge import domain
from ceasd.gauge.domain import Domain, Goal, Refinement
from ceasd.gauge.fixer import Fixer, to_the_end
from ceasd.gauge.slab import Slab
from ceasd.lattice import centre, seeds
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine.communicator import SERIAL, Communicator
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
    part: int | None = None  # one of the slices that are held, or all
    first: int = 0  # where slices stand for a larger lattice, the t at which they begin
    comm: Communicator = SERIAL  # the ranks that hold the other slices, where those are problems

    @property
    def volume(self) -> int:
        return math.prod(self.extents)

    def rng(self, *purpose: int) -> np.random.Generator:
        return seeds.generator(self.seed, *purpose)


class Problem(Fixer):
    """A fixer for the links of a setting, which knows the options of the search."""

    def __init__(self, setting: Setting, domains: Sequence[Domain], context: Context) -> None:
        super().__init__(domains, context, setting.comm)
        self.setting, self.options, self.rng = setting, setting.options, setting.rng
        self.domains, self.context = domains, context
        self.resolution = Resolution(
            setting.volume, domains[0].weights, domains[0].colours, domains[0].functional
        )
        *space, t = domains[0].extents
        first = (setting.first + domains[0].times.start) * math.prod(space)
        self.extents = *space, t * len(domains)  # of the arrays that this rank has
        self.sites = range(first, first + math.prod(self.extents))  # theirs in the whole lattice

    def problem(self, setting: Setting, context: Context) -> Problem:
        """Another search's problem on these links."""
        return Problem(setting, self.domains, context)

    def parts(self) -> list[Problem]:
        """Each domain of this rank as a problem of its own."""
        setting = Setting(self.options, self.setting.seed, self.domains[0].whole_extents)
        return [Problem(setting, [each], self.context) for each in self.domains]

    def density(self, transform: Matrices) -> float | None:
        """Of the vortices or monopoles of a copy, in a gauge that has those."""
        (part, *_) = self.domains
        if projection := part.functional.projection:
            links = TimeSlices.of(self.apply(transform), part.comm)
            return projection.density(links.with_neighbours())
        return None

    def random_transform(self, rng: np.random.Generator) -> Matrices:
        double = self.options.precision == "double"
        return operators.random_transform(
            self.extents, self.domains[0].colours, rng, double, self.context, self.sites.start
        )

    def descend(
        self,
        start: Matrices | None,
        theta: float,
        local: str = "",
        done: int = 0,
        longest: int | None = None,
        single: bool = False,
    ) -> Refinement:
        """Refine as the options say. `done` iterations of this descent have been made already.

        A `single` g is returned in float32, which spares the memory of an array in float64.
        """
        options = self.options
        limit, local = options.max_iterations - done, local or options.local
        goal = Goal(theta, min(limit, longest or limit), local != "sd", options.alpha, single)
        job = self._refining(start, goal)
        del start  # which may then be freed on the way
        return to_the_end(job)


class HeldLinks:
    """The upright links that a process holds for all tasks, and their latest centre sector."""

    def __init__(
        self, links: Directions, options: Options, context: Context, slab: Slab | None = None
    ) -> None:
        self._gauge, self._precision, self._slab = (
            options.condition.upright,
            options.precision,
            slab,
        )
        self._unflipped = self._domains(links, context)
        self._flipped: dict[centre.Sector, list[Domain]] = {}
        self._flipping = threading.Lock()

    def _domains(self, links: Directions, context: Context) -> list[Domain]:
        return domain.domains(links, self._gauge, self._precision, context, self._slab)

    def problem(self, setting: Setting, context: Context) -> Problem:
        domains, sector, slab = self._unflipped, setting.sector, self._slab
        if any(sector):
            with self._flipping:
                if sector not in self._flipped:
                    self._flipped.clear()
                    links = Fixer(domains, context).apply()
                    has_last = not slab or slab.times.stop == slab.count
                    centre.flip_in_place(links, sector, has_last)
                    self._flipped[sector] = self._domains(links, context)
                domains = self._flipped[sector]
        return Problem(
            setting, domains if setting.part is None else [domains[setting.part]], context
        )
