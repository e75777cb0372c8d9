"""Axial gauge, which is built line by line and needs no search."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ceasd.gauge.condition import Gauge, Weights
from ceasd.gauge.refinement import Refinement
from ceasd.lattice.arrays import Directions

if TYPE_CHECKING:
    from ceasd.gauge.stack import Stack
    from ceasd.machine.context import Context


class AxialGauge(Gauge):
    """Axial gauge. Its `weights` are those of Coulomb gauge, whose slices it works on."""

    is_searched = False
    name = "axial"

    @classmethod
    def along(cls, axis: str | None) -> AxialGauge:
        return cls(Gauge.of("coulomb", axis).weights, True)

    @classmethod
    def shown_by(cls, first_slice: Directions) -> AxialGauge | None:
        """The axial gauge that links are in, as far as their first time slice shows."""
        for mu, field in reversed(list(enumerate(first_slice))):
            inside = field if mu == len(first_slice) - 1 else np.moveaxis(field, -3 - mu, 0)[:-1]
            if np.allclose(inside, np.eye(field.shape[-1]), 0, 1e-5):
                return cls(tuple(float(nu != mu) for nu in range(len(first_slice))))
        return None

    @property
    def stated_weights(self) -> Weights:
        return tuple(1 - weight for weight in self.weights)

    def build(self, stack: Stack, theta: float, context: Context) -> Refinement:
        """The exact g of upright links.

        F is the mean Re Tr / N along t, and θ the mean Tr (U - 1)(U - 1)† / N where U must be 1.
        """
        comm = stack.comm
        links = stack.transformed(None, context)[-1].copy()
        transform = np.empty_like(links)
        colours = links.shape[-1]
        product: Any = np.eye(colours)
        for rank in range(comm.size):  # each goes on from the product of those before it
            if rank:
                product = comm.hand_over(product, [(rank - 1, rank)])
            if rank == comm.rank:
                for t, field in enumerate(links):
                    transform[t] = product
                    product = np.einsum("...ij,...jk->...ik", transform[t], field)
        links = stack.transformed(transform, context)[-1]
        traces = comm.allgather_array(np.einsum("...ii->...", links.real))
        functional = float(traces.mean()) / colours
        errors = comm.concatenate(np.square(abs(each - np.eye(colours))).mean() for each in links)
        found = colours * float(np.mean(errors[:-1]))
        reason = "converged" if found < theta else "precision"
        return Refinement(transform, functional, found, found < theta, reason, 0, 1)
