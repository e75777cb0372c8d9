"""`GaugeFixer`: the compiled descent, on a caller's arrays."""

from __future__ import annotations

import dataclasses
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceasd import checks
from ceasd.gauge.condition import Gauge, WeightsLike
from ceasd.gauge.orientation import Orientation
from ceasd.gauge.refinement import Goal, Refinement, to_the_end
from ceasd.gauge.stack import Stack
from ceasd.lattice import arrays, configuration, inspection, seeds
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import cpus, memory, parallel
from ceasd.machine.context import Context

PRECISIONS = ("mixed", "double")
LOCAL_OPTIMISERS = ("auto", "cg", "sd")
ALPHA = 0.08
THETA = 1e-14
COLDEST = 1e-4  # below this, float32 cannot hold the thermal fluctuations
MAX_ITERATIONS = 50_000


def descent_bytes(extents: checks.Extents, colours: int) -> float:
    """For a site: what one descent works in, which includes U^g in float32."""
    return 3.9 * memory.matrix_bytes(colours) + memory.kernel_link_bytes(extents, colours) / 3


class GaugeFixer:
    """Scores and refines gauge transformations g of one configuration.

    The fixer keeps a reunitarised copy of the links and never changes an argument. Its methods
    release the GIL, may be called from several threads at once, and give the same bits at any
    number of threads. Wherever a `transform` is taken, None stands for the identity.

    Parameters
    ----------
    links : array or Configuration
        Complex, of shape (d, T, ..., X, N, N) unless `layout` names another.
    layout : {"direction-first", "site-first", "even-odd", "openqcd", "gpt"}
        The order of the links, and of every array that the methods take and return.
    extents : sequence of int, optional
        [X, Y, Z, T]; the layout "gpt" needs them.
    gauge : {"landau", "coulomb", "centre", "abelian"}
        In Coulomb gauge F leaves one direction out, and each slice across it is refined alone.
    axis : {"x", "y", "z", "t"}, optional
        That direction; by default "t".
    weights : sequence of float, optional
        What the links along each direction count in F, instead of `gauge`. One may be 0.
    precision : {"mixed", "double"}
        "mixed" iterates in float32 for as long as that makes progress.
    threads : int, optional
        By default OMP_NUM_THREADS, or every CPU that the process may use.
    as_is : bool
        Take links whose content shows another order, a subgroup, or a random field.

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
        gauge: str = "landau",
        axis: str | None = None,
        weights: WeightsLike | None = None,
        precision: str = "mixed",
        threads: int | None = None,
        as_is: bool = False,
    ) -> None:
        condition = Gauge.of(gauge, axis, weights)
        precision = checks.choice("precision", precision, PRECISIONS)
        self._context = Context(cpus.thread_count(threads))
        with parallel.using(self._context.threads):
            self._load(links, layout, extents, condition, precision, as_is)

    def _load(
        self,
        links: Any,
        layout: str,
        extents: checks.ExtentsLike | None,
        condition: Gauge,
        precision: str,
        as_is: bool,
    ) -> None:
        directions, self._layout = arrays.links_in(links, layout, extents)
        self.extents = self._layout.extents
        self.colours = self._layout.colours
        self._gauge = condition.on(self.extents)
        size = self.extents, self.colours
        memory.require(self.extents, memory.kernel_link_bytes(*size) + descent_bytes(*size))
        stored = TimeSlices.of(directions)
        metadata = configuration.metadata_of(links, as_is)
        inspection.admit(stored, metadata)
        self._orientation = Orientation(stored, self._gauge)
        upright = self._orientation.links_in(stored).in_memory()
        self._stack = Stack(upright, self._gauge.upright, precision, self._context)

    def __repr__(self) -> str:
        return f"<GaugeFixer {checks.spell(self.extents)}, {self._gauge}>"

    def _field_in(self, transform: Any) -> Matrices | None:
        if transform is None:
            return None
        field = arrays.native(self._layout.field_in(transform))
        arrays.check_transform(field)
        return self._orientation.field(field)

    def _field_out(self, transform: Matrices) -> Matrices:
        return self._layout.field_out(self._orientation.field(transform))

    def functional(self, transform: ArrayLike | None = None) -> float:
        """F[g], the gauge functional. In Landau gauge it is the mean of Re Tr U^g / N.

        Parameters
        ----------
        transform : array, optional
            g; by default the identity.

        Returns
        -------
        float
        """
        return self._stack.measure(self._field_in(transform), self._context)[0]

    def theta(self, transform: ArrayLike | None = None) -> float:
        """θ[g], the distance of U^g from the gauge; in Coulomb gauge, that of the worst slice.

        Parameters
        ----------
        transform : array, optional
            g; by default the identity.

        Returns
        -------
        float
        """
        return self._stack.measure(self._field_in(transform), self._context)[1]

    def apply(self, transform: ArrayLike | None = None) -> Any:
        """Transform the links.

        Parameters
        ----------
        transform : array, optional
            g; by default the identity.

        Returns
        -------
        array
            U^g, in complex128 and in the fixer's layout.
        """
        upright = TimeSlices.of(self._stack.transformed(self._field_in(transform), self._context))
        return self._layout.links_out(np.asarray(self._orientation.links_out(upright).arrays))

    def decompose(self, transform: ArrayLike | None = None) -> NDArray[np.float32]:
        """Decompose each link W of U^g, without its fermion signs, into N² float32 numbers.

        Parameters
        ----------
        transform : array, optional
            g; by default the identity.

        Returns
        -------
        array
            Of shape (d, T, ..., X, N²), whatever the fixer's layout. The last is N times the
            link's F, so Re Tr W in Landau gauge. The others are the c_a in W - W† = i Σ c_a λ_a +
            trace.
        """
        upright = self._stack.transformed(self._field_in(transform), self._context, exact=False)
        return np.asarray(self._orientation.exchanged(TimeSlices.of(upright)).arrays)

    def anneal(
        self,
        transform: ArrayLike | None,
        temperatures: Iterable[float],
        *,
        microcanonical: int = 3,
        seed: int | None = None,
    ) -> Matrices:
        """Make Monte Carlo sweeps of g under the weight exp(Σ F / T), with the F of each link.

        Parameters
        ----------
        transform : array or None
            The g to start from.
        temperatures : iterable of float
            The schedule. At each T there is one heatbath sweep.
        microcanonical : int
            The sweeps that reflect g, after each heatbath sweep. They keep a linear F.
        seed : int, optional
            By default one is drawn.

        Returns
        -------
        array
            The new g.
        """
        schedule = [checks.between("a temperature", t, COLDEST) for t in temperatures]
        sweeps = 1 + checks.whole("microcanonical", microcanonical, 0)
        rng = seeds.generator(seeds.checked_or_drawn(seed))
        fields = [
            part.anneal(g, schedule, sweeps, rng, self._context)
            for part, g in self._stack.pieces(self._field_in(transform))
        ]
        return self._field_out(np.concatenate(fields))

    def cost(self, transform: ArrayLike | None, steps: int = 100, *, alpha: float = ALPHA) -> float:
        """Score g as CEASD does, by a fixed amount of Fourier-accelerated steepest descent.

        Parameters
        ----------
        transform : array or None
            The g to start from.
        steps : int
            The steps of that descent.
        alpha : float
            As for `refine`.

        Returns
        -------
        float
            F after those steps.
        """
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
        transform : array, optional
            The g to start from; by default the identity.
        theta : float
            Stop below this θ.
        local : {"auto", "cg", "sd"}
            "cg", which "auto" chooses, is a Fourier-preconditioned conjugate gradient;
            "sd" is Fourier-accelerated steepest descent.
        max_iterations : int
            Stop after this many iterations.
        alpha : float
            The step of "sd". It is halved whenever a step would lower F.

        Returns
        -------
        Refinement
        """
        return to_the_end(
            self.refining(transform, theta, local=local, max_iterations=max_iterations, alpha=alpha)
        )

    def refining(
        self,
        transform: ArrayLike | None = None,
        theta: float = THETA,
        *,
        local: str = "auto",
        max_iterations: int = MAX_ITERATIONS,
        alpha: float = ALPHA,
    ) -> Generator[None, None, Refinement]:
        """Do as `refine` does, and pause every few iterations.

        Parameters
        ----------
        transform, theta, local, max_iterations, alpha
            As for `refine`.

        Returns
        -------
        generator
            It yields None at each pause, and returns the `Refinement`.
        """
        goal = Goal(
            checks.between("theta", theta, 0),
            checks.whole("max_iterations", max_iterations, 0),
            checks.choice("local", local, LOCAL_OPTIMISERS) != "sd",
            checks.positive("alpha", alpha),
        )
        end = yield from self._stack.refining(self._field_in(transform), goal, self._context)
        return dataclasses.replace(
            end, transform=self._field_out(end.transform), _layout=self._layout
        )
