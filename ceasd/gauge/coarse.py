"""The coarse lattice of a domain: smeared links, blocked by two, and the way back for its g."""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ceasd import checks
from ceasd.gauge.condition import Weights
from ceasd.gauge.domain import Domain
from ceasd.lattice.arrays import Matrices
from ceasd.machine.crew import Crew

_SHORTEST = 8  # a coarse extent below 4 holds no wave worth finding
_LEAST_WEIGHT = 0.25  # g is not smooth along a direction that is coupled more weakly
# What a step of smearing costs, and blocking and prolongation together.
STEP_GRADIENTS, TRANSFER_GRADIENTS = 7, 4


class Smearing(NamedTuple):
    """It ends with the first step whose links were smooth already, or had gained little."""

    strength: float  # of the step at which the shortest waves would no longer die down
    smooth: float  # the plaquette
    least_gain: float  # unlike the plaquette, this allows for open boundaries
    most_steps: int


FAITHFUL = Smearing(0.8, 1, 0.014, 24)  # the coarse F must rank the fine copies
LIGHT = Smearing(0.93, 0.85, 0, 3)  # any good start will do


def blockable(extents: checks.Extents, weights: Weights) -> tuple[bool, ...]:
    pairs = zip(extents, weights, strict=True)
    return tuple(n % 2 == 0 and n >= _SHORTEST and w >= _LEAST_WEIGHT for n, w in pairs)


def _mask(flags: tuple[bool, ...] | tuple[int, ...]) -> int:
    return sum(flag << mu for mu, flag in enumerate(flags))


class Coarsening:
    """An offset has a 0 or 1 for each direction, and says which sites the coarse lattice keeps."""

    def __init__(self, part: Domain, crew: Crew, smearing: Smearing = FAITHFUL) -> None:
        self._extents, self._volume, self._core = part.extents, part.volume, part.cores[0]
        self._team, self._first = part.team, part.times.start
        self.blocked = blockable(part.whole_extents, part.weights)
        # A link twice as long holds twice the potential, and F is quadratic in that.
        weights = [w / 4 if long else w for w, long in zip(part.weights, self.blocked, strict=True)]
        self.weights = tuple(weight / max(weights) for weight in weights)
        self._links, self.steps = self._core.links, 0
        self._smear(smearing, crew)

    def _smear(self, smearing: Smearing, crew: Crew) -> None:
        engine, true = self._core.engine, self._core.links
        spare, earlier = true, -1.0
        alpha = smearing.strength * (1 - 1 / sum(true.weights))
        while self.steps < smearing.most_steps:
            if spare is true:
                spare = engine.Links(true.layout, true.weights, true.exchange)
            plaquette = engine.smear(self._links, spare, alpha, crew.on(self._volume))
            spare, self._links, self.steps = self._links, spare, self.steps + 1
            if plaquette > smearing.smooth or plaquette - earlier < smearing.least_gain:
                break
            earlier = plaquette
            crew.tell()

    def _local(self, offset: tuple[int, ...]) -> tuple[int, ...]:
        return (*offset[:3], (offset[3] + self._first) % 2)

    def links(self, offset: tuple[int, ...], crew: Crew) -> Matrices:
        """The whole coarse lattice, even of a split one."""
        masks = _mask(self.blocked), _mask(self._local(offset))
        own = self._core.engine.block(self._links, *masks, crew.on(self._volume))
        return self._team.gathered(own, axis=1)

    def lattice(self, offset: tuple[int, ...], crew: Crew) -> Domain:
        """It only chooses starts, so float32 will do."""
        return Domain(self.links(offset, crew), self.weights, "single", crew)

    def prolonged(self, transform: Matrices, offset: tuple[int, ...], crew: Crew) -> Matrices:
        field = np.zeros((*self._extents[::-1], 3, 3), transform.dtype)
        first = (self._first + 1 - offset[3]) // 2 if self.blocked[3] else self._first
        offset = self._local(offset)
        kept = [
            np.s_[at::2] if long else np.s_[:]
            for at, long in zip(offset, self.blocked, strict=True)
        ]
        sites = field[tuple(kept[::-1])]
        sites[...] = transform[first : first + len(sites)]
        with self._core.holding(field, crew.on(self._volume)) as workspace:
            del field, sites
            self._core.engine.prolong(self._links, workspace, _mask(self.blocked), _mask(offset))
            return workspace.export()


_made: WeakKeyDictionary[Domain, Coarsening] = WeakKeyDictionary()


def of(part: Domain, crew: Crew, smearing: Smearing = FAITHFUL) -> Coarsening:
    """Made once for each domain, however many threads ask."""
    with part.lock:
        if part not in _made:
            _made[part] = Coarsening(part, crew, smearing)
        return _made[part]


def forget(part: Domain) -> None:
    _made.pop(part, None)
