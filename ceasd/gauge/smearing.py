"""Smears links, or flows them, in float64. docs/smearing.md has the definitions.

The lanes of a vector never span t, so a slice gets the same bits whether it is smeared alone, in a
window, on a slab or with the whole lattice.
"""

from __future__ import annotations

import itertools
import math
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.errors import about
from ceasd.gauge.recipes import Recipe, Recipes
from ceasd.gauge.slab import Slab
from ceasd.kernels import core, dispatch
from ceasd.kernels.layout import aligned_zeros
from ceasd.lattice import arrays
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import memory, parallel
from ceasd.machine.context import Context

if TYPE_CHECKING:
    from ceasd.kernels.engine import Links

# Lüscher's third-order step. Each stage's exponent has so much of the force, and of the one before.
_FLOW_STAGES = ((1 / 4, 0), (8 / 9, -17 / 9), (3 / 4, -1))
# The sets of links that each kind holds beside the smeared ones.
_SPARE_SETS = {"ape": 1, "stout": 1, "flow": 1.7, "hyp": 6}
_SHARE_OF_MEMORY = 0.5  # the rest is left for what follows


def bytes_a_site(extents: checks.Extents, colours: int, recipes: Sequence[Recipe]) -> float:
    """What the smearing of some slices works in, beside the arrays that it takes and gives."""
    one_set = memory.kernel_link_bytes(extents, colours) / 1.5
    return one_set * (1 + max(_SPARE_SETS[recipe.kind] for recipe in recipes))


class Smearer:
    """Some slices in the kernels' layout, which are periodic unless they are a slab."""

    def __init__(self, links: Directions, context: Context, slab: Slab | None = None) -> None:
        extents = arrays.extents_of(links)
        self._context = context
        self._volume = math.prod(extents)
        self._engine = dispatch.engine_for(extents, 64, slab=True)
        layout = core.layout(extents, self._engine.lanes, slab is not None, each=parallel.each)
        self._links = self._engine.Links(layout, arrays.colours_of(links), (1,) * len(links), slab)
        for mu, direction in enumerate(links):
            self._links.load(mu, arrays.native(direction), self._threads())
        self._links.fill_ghosts()
        self._spares: list[Links] = []

    def _threads(self) -> int:
        self._context.notify()
        return self._context.threads_for(self._volume)

    def _spare(self) -> Links:
        return self._spares.pop() if self._spares else self._links.blank()

    def _replace_by(self, smeared: Links) -> None:
        self._spares.append(self._links)
        self._links = smeared

    def _stout(
        self, rho: float, count: int, exponents: NDArray[np.floating] | None, earlier: float
    ) -> None:
        smeared = self._spare()
        staples = dict.fromkeys(itertools.permutations(range(count), 2), (self._links,) * 2)
        self._engine.stout(self._links, smeared, rho, staples, self._threads(), exponents, earlier)
        self._replace_by(smeared)

    def _nested_ape(self, alphas: Sequence[float], count: int) -> None:
        """One step of APE for each α, from the last to the first, all on the same links.

        A level's links leave out the directions of the levels around it, and make their staples.
        """
        inner: dict[tuple[int, frozenset[int]], Links] = {}
        for depth in reversed(range(len(alphas))):
            level = [self._spare() for _ in range(math.comb(count - 1, depth))]
            made = {}
            for index, smeared in enumerate(level):
                staples = {}
                for mu in range(count):
                    others = frozenset(range(count)) - {mu}
                    left_out = frozenset([*itertools.combinations(sorted(others), depth)][index])
                    made[mu, left_out] = smeared
                    for nu in others - left_out:
                        middles = inner.get((mu, left_out | {nu}), self._links)
                        sides = inner.get((nu, left_out | {mu}), self._links)
                        staples[mu, nu] = middles, sides
                self._engine.ape(self._links, smeared, alphas[depth], staples, self._threads())
            self._spares += dict.fromkeys(inner.values())
            inner = made
        self._replace_by(level[0])

    def steps(self, recipe: Recipe) -> Iterator[None]:
        """Follow a recipe, and pause after each step."""
        links = self._links
        count = len(links.weights) - recipe.is_spatial  # of the directions that take part
        exponents = None
        if recipe.kind == "flow":
            cells = math.prod(links.layout.size)
            shape = cells, len(links.weights), links.colours**2 - 1, self._engine.lanes
            exponents = aligned_zeros(shape, np.float64)
        for _ in range(recipe.steps):
            if recipe.kind == "flow":
                for force, earlier in _FLOW_STAGES:
                    self._stout(force * recipe.numbers[0] / recipe.steps, count, exponents, earlier)
            elif recipe.kind == "stout":
                self._stout(recipe.numbers[0], count, None, 0)
            else:
                self._nested_ape(recipe.numbers[: count - 1], count)
            yield

    def clover(self) -> tuple[float, float]:
        """The means of the clover energy and of the plaquette."""
        return self._engine.clover(self._links, self._threads())

    def smeared(self, recipes: Recipes) -> Matrices:
        for recipe in recipes:
            for _ in self.steps(recipe):
                pass
        self._spares.clear()
        return self._links.export(self._threads())


def holding(links: TimeSlices, context: Context) -> Smearer:
    """This rank's slices without their signs. Where they are split, the call is collective."""
    slab = Slab(links.comm, links.extents[-1]) if links.comm.size > 1 else None
    if links.arrays is None:
        return Smearer(links.like(links.plain).in_memory(), context, slab)
    return Smearer(links.signs.turned(links.arrays, links.times.start), context, slab)


def _slice_by_slice(links: TimeSlices, recipes: Recipes, context: Context) -> TimeSlices:
    def of_slice(t: int) -> Matrices:
        own = Context(parallel.threads(), context.watchers)
        found = Smearer([field[None] for field in links.plain(t)], own).smeared(recipes)
        links.signs.turn_in_place(found, t)
        return found[:, 0]

    return links.derived(of_slice)


def _in_windows(links: TimeSlices, recipes: Recipes, context: Context, width: int) -> TimeSlices:
    """Smear so many slices at once, with those in their reach, into a temporary file."""
    reach, count = sum(recipe.reach for recipe in recipes), links.extents[-1]
    shape = len(links.extents), *arrays.field_shape(links.extents, links.colours)[1:]
    size = math.prod(shape) * np.dtype(complex).itemsize
    with about(tempfile.gettempdir()):
        file = tempfile.TemporaryFile()  # noqa: SIM115

    def read(t: int) -> Matrices:
        return np.array(np.memmap(file, complex, "r", t * size, shape))

    weakref.finalize(read, file.close)
    for first in range(0, count, width):
        times = range(first - reach, min(count, first + width) + reach)
        window = np.empty((shape[0], len(times), *shape[1:]), complex)
        for index, t in enumerate(times):
            window[:, index] = links.plain(t)
        smearer = Smearer(window, context)
        del window
        found = smearer.smeared(recipes)[:, reach:-reach]
        del smearer
        links.signs.turn_in_place(found, first)
        with about(tempfile.gettempdir()):
            file.writelines(found[:, index].tobytes() for index in range(found.shape[1]))
            file.flush()
        del found
    return links.like(read)


def smeared(links: TimeSlices, recipes: Recipes, context: Context) -> TimeSlices:
    """Checked links after some recipes, with their signs. On several ranks this is collective.

    Links that are read from a file are not held whole, unless there is plenty of room for them.
    """
    *space, count = extents = links.extents
    is_open = links.comm.any(count - 1 in links.times and links.is_open)
    for recipe in recipes:
        recipe.check(len(extents), is_open)
    reach = sum(recipe.reach for recipe in recipes)
    needed = bytes_a_site(extents, links.colours, recipes) + memory.link_bytes(
        extents, links.colours
    )
    if not reach:
        memory.require((*space, 1), needed)
        found = _slice_by_slice(links, recipes, context)
        if links.arrays is not None:
            found = TimeSlices.of(found.in_memory(), links.comm)
        return found.with_signs(links.signs)
    room = int(_SHARE_OF_MEMORY * memory.available() / needed / math.prod(space))
    if links.arrays is None and links.comm.size == 1 and max(room, 1 + 2 * reach) < count:
        memory.require((*space, 1 + 2 * reach), needed)
        found = _in_windows(links, recipes, context, max(1, room - 2 * reach))
        return found.with_signs(links.signs)
    memory.require((*space, len(links.times) + 2 * (links.comm.size > 1)), needed)
    fields = holding(links, context).smeared(recipes)
    links.signs.turn_in_place(fields, links.times.start)
    return TimeSlices.of(fields, links.comm).with_signs(links.signs)
