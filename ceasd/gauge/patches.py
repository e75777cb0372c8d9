"""The patches of a lattice, on the g of a workspace. Ranks share them out, wherever they lie."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd.gauge.covariant import Components
from ceasd.gauge.domain import Domain
from ceasd.gauge.patch import Patch, Sites
from ceasd.kernels import dispatch
from ceasd.kernels.core import Core
from ceasd.lattice.arrays import Matrices, reals


class Patches:
    """On a split lattice, every call is collective."""

    def __init__(
        self,
        centres: Sequence[int],
        domain: Domain,
        core: Core,
        g: NDArray[Any],
        source: Components,
    ) -> None:
        """`g` is the vector of a workspace of that core."""
        self._comm = domain.comm
        self._colours = domain.colours
        self._g = g
        self._first = domain.first_site
        self._places = core.links.layout.places
        self._patches = [Patch(centre, domain.whole_extents, domain.colours) for centre in centres]
        links, sites = core.engine.links_vectors(core.links), source.reshape(domain.volume, -1)
        for patch in self._patches:
            patch.links = np.concatenate(
                [
                    self._gathered(u, patch.starts[patch.directions == mu])
                    for mu, u in enumerate(links)
                ]
            )
            own, inside = self._own(patch.inner)
            patch.source = self._joined(own, sites[inside])

    def _own(self, sites: Sites) -> tuple[Sites, Sites]:
        """Which of some sites this rank has, and their places among its own."""
        own = np.flatnonzero((sites >= self._first) & (sites < self._first + len(self._places)))
        return own, sites[own] - self._first

    def _joined(self, own: Sites, values: NDArray[Any]) -> NDArray[Any]:
        places, parts = map(np.concatenate, zip(*self._comm.allgather((own, values)), strict=True))
        return parts[np.argsort(places)]

    def _gathered(self, vector: NDArray[Any], sites: Sites) -> Matrices:
        own, inside = self._own(sites)
        cells, lanes = np.divmod(self._places[inside], vector.shape[-1])
        numbers = self._joined(own, vector[cells, :, lanes])
        matrices = np.zeros((len(sites), self._colours, self._colours), complex)
        matrices.reshape(len(sites), -1).view(float)[:, : numbers.shape[1]] = numbers
        dispatch.survey().complete(reals(matrices))
        return matrices

    def _store(self, sites: Sites, matrices: Matrices) -> None:
        own, inside = self._own(sites)
        cells, lanes = np.divmod(self._places[inside], self._g.shape[-1])
        numbers = matrices.reshape(len(sites), -1).view(float)
        self._g[cells, :, lanes] = numbers[own, : self._g.shape[1]]

    def update(self, function: Callable[[int, Patch, Matrices], Matrices]) -> None:
        """Replace the g of each patch by a function of its index, itself, and that g."""
        patches = self._patches
        found = self._gathered(self._g, np.concatenate([patch.sites for patch in patches]))
        fields = np.split(found, np.cumsum([len(patch.sites) for patch in patches]))
        own = [
            function(i, patches[i], fields[i])[: len(patches[i].inner)]
            for i in self._comm.share(len(patches))
        ]
        inner = np.concatenate([patch.inner for patch in patches])
        self._store(inner, np.concatenate(self._comm.concatenate(own)))

    def lost(self) -> list[int]:
        """The centres of those whose solution has vanished."""
        own = (self._patches[i] for i in self._comm.share(len(self._patches)))
        return self._comm.concatenate(int(patch.inner[0]) for patch in own if patch.is_lost)
