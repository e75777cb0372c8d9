"""The domains of a lattice as one: the lattice itself, or its time slices."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd.gauge import refinement
from ceasd.gauge.condition import Gauge
from ceasd.gauge.domain import Domain
from ceasd.gauge.refinement import Goal, Refinement
from ceasd.gauge.slab import Slab
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.machine import parallel, pool
from ceasd.machine.communicator import SERIAL, Communicator
from ceasd.machine.context import Context


class Stack:
    """The domains of this rank. Where other ranks of `comm` have more, every call is collective."""

    def __init__(
        self,
        links: Directions,
        gauge: Gauge,
        precision: str,
        context: Context,
        comm: Communicator = SERIAL,
        slab: Slab | None = None,
    ) -> None:
        """Cut upright links into the domains of their gauge. A `slab` is a part of the only one."""
        self.comm = comm
        weights = gauge.weights
        if gauge.axis is None:
            self.domains = [
                Domain(links, weights, precision, context, slab, None, gauge.functional)
            ]
            return

        def loaded(t: int, twin: Domain | None) -> Domain:
            own = [field[t : t + 1] for field in links]
            return Domain(own, weights, precision, Context(parallel.threads()), twin=twin)

        with parallel.using(context.threads):
            first = loaded(0, None)
            others = parallel.each(
                lambda t: loaded(t, first), range(1, len(links[0])), first.volume
            )
        self.domains = [first, *others]

    def pieces(self, transform: Matrices | None) -> list[tuple[Domain, Matrices]]:
        """Each domain, with its part of g. None stands for the identity."""
        if transform is None:
            unit = self.domains[0].identity()
            return [(domain, unit) for domain in self.domains]
        return list(zip(self.domains, np.split(transform, len(self.domains)), strict=True))

    def measure(self, transform: Matrices | None, context: Context) -> tuple[float, float]:
        """The mean F, and the θ of the worst domain."""
        own = (domain.measure(g, context) for domain, g in self.pieces(transform))
        functionals, thetas = zip(*self.comm.concatenate(own), strict=True)
        return math.fsum(functionals) / len(functionals), max(thetas)

    def transformed(
        self, transform: Matrices | None, context: Context, exact: bool = True
    ) -> NDArray[Any]:
        """U^g: exact matrices, or decomposed in float32."""
        pieces = self.pieces(transform)
        count = sum(self.comm.allgather(len(pieces)))
        if count == 1:
            return self.domains[0].transformed(pieces[0][1], context, exact)
        first = self.comm.share(count).start
        field = self.comm.with_other_slices(lambda t: pieces[t - first][1], count)
        out = self.domains[0].room_for_links(exact, len(pieces))

        def write(i: int) -> None:
            domain, g = pieces[i]
            later = field((first + i + 1) % count)
            domain.transform_slice(g, later, Context(parallel.threads()), out[:, i : i + 1])

        with parallel.using(context.threads):
            parallel.each(write, range(len(pieces)), self.domains[0].volume)
        return out

    def refining(
        self, transform: Matrices | None, goal: Goal, context: Context
    ) -> Generator[None, None, Refinement]:
        """Climb in each domain, and pause now and then."""
        pieces = self.pieces(transform)
        del transform  # which may then be freed on the way
        if len(pieces) == self.comm.size == 1:
            return (yield from self.domains[0].refining(pieces.pop()[1], goal, context))

        def climb(piece: tuple[Domain, Matrices], share: Context) -> Refinement:
            domain, start = piece
            return refinement.to_the_end(domain.refining(start, goal, share))

        ends = []
        for end in pool.side_by_side(climb, pieces, context, context.threads):
            ends.append(end)
            yield
        return refinement.joined(ends, self.comm)
