"""The links that a process holds for all tasks, and the problems that it makes of them."""

from __future__ import annotations

import math
import threading

from ceasd.gauge.refinement import Goal, Refinement, to_the_end
from ceasd.gauge.slab import Slab
from ceasd.gauge.stack import Stack
from ceasd.lattice import centre
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.machine.communicator import SERIAL, Communicator
from ceasd.machine.context import Context
from ceasd.search.options import Options
from ceasd.search.problem import Problem, Setting


class AllSlices(Problem):
    """The slices together, for what ties them: the choice of a centre sector, and axial gauge."""

    def __init__(self, setting: Setting, stack: Stack, context: Context) -> None:
        super().__init__(setting, stack.domains[0], context)
        self.stack = stack
        self.extents = (*self.extents[:-1], len(stack.domains))

    @property
    def sites(self) -> range:
        times = self.stack.comm.share(self.setting.extents[-1])
        volume = math.prod(self.extents[:-1])
        return range(times.start * volume, times.stop * volume)

    def problem(self, setting: Setting, context: Context) -> Problem:
        return AllSlices(setting, self.stack, context)

    def climb(self, start: Matrices | None, goal: Goal) -> Refinement:
        return to_the_end(self.stack.refining(start, goal, self.context))


class HeldLinks:
    """Upright links in the kernels' layout: those as given, and those of the latest sector."""

    def __init__(
        self,
        links: Directions,
        options: Options,
        context: Context,
        comm: Communicator = SERIAL,
        slab: Slab | None = None,
    ) -> None:
        """Load the links. The other ranks of `comm` have other slices, or other parts of a slab."""
        self._options = options
        self._slab = slab
        self._has_last_slice = comm.rank == comm.size - 1
        self.comm = SERIAL if slab else comm  # of those who have the other domains
        self._unflipped = self._loaded(links, context)
        self._flipped: dict[centre.Sector, Stack] = {}
        self._flipping = threading.Lock()

    def _loaded(self, links: Directions, context: Context) -> Stack:
        gauge = self._options.condition.upright
        return Stack(links, gauge, self._options.precision, context, self.comm, self._slab)

    def stack(self, sector: centre.Sector, context: Context) -> Stack:
        if not any(sector):
            return self._unflipped
        with self._flipping:
            if sector not in self._flipped:
                self._flipped.clear()
                links = self._unflipped.transformed(None, context)
                centre.flip_in_place(links, sector, self._has_last_slice)
                self._flipped[sector] = self._loaded(links, context)
            return self._flipped[sector]

    def problem(self, setting: Setting, context: Context) -> Problem:
        stack = self.stack(setting.sector, context)
        if setting.part is None and self._options.condition.axis:
            return AllSlices(setting, stack, context)
        return Problem(setting, stack.domains[setting.part or 0], context)
