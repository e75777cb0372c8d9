"""Links with a functional of their own: the whole lattice, or one slice of it.

Arguments here are already checked, and arrays are native and in the default layout.
"""

from __future__ import annotations

import copy
import math
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import astuple, dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ceasd import checks
from ceasd.gauge import newton
from ceasd.gauge.condition import Gauge, Weights, weakest
from ceasd.gauge.functionals import LINEAR, Functional
from ceasd.gauge.slab import Slab
from ceasd.kernels import fourier
from ceasd.kernels.core import Core, is_like_a_slab
from ceasd.lattice import arrays, seeds
from ceasd.lattice.arrays import Matrices
from ceasd.machine import memory
from ceasd.machine.communicator import SERIAL, Communicator
from ceasd.machine.context import Context
from ceasd.signatures import without_private_fields

if TYPE_CHECKING:
    from ceasd.kernels.engine import Descent, Links, Workspace

_WIDTHS = {"mixed": (32, 64), "double": (64,), "single": (32,)}
_CG_FIRST_STEP = 0.07  # near where its line searches end; they correct it at once
_SINGLE_THETA = 1e-11  # float32 makes no steady progress below this
_CORRECTED_THETA = 1e-12  # for a higher goal, Newton's steps do not pay for their memory
_SITES_BETWEEN_CHECKS = 2**16


@without_private_fields
@dataclass(frozen=True)
class Refinement:
    """The end of a descent.

    Attributes
    ----------
    transform : array
        g, in the fixer's layout.
    functional, theta : float
        F and θ, evaluated in float64. In Coulomb gauge, θ is that of the worst slice.
    converged : bool
        Whether θ is below the value asked for.
    stop_reason : {"converged", "max_iterations", "precision"}
        The last means that rounding errors keep θ above the value asked for.
    iterations : int
        The steps taken; in Coulomb gauge, by the slice that took most.
    gradient_evaluations : int
        The work done, in evaluations over the whole lattice.

    Examples
    --------
    >>> import ceasd
    >>> config = ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1)
    >>> ceasd.GaugeFixer(config).refine(max_iterations=3).stop_reason
    'max_iterations'
    """

    transform: Matrices = field(repr=False)
    functional: float
    theta: float
    converged: bool
    stop_reason: str
    iterations: int
    gradient_evaluations: int
    _layout: arrays.ArrayLayout | None = field(default=None, repr=False, compare=False)

    def _state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_layout"}

    def after(self, work: float) -> Refinement:
        """Count the work that led up to this descent.

        Parameters
        ----------
        work : float
            Gradient evaluations.

        Returns
        -------
        Refinement
            The same end, with that much more work.
        """
        return replace(self, gradient_evaluations=self.gradient_evaluations + round(work))


def joined(ends: Sequence[Refinement], comm: Communicator = SERIAL) -> Refinement:
    """The descents of all the slices, as one. Its g has only the slices of this rank."""
    transform = np.concatenate([end.transform for end in ends])
    ends = comm.concatenate(replace(end, transform=transform[:0]) for end in ends)
    worst = max(ends, key=lambda end: end.theta)
    return Refinement(
        transform,
        math.fsum(end.functional for end in ends) / len(ends),
        worst.theta,
        worst.converged,
        worst.stop_reason,
        max(end.iterations for end in ends),
        math.ceil(sum(end.gradient_evaluations for end in ends) / len(ends)),
    )


class Goal(NamedTuple):
    theta: float
    iterations: int
    conjugate: bool
    alpha: float
    single: bool = False  # whether the g at its end is wanted in float32


@dataclass
class _Work:
    iterations: int = 0
    gradients: int = 0


class Domain:
    """The links of one problem in the kernels' layout, and the descent on them.

    With a slab, the links and all fields are this rank's slices, and calls are collective.
    """

    def __init__(
        self,
        links: arrays.Directions,
        weights: Weights,
        precision: str,
        context: Context,
        slab: Slab | None = None,
        twin: Domain | None = None,
        functional: Functional = LINEAR,
    ) -> None:
        """Load the links. A `twin` differs only in its links, and lends its workspaces."""
        self.extents, self.colours = arrays.extents_of(links), arrays.colours_of(links)
        self.whole_extents = (*self.extents[:-1], slab.count) if slab else self.extents
        self.is_split, self.comm = bool(slab), slab.comm if slab else SERIAL
        self.times = slab.times if slab else range(self.extents[-1])
        self.volume = math.prod(self.extents)
        self._run = min(64, max(1, _SITES_BETWEEN_CHECKS // self.volume))
        self.weights, self.functional = weights, functional
        self.lock = threading.Lock()  # for what is derived from the links
        reuse = not memory.is_large(self.volume)
        self.cores: list[Core] = [
            Core(
                self.extents,
                self.colours,
                weights,
                bits,
                reuse,
                slab,
                twin.cores[i] if twin else None,
                functional.code,
                not functional.frees_diagonal,
            )
            for i, bits in enumerate(_WIDTHS[precision])
        ]
        self.double = self.cores[-1]
        for mu, direction in enumerate(links):
            matrices = arrays.native(direction)
            for core in self.cores:
                core.links.load(mu, matrices, context.threads_for(self.volume))
        for core in self.cores:
            core.links.fill_ghosts()

    def on(self, links: Links) -> Domain:
        """The same problem on other links, which are in the precision of the first core."""
        other = copy.copy(self)
        other.double = self.cores[0].on(links)
        other.keep_only_double()
        return other

    def identity(self) -> Matrices:
        return arrays.native(arrays.identity(self.extents, self.colours))

    def keep_only_double(self) -> None:
        """Free the float32 links, and the workspaces that go with them."""
        self.cores = [self.double]

    def holding(
        self, transform: Matrices | None, context: Context, exact: bool = True
    ) -> AbstractContextManager[Workspace]:
        return self.cores[-1 if exact else 0].holding(transform, context.threads_for(self.volume))

    def measure(self, transform: Matrices | None, context: Context) -> tuple[float, float]:
        """F and θ, of the links as they stand if there is no g."""
        if transform is None:
            transform = self.identity()
        with self.holding(transform, context) as workspace:
            found = self.double.engine.Descent(workspace, False, 0)
            return found.functional, found.theta

    def seconds_an_iteration(self, context: Context) -> float:
        with self.holding(self.identity(), context, False) as workspace:
            descent = self.cores[0].engine.Descent(workspace, True, _CG_FIRST_STEP)
            seconds = []
            for _ in range(3):  # the first two touch its memory, which may take far longer
                began = time.perf_counter()
                descent.advance(1, 0)
                seconds.append(time.perf_counter() - began)
            return min(seconds)

    def anneal(
        self,
        transform: Matrices,
        schedule: Sequence[float],
        sweeps: int,
        rng: np.random.Generator,
        context: Context,
    ) -> Matrices:
        with self.holding(transform, context, exact=False) as workspace:
            for temperature in schedule:
                for sweep in range(sweeps):
                    self.cores[0].engine.thermal_sweep(
                        workspace, temperature, sweep == 0, seeds.kernel_seed(rng)
                    )
                context.notify()
            return workspace.export()

    def refining(
        self, transform: Matrices, goal: Goal, context: Context
    ) -> Generator[None, None, Refinement]:
        step = _CG_FIRST_STEP if goal.conjugate else goal.alpha / 2
        # Waves that float32 cannot accelerate are still far from their end when it hands over.
        corrects = goal.conjugate and weakest(self.weights) >= fourier.least_weight(np.float32)
        corrects = corrects and len(self.cores) > 1 and goal.theta < _CORRECTED_THETA
        work = _Work()
        with ExitStack() as single:  # float32's workspace is kept only for as long as it serves
            if len(self.cores) > 1:
                near = single.enter_context(self.holding(transform, context, exact=False))
                rough = self.cores[0].engine.Descent(near, goal.conjugate, step)
                target = newton.FROM if corrects else max(goal.theta, _SINGLE_THETA)
                yield from self._climb(rough, target, goal.iterations, work, context)
                # A g that is too good for float32 to improve must not be rounded to it.
                if rough.iterations:
                    del transform
                    transform = near.export()
                step = step if goal.conjugate else rough.step
                del rough
                if not corrects:
                    del near
                    single.close()
            with self.holding(transform, context) as workspace:
                del transform
                exact = self.double.engine.Descent(workspace, goal.conjugate, step)
                if corrects:
                    yield from self._correct(near, exact, goal, work, context)
                    del near
                    single.close()
                yield from self._climb(exact, goal.theta, goal.iterations, work, context)
                transform = workspace.export(goal.single)
        converged = exact.theta < goal.theta
        reason = "converged" if converged else "precision" if exact.stalled else "max_iterations"
        return Refinement(
            transform, exact.functional, exact.theta, converged, reason, *astuple(work)
        )

    def _climb(
        self, descent: Descent, theta: float, limit: int, work: _Work, context: Context
    ) -> Iterator[None]:
        for _ in self._runs(descent, theta, limit - work.iterations):
            context.notify(descent.functional, descent.theta)
            yield
        work.iterations += descent.iterations
        work.gradients += descent.gradient_evaluations

    def _correct(
        self, near: Workspace, exact: Descent, goal: Goal, work: _Work, context: Context
    ) -> Iterator[None]:
        limit = goal.iterations - work.iterations
        for theta in newton.steps(self.cores[0], self.double, near, exact, goal.theta, limit):
            work.iterations += 1
            work.gradients += 1
            if not work.iterations % self._run:
                context.notify(exact.functional, theta)
                yield

    def _runs(self, descent: Descent, theta: float, limit: int) -> Iterator[None]:
        """Advance in short runs, between which Python handles signals and time limits."""
        while descent.theta >= theta and descent.iterations < limit and not descent.stalled:
            descent.advance(min(self._run, limit - descent.iterations), theta)
            yield


def domains(
    links: arrays.Directions,
    gauge: Gauge,
    precision: str,
    context: Context,
    slab: Slab | None = None,
) -> list[Domain]:
    """The problems that upright links fall into: one, or one for each time slice."""
    if gauge.axis is None:
        return [Domain(links, gauge.weights, precision, context, slab, None, gauge.functional)]
    slices = ([field[t : t + 1] for field in links] for t in range(len(links[0])))
    first = Domain(next(slices), gauge.weights, precision, context)
    return [
        first,
        *(Domain(each, gauge.weights, precision, context, twin=first) for each in slices),
    ]


def rounds_alike_on_slabs(extents: checks.Extents, precision: str) -> bool:
    """Whether the kernels do the same sums on the slabs of this lattice as on the whole."""
    return all(is_like_a_slab(extents, bits) for bits in _WIDTHS[precision])
