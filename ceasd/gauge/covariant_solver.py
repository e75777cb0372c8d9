"""Solves ∂·A = Λ, starting from a Landau copy. docs/covariant.md has the method.

No functional has this gradient, so g follows the residual as a flow. The work goes in *rounds*,
each of which depends only on the `State` before it, and so can be stored between them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd.gauge import patch
from ceasd.gauge.blocks import Blocks
from ceasd.gauge.covariant import Source
from ceasd.gauge.domain import Domain
from ceasd.gauge.patches import Patches
from ceasd.gauge.refinement import Goal, Refinement
from ceasd.kernels.core import Core
from ceasd.lattice import seeds
from ceasd.lattice.arrays import Matrices
from ceasd.machine import blas, memory, parallel
from ceasd.machine.context import Context

# These were tuned on 12^4 and 16^4, at ξ = 0.5 and 1.
_STEP = 1.3  # in Newton's steps on unit links
_MOMENTUM = 0.5
_MASS = 0.2  # in Nσ; with less, the longest waves turn faster than a step can follow
_STRETCH = 8  # the steps between two leaps
_DEPTH = 4  # the stretches that a leap is fitted to
_LONGEST_LEAP = 0.2  # in any entry of g
_BACKWARDS = -0.3  # the cosine between a leap and the flow
_ROUND = 24  # stretches
_PROGRESS = 4  # the factor by which θ must fall
_PATIENCE = 2  # the rounds that it is given for that, on 16^4
_CIRCLING = 2  # the way that a site's g goes in each half of a round, if it is to be patched
_PATCHINGS = 4  # times the patience, after which g is turned
_TURN = 0.5  # the root of the summed squares of its angles; later ones are up to four times that

_SITES_FOR_A_PATCH = 2**13  # at least, among those that are added at once
_SINGLE_THETA = 3e-11  # below this, the rounding of float32 drowns the differences of stretches
_LEAST_MASS = 0.05  # of the lowest p², so that rounding errors do not turn g as a whole
_ROUNDING_THETA = 1e-27
_PURPOSE = 1, 0, 0, 0  # of the turns' random numbers; see covariant.py


def bytes_a_site(colours: int) -> float:
    """Λ twice, and the stretches in float64. SU(2) and SU(3) store one row less of g."""
    rows = colours - (colours <= 3)
    return memory.matrix_bytes(colours) * (1 + 2 * _DEPTH * rows / colours)


class State(NamedTuple):
    transform: Matrices
    gradients: int = 0
    functional: float = 0
    theta: float = math.inf
    mark: float = math.inf  # θ when it had last made progress
    waited: int = 0  # the rounds since then
    patches: Sequence[int] = ()  # their centres
    restless: Sequence[int] = ()  # the sites that are to get patches next
    turns: int = 0


class _Round:
    """Stretches of the flow in one precision, with a leap after each."""

    def __init__(self, domain: Domain, core: Core, source: Source, context: Context) -> None:
        self._domain = domain
        self._context = context
        self._engine = core.engine
        lowest = (2 * math.sin(math.pi / max(domain.whole_extents))) ** 2
        mass = max(_MASS * domain.colours * source.variance, _LEAST_MASS * lowest)
        self.workspace = core.workspace(mass)
        self.workspace.set_threads(context.threads_for(domain.volume))
        self._engine.add_source(self.workspace, self._engine.folded(self.workspace, source.values))
        self._g = self._engine.transform_vector(self.workspace)[None]
        self._blocks = Blocks(core, self.workspace, domain.comm, self._g.shape[2])
        self._stretches = self._blocks.zeros(_DEPTH, 2)  # g at its end, and how far it has moved
        highest = sum(4 * math.sin(math.pi * (n // 2) / n) ** 2 for n in domain.whole_extents)
        self._step = _STEP / (2 * highest)
        self.is_single = self._engine.dtype == np.float32
        self.core = core
        self._source = source
        self._ways = np.zeros((2, *self._g[0, :, 0].shape), np.float32)  # in each half of a round
        self._patches: Patches | None = None

    def begin(self, transform: Matrices, centres: Sequence[int]) -> Patches | None:
        self.workspace.load(transform)
        self._ways.fill(0)
        given = self._domain, self.core, self._g[0], self._source.values
        self._patches = Patches(centres, *given) if centres else None
        return self._patches

    def lost(self) -> list[int]:
        return self._patches.lost() if self._patches else []

    def _by_slices(self, function: Callable[[slice], Any]) -> list[Any]:
        """Call a function with pieces of the cells, side by side."""
        cells, count = self._g.shape[1], self._domain.extents[-1]
        pieces = [slice(cells * t // count, cells * (t + 1) // count) for t in range(count)]
        return parallel.each(function, pieces, self._domain.volume // count)

    def _largest_entry(self) -> float:
        own = self._by_slices(lambda cells: float(abs(self._g[0, cells]).max(initial=0)))
        return max(self._domain.comm.concatenate(own))

    def _add_way(self, drift: NDArray[Any], way: NDArray[np.float32]) -> None:
        def add(cells: slice) -> None:
            way[cells] += np.sqrt(np.square(drift[cells]).sum(axis=1))

        self._by_slices(add)

    def restless(self, at_least_one: bool) -> list[int]:
        """The centres of the places where g has kept moving, which lie apart."""
        domain = self._domain
        ways = self._ways.min(axis=0).ravel()
        sites = self.core.links.layout.sites.ravel()
        highest = max(domain.comm.allgather(float(ways.max())))
        chosen = np.flatnonzero(ways >= (min(_CIRCLING, highest) if at_least_one else _CIRCLING))
        own = zip(
            (-ways[chosen]).tolist(), (domain.first_site + sites[chosen]).tolist(), strict=True
        )
        left = np.array([site for _, site in sorted(domain.comm.concatenate(own))], int)
        found: list[int] = []
        while len(left) and len(found) < math.prod(domain.whole_extents) / _SITES_FOR_A_PATCH:
            found.append(int(left[0]))
            left = left[~patch.are_near(found[-1], left.tolist(), domain.whole_extents)]
        return found

    def _leap(self, count: int, last: int) -> None:
        """Anderson's mixing: go to where the drifts of some stretches say that they would vanish.

        Near a fold of the equation that place lies behind, and is no solution. The flow creeps
        there, so the leap goes as far the other way.
        """
        ends, drifts = self._stretches[:count].swapaxes(0, 1)
        products = self._blocks.overlaps(drifts, drifts)
        stay = np.eye(count)[last]
        others = np.delete(np.eye(count), last, 0) - stay
        normal = others @ products @ others.T
        normal += np.diag(1e-4 * normal.diagonal() + np.finfo(float).tiny)
        weights = -np.linalg.solve(normal, others @ products @ stay) @ others
        self._blocks.mix([weights], ends, self._g)
        along = self._blocks.overlaps(self._g, drifts[last, None]).item()
        length = math.sqrt(self._blocks.overlaps(self._g, self._g).item() * products[last, last])
        share = _LONGEST_LEAP / max(_LONGEST_LEAP, self._largest_entry())
        share *= -1 if along < _BACKWARDS * length else 1
        self._blocks.mix([stay + share * weights], ends, self._g)
        self.turn(np.zeros(self._domain.colours**2 - 1))

    def turn(self, angles: NDArray[np.float64]) -> None:
        """Turn all of g by one element, and reunitarise it."""
        self._engine.turn_all(self.workspace, angles)

    def steps(self) -> Iterator[tuple[float, float]]:
        """F and θ at the start, and after each step. The g of the workspace is theirs."""
        for stretch in range(_ROUND):
            self._context.notify()
            pair = self._stretches[stretch % _DEPTH]
            self._blocks.mix([[1]], self._g, pair[1:])
            for step in range(_STRETCH):
                yield self._engine.measure_residual(self.workspace)
                self._engine.coast(self.workspace, self._step, _MOMENTUM * bool(step))
                if self._patches:
                    self._patches.update(lambda index, each, g: each.followed(g))
            self._blocks.mix([[1]], self._g, pair[:1])
            self._blocks.mix([[1, -1]], pair, pair[1:])
            self._add_way(pair[1], self._ways[2 * stretch // _ROUND])
            if stretch:
                self._leap(min(_DEPTH, stretch + 1), stretch % _DEPTH)
        yield self._engine.measure_residual(self.workspace)


class Solver:
    """On a split lattice, every call is collective."""

    def __init__(
        self, domain: Domain, source: Source, goal: Goal, seed: int, context: Context
    ) -> None:
        self._domain = domain
        self._source = source
        self._goal = goal
        self._seed = seed
        self._context = context
        self._round: _Round | None = None
        # A larger lattice has more places that take their time.
        self._patience = round(_PATIENCE * max(1, math.prod(domain.whole_extents) / 16**4) ** 0.25)
        self._can_patch = patch.pays(domain.whole_extents, domain.colours)

    def stop_reason(self, state: State) -> str | None:
        if state.transform.dtype != np.complex128:  # only float64 decides
            return None
        if state.theta < self._goal.theta:
            return "converged"
        if state.theta < _ROUNDING_THETA and state.waited:
            return "precision"
        return "max_iterations" if state.gradients > self._goal.iterations else None

    def _round_in(self, core: Core) -> _Round:
        if not self._round or self._round.core is not core:
            self._round = None  # which frees its memory first
            self._round = _Round(self._domain, core, self._source, self._context)
        return self._round

    def _begun(self, work: _Round, state: State) -> State:
        """Load g, and cure what has stalled the rounds before."""
        extents, colours = self._domain.whole_extents, self._domain.colours

        def rng(*site: int) -> np.random.Generator:
            return seeds.generator(self._seed, *_PURPOSE, state.gradients, *site)

        if state.waited >= self._patience * (_PATCHINGS if self._can_patch else 1):
            # A constant turn changes how Λ lies to the links, and so the trouble, everywhere.
            angles = rng().standard_normal(colours**2 - 1)
            work.begin(state.transform, ())
            work.turn(_TURN * (1 + state.turns % 4) * angles / np.linalg.norm(angles))
            return state._replace(mark=math.inf, waited=0, patches=(), turns=state.turns + 1)
        new, old = state.restless, state.patches
        kept = [site for site in old if not patch.are_near(site, new, extents).any()]

        def solved(index: int, each: patch.Patch, g: Matrices) -> Matrices:
            if index >= len(new):
                return g
            return each.solved(
                g, rng(new[index]), bool(patch.are_near(new[index], old, extents).any())
            )

        if (patches := work.begin(state.transform, [*new, *kept])) and new:
            patches.update(solved)
        return state._replace(patches=[*new, *kept])

    def advanced(self, state: State) -> State:
        """The state after one more round."""
        goal, gradients, lowest = self._goal, state.gradients, math.inf
        near = max(_SINGLE_THETA, goal.theta)
        is_exact = state.theta < near or gradients >= goal.iterations
        work = self._round_in(self._domain.precise if is_exact else self._domain.fast)
        with parallel.using(self._context.threads), blas.serial():
            state = self._begun(work, state)
            for functional, theta in work.steps():  # noqa: B007
                gradients += 1
                lowest = min(lowest, theta)
                is_near = theta < (near if work.is_single else goal.theta)
                if is_over := is_near or gradients + work.is_single > goal.iterations:
                    break
        mark, waited = state.mark, state.waited + 1
        if is_over or lowest < mark / _PROGRESS:
            mark, waited = lowest, 0
        is_stalled = self._can_patch and waited and theta > _SINGLE_THETA
        restless = work.restless(waited >= self._patience) if is_stalled else []
        # A lost patch is dropped, unless it has to mark the place for the next one.
        extents, lost = self._domain.whole_extents, work.lost()
        idle = [site for site in lost if not patch.are_near(site, restless, extents).any()]
        patches = [site for site in state.patches if site not in idle]
        now = work.workspace.export(), gradients, functional, theta
        return State(*now, mark, waited, patches, restless, state.turns)

    def end(self, state: State) -> Refinement:
        reason = self.stop_reason(state)
        assert reason is not None
        measures = state.functional, state.theta, reason == "converged", reason
        return Refinement(state.transform, *measures, state.gradients - 1, state.gradients)
