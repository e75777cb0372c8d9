"""The coarse lattice of a domain: smeared links, blocked by two, and the way back for its g."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary

import numpy as np

from ceasd import checks
from ceasd.gauge.condition import Weights
from ceasd.gauge.domain import Domain
from ceasd.gauge.functionals import Functional
from ceasd.gauge.slab import Slab
from ceasd.lattice import arrays
from ceasd.lattice.arrays import Matrices, field_shape
from ceasd.machine.context import Context

_SHORTEST = 8  # a coarse extent below 4 holds no wave worth finding
_LEAST_WEIGHT = 0.25  # g is not smooth along a direction that is coupled more weakly
# Costs, from their times beside that of a gradient.
STEP_GRADIENTS = 7  # a whole step of smearing
TRANSFER_GRADIENTS = 4  # blocking and prolongation

# A strength of 1 is that of the step at which the shortest waves would no longer die down.
_STRENGTH = 0.8
_LIGHT_STRENGTH = 0.93
_LEAST_GAIN = 0.014  # in the plaquette; unlike its value, this allows for open boundaries
_MOST_STEPS = 24
_LOWEST_RUNG_STEPS = 2
# Coarse links lie on lines that are odd in no direction, and their staples are odd in at most one.
_LIGHT_REACHES = (1, 0)
_EVERYWHERE = 3

Offset = tuple[int, ...]  # a 0 or 1 for each direction: which sites the coarse lattice keeps


def blockable(extents: checks.Extents, weights: Weights) -> tuple[bool, ...]:
    pairs = zip(extents, weights, strict=True)
    has_staples = sum(map(bool, weights)) > 1
    return tuple(
        has_staples and n % 2 == 0 and n >= _SHORTEST and w >= _LEAST_WEIGHT for n, w in pairs
    )


def extents_of(extents: checks.Extents, weights: Weights) -> checks.Extents:
    return tuple(
        n // (1 + long) for n, long in zip(extents, blockable(extents, weights), strict=True)
    )


def weights_of(extents: checks.Extents, weights: Weights, functional: Functional) -> Weights:
    pairs = zip(weights, blockable(extents, weights), strict=True)
    coarse = [weight * functional.blocked_weight if long else weight for weight, long in pairs]
    return tuple(weight / max(coarse) for weight in coarse)


def _mask(flags: tuple[bool, ...] | tuple[int, ...]) -> int:
    return sum(flag << mu for mu, flag in enumerate(flags))


def _share(blocked: tuple[bool, ...], reach: int) -> float:
    """The share of the links whose line is odd in at most `reach` directions."""
    sites = itertools.product(*((0, long) for long in blocked))
    near = [sum(odd) - along <= reach for odd in sites for along in odd]
    return sum(near) / len(near)


class Coarsening:
    """A domain's links, smeared so well that the coarse F ranks the fine copies at any offset."""

    def __init__(self, part: Domain, context: Context, only: Offset | None = None) -> None:
        """Smear the links: all of them, or lightly and `only` as far as one offset needs."""
        self._own_extents = part.extents
        self._count = part.whole_extents[-1]
        self._is_split = part.slab is not None
        self.extents = extents_of(part.whole_extents, part.weights)  # of the whole coarse lattice
        self._volume = part.volume
        self._core = part.fast
        self._comm = part.comm
        self._first = part.times.start
        self.functional = part.functional
        self.blocked = blockable(part.whole_extents, part.weights)
        self.weights = weights_of(part.whole_extents, part.weights, self.functional)
        self._links = self._spare = self._core.links
        self.rungs: list[Domain] = []  # of the ladder, from the smoothest
        self.steps = 0.0  # in units of one over all the links
        if only is None:
            self._smear_until_smooth(part, context)
        else:
            for reach in _LIGHT_REACHES:
                self._smear(_LIGHT_STRENGTH, only, reach, context)
        del self._spare

    def _smear_until_smooth(self, part: Domain, context: Context) -> None:
        earlier = -1.0
        for step in range(1, _MOST_STEPS + 1):
            plaquette = self._smear(_STRENGTH, (0,) * len(self.blocked), _EVERYWHERE, context)
            is_smooth = plaquette - earlier < _LEAST_GAIN
            if self.functional.needs_ladder and (is_smooth or step == _LOWEST_RUNG_STEPS):
                self.rungs.insert(0, part.on(self._links))
            if is_smooth:
                break
            earlier = plaquette

    def _smear(self, strength: float, offset: Offset, reach: int, context: Context) -> float:
        """Make one step of smearing, and return the plaquette."""
        true = self._core.links
        if self._spare in (true, *(rung.fast.links for rung in self.rungs)):
            self._spare = true.blank()
        alpha = strength * (1 - 1 / sum(true.weights))
        threads = context.threads_for(self._volume)
        masks = _mask(self.blocked), _mask(self._local(offset))
        plaquette = self._core.engine.smear(self._links, self._spare, alpha, *masks, reach, threads)
        self._links, self._spare = self._spare, self._links
        self.steps += _share(self.blocked[: true.layout.dimensions], reach)
        context.notify()
        return plaquette

    def _local(self, offset: Offset) -> Offset:
        return (*offset[:-1], (offset[-1] + self._first) % 2)

    def _times(self, offset: Offset) -> tuple[list[range], list[range]]:
        """For each rank, the coarse slices that lie in its slab, and those that it searches."""
        kept = self._comm.shares(self._count)
        if self.blocked[-1]:
            kept = [range(*((t + 1 - offset[-1]) // 2 for t in (s.start, s.stop))) for s in kept]
        return kept, self._comm.shares(self.extents[-1])

    def links(self, offset: Offset, context: Context) -> Matrices:
        """This rank's share of the coarse lattice."""
        masks = _mask(self.blocked), _mask(self._local(offset))
        own = self._core.engine.block(self._links, *masks, context.threads_for(self._volume))
        return self._comm.dealt(own.swapaxes(0, 1), *self._times(offset)).swapaxes(0, 1)

    @contextmanager
    def lattice(self, offset: Offset, context: Context) -> Iterator[Domain | None]:
        """The coarse lattice as a domain, which is split if ours is. Some ranks may get none.

        It only chooses starts, so float32 will do.
        """
        links = self.links(offset, context)
        count = self.extents[-1]
        with self._comm.first_ranks(min(self._comm.size, count)) as comm:
            domain = None
            if comm:
                slab = Slab(comm, count) if self._is_split else None
                domain = Domain(links, self.weights, "single", context, slab, None, self.functional)
            del links
            yield domain

    def prolonged(self, transform: Matrices | None, offset: Offset, context: Context) -> Matrices:
        """g on our lattice, from this rank's share of that on the coarse one."""
        colours = self._core.links.colours
        if transform is None:
            transform = np.empty(field_shape((*self.extents[:-1], 0), colours), np.complex64)
        transform = self._comm.dealt(transform, *self._times(offset)[::-1])
        field = np.zeros(field_shape(self._own_extents, colours), transform.dtype)
        offset = self._local(offset)
        kept = [
            np.s_[at::2] if long else np.s_[:]
            for at, long in zip(offset, self.blocked, strict=True)
        ]
        sites = field[tuple(kept[::-1])]
        arrays.copy(transform, sites)
        with self._core.holding(field, context.threads_for(self._volume)) as workspace:
            del field, sites
            self._core.engine.prolong(self._links, workspace, _mask(self.blocked), _mask(offset))
            return workspace.export()


_made: WeakKeyDictionary[Domain, Coarsening] = WeakKeyDictionary()


def of(part: Domain, context: Context) -> Coarsening:
    """The coarsening of a domain, made only once however many threads ask."""
    with part.lock:
        if part not in _made:
            _made[part] = Coarsening(part, context)
        return _made[part]


def forget(part: Domain) -> None:
    with part.lock:
        _made.pop(part, None)
