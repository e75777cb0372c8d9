"""The vectors that the Faddeev-Popov operator M acts on, kept in the kernels' own layout.

A vector has N² - 1 numbers on each site of this rank.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ceasd.gauge import recognition
from ceasd.gauge.blocks import Block, Blocks
from ceasd.gauge.condition import Weights, weakest
from ceasd.gauge.domain import Domain
from ceasd.gauge.functionals import LINEAR, Functional
from ceasd.gauge.slab import Slab
from ceasd.lattice import arrays, means, seeds
from ceasd.machine import parallel
from ceasd.machine.context import Context

if TYPE_CHECKING:
    from ceasd.kernels.engine import Workspace

SINGLE_FROM = 2048  # sites; on fewer, all the digits of float64 cost little
_LEAST_WEIGHT = 0.01  # a weaker direction has eigenvalues that float32 cannot tell from 0


class ColourFields(Blocks):
    """One thread's work with M in one precision. On a split lattice, every call is collective."""

    def __init__(self, part: Domain, workspace: Workspace) -> None:
        self.part = part
        self.generators = part.colours**2 - 1
        super().__init__(part.precise, workspace, part.comm, self.generators)
        self.exact = self._engine.dtype == np.float64

    def fill(self, vector: Block, colour: int, values: NDArray[np.floating]) -> None:
        """Set one colour from an array in lexicographic order."""
        pieces = np.array_split(vector[:, colour], self.part.extents[-1])
        sites = np.array_split(self._layout.sites, len(pieces))
        flat = values.ravel()
        self._each_slice(lambda t: np.copyto(pieces[t], flat.take(sites[t]), "unsafe"))

    def _each_slice(self, function: Callable[[int], object]) -> None:
        *space, count = self.part.extents
        parallel.each(function, range(count), math.prod(space))

    def folded(self, values: NDArray[np.floating]) -> Block:
        """The vector of an array that has the colours of each site in turn."""
        return self._engine.folded(self._workspace, values)

    def unfolded(self, vector: Block) -> NDArray[np.floating]:
        return self._engine.unfolded(self._workspace, vector)

    def draw(self, number: int, out: Block) -> None:
        """The random vector with this number, which is the same however the lattice is split."""
        size = self.generators * math.prod(self.part.extents[:-1])
        values = np.empty((len(self.part.times), size), np.float32)

        def draw_slice(i: int) -> None:
            seeds.generator(0, number, self.part.times[i]).random(None, np.float32, values[i])
            values[i] -= np.float32(0.5)

        self._each_slice(draw_slice)
        out[...] = self.folded(values)
        if self.part.functional.frees_diagonal:
            self.drop_free(out[None])

    def times(self, block: Block, out: Block) -> None:
        for vector, image in zip(block, out, strict=True):
            self._engine.hessian_times(self._workspace, vector, image)

    def accelerate(self, block: Block) -> None:
        """Multiply by the P of a descent. That is p²_max / p², without the constant part, or 1."""
        for vector in block:
            self._engine.accelerated(self._workspace, vector, vector)

    def drop_free(self, block: Block) -> None:
        """Take out the directions that the gauge leaves free."""
        if self.part.functional.frees_diagonal:
            block[:, :, [k * k + 2 * k - 1 for k in range(1, self.part.colours)]] = 0
            return
        slices = self._layout.size[3] - 2 * self._layout.ghosts
        for vector in block:
            sums = vector.reshape(slices, -1, *vector.shape[1:]).sum(axis=1, dtype=np.float64)
            sums = self.part.comm.allgather_array(sums).sum(axis=0)
            vector -= sums.sum(axis=1, keepdims=True) / math.prod(self.part.whole_extents)

    def begin_inversion(self, source: Block) -> float:
        """Begin a conjugate gradient for M x = source, and return r · P r of its residual r."""
        return self._engine.begin_inversion(self._workspace, source)

    def iterate(self, power: float, solution: Block | None) -> tuple[float, float]:
        """Take a step of it, given r · P r. Returns the step's length, and the next r · P r."""
        return self._engine.iterate(self._workspace, power, solution)[:2]


class Hessian:
    """M of some upright links, which have this θ. Each precision is loaded when it is used."""

    def __init__(
        self,
        links: arrays.Directions,
        weights: Weights,
        theta: float,
        slab: Slab | None = None,
        functional: Functional = LINEAR,
    ) -> None:
        self._links, self.weights, self._slab = links, weights, slab
        self.is_split, self._functional = bool(slab), functional
        *space, t = arrays.extents_of(links)
        self.extents = *space, slab.count if slab else t
        self.volume = math.prod(self.extents)
        self.suits_single = (
            self.volume >= SINGLE_FROM
            and weakest(weights) >= _LEAST_WEIGHT
            and theta < recognition.THETA  # hessian.pxd says why
        )
        self._parts: dict[bool, Domain] = {}
        self._loading = threading.Lock()

    def link_trace(self) -> float:
        """On the first time slice, in the directions that count."""

        def trace() -> float:
            pairs = zip(self._links, self.weights, strict=False)
            return means.link_trace([field[0] for field, weight in pairs if weight])

        return self._slab.comm.broadcast(trace) if self._slab else trace()

    def loaded(self, exact: bool, context: Context) -> Domain:
        with self._loading:
            if exact not in self._parts:
                precision = "double" if exact else "single"
                part = Domain(
                    self._links,
                    self.weights,
                    precision,
                    context,
                    self._slab,
                    None,
                    self._functional,
                )
                self._parts[exact] = part
            return self._parts[exact]

    @contextmanager
    def fields(self, exact: bool, context: Context) -> Iterator[ColourFields]:
        with (part := self.loaded(exact, context)).holding(None, context) as workspace:
            yield ColourFields(part, workspace)

    def forget(self, exact: bool) -> None:
        self._parts.pop(exact, None)
