"""Links in one precision, and workspaces for the work that runs on them."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ceasd.kernels import dispatch
from ceasd.kernels.acceleration import fourier
from ceasd.kernels.exchange import Exchange
from ceasd.kernels.layout import Each, Layout, cuts_of, in_turn, on_axes

if TYPE_CHECKING:
    from ceasd.kernels.engine import Links, Workspace

# An ensemble has one shape, and on small lattices making its tables costs a tenth of a descent.
layout = lru_cache(maxsize=8)(Layout)
_tables = lru_cache(maxsize=8)(fourier.Tables)


def is_like_a_slab(extents: Sequence[int], bits: int) -> bool:
    """Whether a whole lattice gets the lanes and the Fourier transform that its slabs would."""
    lanes = dispatch.engine_for(extents, bits).lanes
    cuts = cuts_of(extents, lanes)
    size = np.floor_divide(on_axes(extents, 1), cuts).tolist()
    return cuts[3] == 1 and fourier.lanes_are_faster(size, lanes)


class Core:
    def __init__(
        self,
        extents: Sequence[int],
        colours: int,
        weights: tuple[float, ...],
        bits: int,
        reuse: bool,
        exchange: Exchange | None = None,
        twin: Core | None = None,
        functional: int = 0,
        accelerated: bool = True,
        each: Each = in_turn,
    ) -> None:
        """Lay out the links. A `twin` differs only in those, and shares its idle workspaces.

        `functional` is that of functionals.pxd.
        """
        self._reuse = reuse
        self.engine = dispatch.engine_for(extents, bits, exchange is not None)
        cells = layout(tuple(extents), self.engine.lanes, exchange is not None, each=each)
        self.links = self.engine.Links(cells, colours, weights, exchange, functional)
        self._accelerated = accelerated
        self._tables = self._tables_for(0) if accelerated else None
        self._idle: list[Workspace] = twin._idle if twin else []

    def _tables_for(self, mass: float) -> fourier.Tables | None:
        """None where FFTW is faster."""
        links = self.links
        cells, dtype = links.layout, self.engine.dtype
        if links.exchange:
            return fourier.Tables(cells, links.weights, dtype, links.exchange, mass)
        if fourier.lanes_are_faster(cells.size, cells.lanes):
            return _tables(cells, links.weights, dtype, None, mass)
        return None

    def workspace(self, mass: float = 0) -> Workspace:
        """A new one, whose acceleration has this mass."""
        links = self.links
        tables = self._tables_for(mass) if mass else self._tables
        if tables or not self._accelerated:
            return self.engine.Workspace(links, tables)
        size = links.layout.extents, links.weights, links.colours**2 - 1
        return self.engine.Workspace(links, fourier.FftwSolver(*size, self.engine.dtype, mass))

    def on(self, links: Links) -> Core:
        """A core for other links of the same kind, which shares its idle workspaces."""
        other = copy.copy(self)
        other.links = links
        return other

    @contextmanager
    def holding(
        self, transform: NDArray[np.complexfloating] | None, threads: int
    ) -> Iterator[Workspace]:
        """A workspace with this g in it; None is for work that needs no g."""
        try:
            workspace = self._idle.pop()
            workspace.attach(self.links)
        except IndexError:
            workspace = self.workspace()
        try:
            workspace.set_threads(threads)
            if transform is not None:
                workspace.load(transform)
            del transform  # or this frame would keep it for as long as the workspace
            yield workspace
        finally:
            if self._reuse:
                self._idle.append(workspace)
