"""A file whose lattice is split: each rank reads, fixes and writes its own slab."""

from __future__ import annotations

import shutil
import warnings

import numpy as np

from ceasd.ensemble.outputs import Fixed
from ceasd.ensemble.plan import Settings
from ceasd.errors import CeasdWarning, DataError
from ceasd.formats import streaming
from ceasd.formats.field import Field
from ceasd.gauge.slab import Slab
from ceasd.lattice.arrays import Matrices
from ceasd.machine.team import Team
from ceasd.search import split
from ceasd.search.result import Result
from ceasd.search.split_checkpoint import SplitCheckpointer


class SplitFile:
    def __init__(self, field: Field, settings: Settings, team: Team) -> None:
        extents = field.order.extents
        split.require_room(extents, settings.options, team)
        self._settings, self._slab = settings, Slab(team, extents[3])
        first, count = self._slab.times.start, len(self._slab.times)
        self._links: Matrices | None = np.empty((4, count, *extents[2::-1], 3, 3), np.complex128)

        def keep(t: int, links: Matrices) -> None:
            assert self._links is not None
            self._links[:, t - first] = links

        self.stream = streaming.verified(field, keep, team)

    def search(self, folder: str | None, named: bool, began: float) -> split.SplitSearch:
        """A checkpoint that the user has not `named` gives way if it is of another search."""
        settings, slab, links, self._links = self._settings, self._slab, self._links, None
        assert links is not None
        self.stream.links.signs.turn_in_place(links, slab.times.start)

        def begin() -> split.SplitSearch:
            interval = settings.checkpoint_interval
            file = SplitCheckpointer(folder, interval, links, slab) if folder else None
            return split.SplitSearch(links, slab, settings.options, began, file, settings.seed)

        try:
            with slab.team.agreeing():
                return begin()
        except DataError as error:
            if named or not folder:
                raise
            warnings.warn(f"not resuming, since {error}", CeasdWarning, stacklevel=2)
            slab.team.from_first(lambda: shutil.rmtree(folder))
            return begin()

    def fixed(self, result: Result) -> Fixed:
        slab = self._slab
        self.stream.links.signs.turn_in_place(result.links, slab.times.start)
        links = slab.extended(slab.by_time(result.links.swapaxes(0, 1)))
        transform = slab.by_time(result.transform)
        return Fixed(result, links, transform, self.stream.plaquette(), slab.team)
