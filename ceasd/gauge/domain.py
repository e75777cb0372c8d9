"""Links with a functional of their own: the whole lattice, or one slice of it.

Arguments here are already checked, and arrays are native and in the default layout.
"""

from __future__ import annotations

import copy
import math
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.gauge import newton
from ceasd.gauge.condition import Weights, weakest
from ceasd.gauge.functionals import LINEAR, Functional
from ceasd.gauge.refinement import Goal, Refinement
from ceasd.gauge.slab import Slab
from ceasd.kernels.acceleration import fourier
from ceasd.kernels.core import Core, is_like_a_slab
from ceasd.lattice import arrays, seeds
from ceasd.lattice.arrays import Matrices
from ceasd.machine import memory, parallel, signals
from ceasd.machine.communicator import SERIAL
from ceasd.machine.context import Context

if TYPE_CHECKING:
    from ceasd.kernels.engine import Descent, Links, Workspace

_BITS = {"mixed": (32, 64), "double": (64,), "single": (32,)}
_CG_FIRST_STEP = 0.07  # near where its line searches end; they correct it at once
_SINGLE_THETA = 1e-11  # float32 makes no steady progress below this
_CORRECTED_THETA = 1e-12  # for a higher goal, Newton's steps do not pay for their memory
_SITES_BETWEEN_CHECKS = 2**17  # for a thread: 10 ms, after which Python may handle a signal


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
        self.extents = arrays.extents_of(links)
        self.colours = arrays.colours_of(links)
        self.whole_extents = (*self.extents[:-1], slab.count) if slab else self.extents
        self.slab = slab
        self.comm = slab.comm if slab else SERIAL
        self.times = slab.times if slab else range(self.extents[-1])
        self.volume = math.prod(self.extents)
        self.first_site = self.times.start * math.prod(self.extents[:-1])  # of the whole lattice
        self.weights = weights
        self.functional = functional
        self.lock = threading.Lock()  # for what is derived from the links
        reuse = memory.keeps_workspaces(self.volume, context.threads)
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
                parallel.each,
            )
            for i, bits in enumerate(_BITS[precision])
        ]
        for mu, direction in enumerate(links):
            matrices = arrays.native(direction)
            for core in self.cores:
                core.links.load(mu, matrices, context.threads_for(self.volume))
        for core in self.cores:
            core.links.fill_ghosts()

    @property
    def fast(self) -> Core:
        """The core in which a descent begins: that of float32, if there is one."""
        return self.cores[0]

    @property
    def precise(self) -> Core:
        """The core in which a descent ends: that of float64, if there is one."""
        return self.cores[-1]

    def on(self, links: Links) -> Domain:
        """The same problem on other links, which are in the precision of the first core."""
        other = copy.copy(self)
        other.cores = [self.fast.on(links)]
        return other

    def identity(self) -> Matrices:
        return arrays.native(arrays.identity(self.extents, self.colours))

    def drop_fast_core(self) -> None:
        """Free the float32 links, and the workspaces that go with them."""
        self.cores = [self.precise]

    def holding(
        self, transform: Matrices | None, context: Context, exact: bool = True
    ) -> AbstractContextManager[Workspace]:
        """A workspace with this g in it."""
        core = self.precise if exact else self.fast
        return core.holding(transform, context.threads_for(self.volume))

    def room_for_links(self, exact: bool, slices: int) -> NDArray[Any]:
        """An array for U^g: as exact matrices, or decomposed in float32."""
        n = self.colours
        shape = (len(self.extents), slices, *self.extents[-2::-1])
        return np.empty((*shape, n, n), np.complex128) if exact else np.empty((*shape, n * n), "f4")

    def transformed(
        self, transform: Matrices, context: Context, exact: bool = True
    ) -> NDArray[Any]:
        """U^g, in the form of `room_for_links`."""
        out = self.room_for_links(exact, self.extents[-1])
        with self.holding(transform, context, exact) as workspace:
            workspace.write_links(workspace, out)
        return out

    def transform_slice(
        self, here: Matrices, later: Matrices, context: Context, out: NDArray[Any]
    ) -> None:
        """Write U^g of a time slice, whose links along t end on the `later` g."""
        exact = out.dtype == np.complex128
        with (
            self.holding(here, context, exact) as own,
            self.holding(later, context, exact) as next_,
        ):
            own.write_links(next_, out)

    def measure(self, transform: Matrices | None, context: Context) -> tuple[float, float]:
        """F and θ, of the links as they stand if there is no g."""
        if transform is None:
            transform = self.identity()
        with self.holding(transform, context) as workspace:
            found = self.precise.engine.Descent(workspace, False, 0)
            return found.functional, found.theta

    def seconds_an_iteration(self, context: Context) -> float:
        with self.holding(self.identity(), context, False) as workspace:
            descent = self.fast.engine.Descent(workspace, True, _CG_FIRST_STEP)
            seconds = []
            for _ in range(3):  # the first two touch its memory, which may take far longer
                began = time.perf_counter()
                descent.advance(1, 0)
                seconds.append(time.perf_counter() - began)
            return min(seconds)

    def anneal(
        self,
        transform: Matrices,
        schedule: Iterable[float],
        sweeps: int,
        rng: np.random.Generator,
        context: Context,
    ) -> Matrices:
        with self.holding(transform, context, exact=False) as workspace:
            for temperature in schedule:
                for sweep in range(sweeps):
                    self.fast.engine.thermal_sweep(
                        workspace, temperature, sweep == 0, seeds.kernel_seed(rng)
                    )
                context.notify()
            return workspace.export()

    def refining(
        self, transform: Matrices, goal: Goal, context: Context
    ) -> Generator[None, None, Refinement]:
        """Climb from g, and pause every few iterations."""
        step = _CG_FIRST_STEP if goal.conjugate else goal.alpha / 2
        # Waves that float32 cannot accelerate are still far from their end when it hands over.
        corrects = goal.conjugate and weakest(self.weights) >= fourier.least_weight(np.float32)
        corrects = corrects and len(self.cores) > 1 and goal.theta < _CORRECTED_THETA
        work = _Work()
        with ExitStack() as single:  # float32's workspace is kept only for as long as it serves
            if len(self.cores) > 1:
                near = single.enter_context(self.holding(transform, context, exact=False))
                rough = self.fast.engine.Descent(near, goal.conjugate, step)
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
                exact = self.precise.engine.Descent(workspace, goal.conjugate, step)
                if corrects:
                    yield from self._correct(near, exact, goal, work, context)
                    del near
                    single.close()
                yield from self._climb(exact, goal.theta, goal.iterations, work, context)
                transform = workspace.export(goal.single)
        converged = exact.theta < goal.theta
        shortfall = "precision" if exact.stalled else "max_iterations"
        reason = "converged" if converged else shortfall
        return Refinement(
            transform, exact.functional, exact.theta, converged, reason, *astuple(work)
        )

    def _between_checks(self, threads: int) -> int:
        return min(64, max(1, threads * _SITES_BETWEEN_CHECKS // self.volume))

    def _climb(
        self, descent: Descent, theta: float, limit: int, work: _Work, context: Context
    ) -> Iterator[None]:
        """Advance in short runs, between which Python handles signals and time limits."""
        left = limit - work.iterations
        while descent.theta >= theta and descent.iterations < left and not descent.stalled:
            threads = context.threads_for(self.volume)
            descent.workspace.set_threads(threads)
            iterations = min(self._between_checks(threads), left - descent.iterations)
            with signals.deferred() if self.slab else nullcontext():  # once for all its messages
                descent.advance(iterations, theta)
            context.notify(descent.functional, descent.theta)
            yield
        work.iterations += descent.iterations
        work.gradients += descent.gradient_evaluations

    def _correct(
        self, near: Workspace, exact: Descent, goal: Goal, work: _Work, context: Context
    ) -> Iterator[None]:
        limit = goal.iterations - work.iterations
        for theta in newton.steps(self.fast, self.precise, near, exact, goal.theta, limit):
            work.iterations += 1
            work.gradients += 1
            if not work.iterations % self._between_checks(context.threads):
                near.set_threads(context.threads_for(self.volume))
                context.notify(exact.functional, theta)
                yield


def rounds_alike_on_slabs(extents: checks.Extents, precision: str) -> bool:
    """Whether the kernels do the same sums on the slabs of this lattice as on the whole."""
    return all(is_like_a_slab(extents, bits) for bits in _BITS[precision])
