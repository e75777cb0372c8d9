"""GaugeFixer: the one door to the compiled descent."""

from __future__ import annotations

import math
import warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceasd import arrays, checks, memory, observables, parallel, seeds
from ceasd.arrays import Matrices
from ceasd.errors import CeasdWarning
from ceasd.kernels import dispatch, fourier
from ceasd.kernels.layout import Layout

if TYPE_CHECKING:
    from ceasd.kernels.engine import Descent, Workspace

PRECISIONS = ("mixed", "double")
LOCAL_OPTIMISERS = ("auto", "cg", "sd")
ALPHA = 0.08
THETA = 1e-14
COLDEST = 1e-4  # below this, float32 cannot hold the thermal fluctuations
MAX_ITERATIONS = 50_000

# Bytes a site: the links in both precisions, and what one descent works in.
LINKS_BYTES = 576
DESCENT_BYTES = 900

_CG_FIRST_STEP = 0.07  # near where its line searches end; they correct it at once
_SINGLE_THETA = 1e-11  # float32 makes slow progress below this
_SITES_BETWEEN_CHECKS = 2**16

# An ensemble has one shape, and on small lattices making its tables costs a tenth of a descent.
_layout = lru_cache(maxsize=2)(Layout)
_dense_tables = lru_cache(maxsize=2)(fourier.DenseTables)


@dataclass(frozen=True)
class Refinement:
    """Where a descent ended. `functional` and `theta` are evaluated in float64.

    `stop_reason` is "converged", "max_iterations", or "precision" when rounding errors
    keep θ above the value asked for.
    """

    transform: Matrices
    functional: float
    theta: float
    converged: bool
    stop_reason: str
    iterations: int
    gradient_evaluations: int


class _Core:
    """The links in one precision, and workspaces for the descents that run on them."""

    def __init__(self, extents: checks.Extents, bits: int) -> None:
        self.engine = dispatch.engine_for(extents, bits)
        layout = _layout(extents, self.engine.lanes)
        self.links = self.engine.Links(layout)
        dense = fourier.dense_is_faster(layout)
        self._tables = _dense_tables(layout, self.engine.dtype) if dense else None
        self._idle: list[Workspace] = []

    @contextmanager
    def holding(self, transform: Matrices, threads: int) -> Iterator[Workspace]:
        try:
            workspace = self._idle.pop()
        except IndexError:
            workspace = self.engine.Workspace(self.links, self._tables)
        try:
            workspace.set_threads(threads)
            workspace.load(transform)
            yield workspace
        finally:
            self._idle.append(workspace)


class GaugeFixer:
    """Scores and refines gauge transformations g of one configuration.

    The fixer keeps a reunitarised copy of the links and never changes an argument. Its methods
    release the GIL, may be called from several threads at once, and give the same bits at any
    number of threads. Wherever a `transform` is taken, None stands for the identity.

    Parameters
    ----------
    links : array
        Complex, of shape (4, T, Z, Y, X, 3, 3) unless `layout` names another.
    layout : {"direction-first", "site-first", "even-odd", "openqcd", "gpt"}
        The order of the links, and of every array that the methods take and return.
    extents : sequence of int, optional
        [X, Y, Z, T]; the layout "gpt" needs them.
    precision : {"mixed", "double"}
        "mixed" iterates in float32 for as long as that makes progress.
    threads : int, optional
        By default OMP_NUM_THREADS, or every CPU that the process may use.

    Examples
    --------
    >>> import ceasd
    >>> fixer = ceasd.GaugeFixer(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1).links)
    >>> copy = fixer.refine(theta=1e-20)
    >>> fixer.theta(copy.transform) < 1e-20
    True
    """

    def __init__(
        self,
        links: Any,
        *,
        layout: str = arrays.DEFAULT_LAYOUT,
        extents: checks.ExtentsLike | None = None,
        precision: str = "mixed",
        threads: int | None = None,
    ) -> None:
        checks.choice("precision", precision, PRECISIONS)
        self._threads = parallel.thread_count(threads)
        directions, self._layout = arrays.links_in(links, layout, extents)
        self.extents = self._layout.extents
        self._volume = math.prod(self.extents)
        memory.require(self.extents, LINKS_BYTES + DESCENT_BYTES)
        arrays.check_links(directions)
        _warn_if_disordered(directions)

        self._double = _Core(self.extents, 64)
        self._cores = [self._double]
        if precision == "mixed":
            self._cores.insert(0, _Core(self.extents, 32))
        for mu, direction in enumerate(directions):
            matrices = np.require(direction, np.complex128, ["C", "A"])
            for core in self._cores:
                core.links.load(mu, matrices, self._loop_threads())

    def _loop_threads(self) -> int:
        return parallel.loop_threads(self._threads, self._volume)

    def _checked(self, transform: ArrayLike | None) -> Matrices:
        if transform is None:
            return arrays.native(arrays.identity(self.extents))
        field = arrays.native(self._layout.field_in(transform))
        arrays.check_transform(field)
        return field

    def _measure(self, transform: ArrayLike | None) -> Descent:
        with self._double.holding(self._checked(transform), self._loop_threads()) as workspace:
            return self._double.engine.Descent(workspace, False, 0)

    def functional(self, transform: ArrayLike | None = None) -> float:
        """F[g], the mean of Re Tr U^g / 3."""
        return self._measure(transform).functional

    def theta(self, transform: ArrayLike | None = None) -> float:
        """θ[g], the distance of U^g from Landau gauge."""
        return self._measure(transform).theta

    def apply(self, transform: ArrayLike | None = None) -> Any:
        """The links U^g, in complex128."""
        with self._double.holding(self._checked(transform), self._loop_threads()) as workspace:
            return self._layout.links_out(workspace.transformed_links())

    def decompose(self, transform: ArrayLike | None = None) -> NDArray[np.float32]:
        """Nine float32 numbers for each link W of U^g, in an array (4, T, Z, Y, X, 9).

        The first eight are the c_a in W - W† = i Σ c_a λ_a + trace, and the last is Re Tr W.
        The order is the same whatever the fixer's layout.
        """
        with self._cores[0].holding(self._checked(transform), self._loop_threads()) as workspace:
            return workspace.decomposed_links()

    def anneal(
        self,
        transform: ArrayLike | None,
        temperatures: Iterable[float],
        *,
        microcanonical: int = 3,
        seed: int | None = None,
    ) -> Matrices:
        """g after Monte Carlo sweeps under the weight exp(Σ Re Tr U^g / 3T).

        At each temperature there is one heatbath sweep, then `microcanonical` sweeps that keep F.
        """
        schedule = [checks.between("a temperature", t, COLDEST) for t in temperatures]
        sweeps = 1 + checks.whole("microcanonical", microcanonical, 0)
        rng = seeds.generator(seeds.checked_or_drawn(seed))
        core = self._cores[0]
        with core.holding(self._checked(transform), self._loop_threads()) as workspace:
            for temperature in schedule:
                for sweep in range(sweeps):
                    core.engine.thermal_sweep(
                        workspace, temperature, sweep == 0, seeds.kernel_seed(rng)
                    )
                parallel.tell_watchers(math.nan, math.nan)
            return self._layout.field_out(workspace.export())

    def cost(self, transform: ArrayLike | None, steps: int = 100, *, alpha: float = ALPHA) -> float:
        """F after `steps` steps of Fourier-accelerated steepest descent from g."""
        steps = checks.whole("steps", steps, 0)
        return self.refine(transform, 0, local="sd", max_iterations=steps, alpha=alpha).functional

    def refine(
        self,
        transform: ArrayLike | None = None,
        theta: float = THETA,
        *,
        local: str = "auto",
        max_iterations: int = MAX_ITERATIONS,
        alpha: float = ALPHA,
    ) -> Refinement:
        """Climb from g to a local maximum of F.

        Parameters
        ----------
        theta : float
            Stop below this θ.
        local : {"auto", "cg", "sd"}
            "cg", which "auto" chooses, is a Fourier-preconditioned conjugate gradient;
            "sd" is Fourier-accelerated steepest descent.
        max_iterations : int
            Stop after this many iterations.
        alpha : float
            The step of "sd". It is halved whenever a step would lower F.
        """
        steps = self.refining(
            transform, theta, local=local, max_iterations=max_iterations, alpha=alpha
        )
        try:
            while True:
                next(steps)
        except StopIteration as end:
            return end.value

    def refining(
        self,
        transform: ArrayLike | None = None,
        theta: float = THETA,
        *,
        local: str = "auto",
        max_iterations: int = MAX_ITERATIONS,
        alpha: float = ALPHA,
    ) -> Generator[None, None, Refinement]:
        """`refine` as a generator, which pauses every few iterations and returns the result."""
        theta = checks.between("theta", theta, 0)
        limit = checks.whole("max_iterations", max_iterations, 0)
        conjugate = checks.choice("local", local, LOCAL_OPTIMISERS) != "sd"
        alpha = checks.positive("alpha", alpha)
        step = _CG_FIRST_STEP if conjugate else alpha / 2
        field = self._checked(transform)
        iterations = evaluations = 0
        for core in self._cores:
            last = core is self._double
            target = theta if last else max(theta, _SINGLE_THETA)
            with core.holding(field, self._loop_threads()) as workspace:
                descent = core.engine.Descent(workspace, conjugate, step)
                yield from self._climb(descent, target, limit - iterations)
                # A g that is too good for float32 to improve must not be rounded to it.
                if last or descent.iterations:
                    field = workspace.export()
            iterations += descent.iterations
            evaluations += descent.gradient_evaluations
            step = step if conjugate else descent.step
        converged = descent.theta < theta
        reason = "converged" if converged else "precision" if descent.stalled else "max_iterations"
        return Refinement(
            self._layout.field_out(field),
            descent.functional,
            descent.theta,
            converged,
            reason,
            iterations,
            evaluations,
        )

    def _climb(self, descent: Descent, theta: float, limit: int) -> Iterator[None]:
        """Advance in short runs, between which Python handles signals and time limits."""
        run = min(64, max(1, _SITES_BETWEEN_CHECKS // self._volume))
        while descent.theta >= theta and descent.iterations < limit and not descent.stalled:
            descent.advance(min(run, limit - descent.iterations), theta)
            parallel.tell_watchers(descent.functional, descent.theta)
            yield


def _warn_if_disordered(links: arrays.Directions) -> None:
    # One slice is enough: its plaquette scatters by 0.1 / sqrt(sites) on random links.
    plaquette = observables.slice_plaquette(links, 0)
    if abs(plaquette) < 0.02 + 0.3 / math.sqrt(links[0][0].size / 9):
        warnings.warn(
            f"the plaquette is near zero ({plaquette:.3f} on the first time slice): unless this "
            "is a random field, the links are in another order than the layout says",
            CeasdWarning,
            stacklevel=3,
        )
