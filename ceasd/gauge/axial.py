"""Axial gauge, which is built line by line and needs no search."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ceasd.gauge.condition import AXES, Gauge, Weights
from ceasd.gauge.domain import Refinement
from ceasd.lattice.arrays import Directions

if TYPE_CHECKING:
    from ceasd.gauge.fixer import Fixer


class AxialGauge(Gauge):
    """Axial gauge. Its `weights` are those of Coulomb gauge, whose slices it works on."""

    is_searched = False
    name = "axial"

    @classmethod
    def along(cls, axis: str | None) -> AxialGauge:
        return cls(Gauge.of("coulomb", axis).weights)

    @classmethod
    def shown_by(cls, first_slice: Directions) -> AxialGauge | None:
        """The axial gauge that links are in, as far as their first time slice shows."""
        for mu, field in reversed(list(enumerate(first_slice))):
            inside = field if mu == 3 else np.moveaxis(field, 2 - mu, 0)[:-1]
            if np.allclose(inside, np.eye(3), 0, 1e-5):
                return cls.along(AXES[mu])
        return None

    @property
    def stated_weights(self) -> Weights:
        return tuple(1 - weight for weight in self.weights)

    def build(self, fixer: Fixer, theta: float) -> Refinement:
        """The exact g of upright links.

        F is the mean Re Tr / 3 along t, and θ the mean Tr (U - 1)(U - 1)† / 3 where U must be 1.
        """
        links, comm = fixer.apply()[3].copy(), fixer._comm
        transform = np.empty_like(links)
        product: Any = np.eye(3)
        for rank in range(comm.size):  # each goes on from the product of those before it
            if rank:
                product = comm.hand_over(product, [(rank - 1, rank)])
            for t, field in enumerate(links if rank == comm.rank else ()):
                transform[t] = product
                product = np.einsum("...ij,...jk->...ik", transform[t], field)
        links = fixer.apply(transform)[3]
        functional = float(comm.allgather_array(np.einsum("...ii->...", links.real)).mean()) / 3
        errors = comm.concatenate(np.square(abs(each - np.eye(3))).mean() for each in links)
        found = 3 * float(np.mean(errors[:-1]))
        reason = "converged" if found < theta else "precision"
        return Refinement(transform, functional, found, found < theta, reason, 0, 1)
