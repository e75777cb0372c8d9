"""The freedom that the Abelian gauge leaves: a diagonal h at each site, fixed to Landau gauge."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ceasd.gauge.domain import Domain
from ceasd.gauge.functionals import DIAGONAL
from ceasd.gauge.refinement import Goal, Refinement, to_the_end
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine.context import Context


def fixed(
    domain: Domain, transform: Matrices, goal: Goal, precision: str, context: Context
) -> Refinement:
    """The descent to h g. It works on U^g, where h stays diagonal whatever the rounding."""
    links = domain.transformed(transform, context)
    own = Domain(links, domain.weights, precision, context, domain.slab, None, DIAGONAL)
    del links
    end = to_the_end(own.refining(own.identity(), goal, context))
    phases = np.einsum("...ii->...i", end.transform)
    return dataclasses.replace(end, transform=phases[..., None] * transform)


def theta(links: TimeSlices) -> float:
    """The part of Landau's θ that the diagonal components have."""

    def of_later(t: int, here: Directions, later: Directions) -> float:
        before, *space, after = (np.einsum("...ii->...i", f.imag) for f in (here[-1], *later))
        delta = before.astype(float) - after
        for mu, field in enumerate(space):
            delta += np.roll(field, 1, -2 - mu) - field
        return 4 * float(np.square(delta - delta.mean(axis=-1, keepdims=True)).sum())

    sums = links.gather(links.each_pair(links.plain, of_later))
    return sum(sums) / (links.colours * math.prod(links.extents))
