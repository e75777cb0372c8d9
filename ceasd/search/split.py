"""A search on a lattice that no rank holds whole. Every rank runs the same one, on its slab."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from ceasd import checks
from ceasd.errors import OptionError
from ceasd.gauge.slab import Slab
from ceasd.kernels import fourier
from ceasd.lattice import arrays, configuration, seeds
from ceasd.lattice.configuration import Configuration
from ceasd.machine import cpus, executors, memory
from ceasd.machine.crew import Crew
from ceasd.machine.team import Team
from ceasd.search import driver, slicewise
from ceasd.search.options import Options
from ceasd.search.problems import Problems
from ceasd.search.split_checkpoint import SplitCheckpointer
from ceasd.search.stepper import Stepper
from ceasd.search.strategies import maker
from ceasd.search.work import Setting

_METHODS = ("multilevel", "multistart", "local")
_COARSE_BYTES = 160  # for a site of the whole lattice: what each rank needs to search a coarse one


def obstacle(options: Options) -> str | None:
    """What keeps these options from being run split, if anything does."""
    if slicewise.can_serve(options):
        return None
    obstacles = {
        "axial gauge": options.gauge == "axial",
        "centre_flips": options.centre_flips,
        f"the axis {options.condition.axis}": options.condition.axis,
        f"the method {options.search}": options.search not in _METHODS,
        "certify": options.certify,
    }
    return next((name for name, present in obstacles.items() if present), None)


def require_possible(options: Options) -> None:
    if name := obstacle(options):
        raise OptionError(f"{name} cannot run on a lattice that is split over ranks")


def resolved(options: Options) -> Options:
    """Of auto's choices, only one can do without grafts."""
    return dataclasses.replace(options, method=options.search)


def idle_ranks(count: int, team: Team) -> str:
    return f"only {count} of the {team.size} ranks work, one on each time slice"


def require_room(extents: checks.Extents, options: Options, team: Team) -> None:
    """Before any links are loaded."""
    if slicewise.can_serve(options):
        slicewise.require_room(extents, options)
        return
    if max(extents[:3]) > fourier.LONGEST_LINE:
        raise OptionError(
            f"a split lattice may have no spatial extent above {fourier.LONGEST_LINE}"
        )
    options = resolved(options)
    share = (len(team.share(extents[3])) + 2) / extents[3]
    needed = share * (driver.bytes_a_site(extents, options) + memory.LINK_BYTES)
    needed += _COARSE_BYTES * (options.search == "multilevel" or options.start == "coarse")
    memory.require(extents, math.ceil(needed))


class SplitSearch(driver.Search):
    """All its calls are collective. The arrays of its result are slabs, without fermion signs."""

    def __init__(
        self,
        links: arrays.Directions,
        slab: Slab,
        options: Options,
        began: float,
        file: SplitCheckpointer | None = None,
        drawn_seed: int | None = None,
    ) -> None:
        """`links` are this rank's slices, checked and without signs."""
        x, y, z, _ = arrays.extents_of(links)
        team, extents, options = slab.team, (x, y, z, slab.count), resolved(options)
        self._source, self._gauge = Configuration(configuration.blank(extents)), options.condition
        stored = file.read(options) if file else None
        given = options.continuing(stored["options"]).seed if stored else options.seed
        self.seed = team.from_first(
            lambda: seeds.checked_or_drawn(drawn_seed if given is None else given)
        )
        options = dataclasses.replace(options, seed=self.seed)
        own_seed = team.from_first(lambda: driver.own_seed(self.seed, links[0][0]))
        crew = Crew(cpus.thread_count(options.threads))
        problems = Problems(links, self._gauge, options.precision, crew, slab)
        strategy = maker(options)(Setting(options, own_seed, extents))
        self._stepper = Stepper(strategy, executors.Executor(problems), crew, began, file, stored)
        self._wants_bar, self._last_result = False, None

    def _handed_back(self, links: arrays.Matrices, transform: arrays.Matrices) -> dict[str, Any]:
        return {"links": links, "transform": transform, "layout": arrays.DEFAULT_LAYOUT}
