"""GaugeFixer: the one door to the compiled descent."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Generator, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceasd import checks
from ceasd.gauge import domain, intake
from ceasd.gauge.condition import Gauge, WeightsLike
from ceasd.gauge.domain import Domain, Refinement
from ceasd.lattice import arrays, seeds
from ceasd.lattice.arrays import Matrices
from ceasd.machine import cpus, executors, memory
from ceasd.machine.crew import Crew

PRECISIONS = ("mixed", "double")
LOCAL_OPTIMISERS = ("auto", "cg", "sd")
ALPHA = 0.08
THETA = 1e-14
COLDEST = 1e-4  # below this, float32 cannot hold the thermal fluctuations
MAX_ITERATIONS = 50_000

# Bytes a site: the links in both precisions, and what one descent works in.
LINKS_BYTES = 576
DESCENT_BYTES = 750


class GaugeFixer:
    """Scores and refines gauge transformations g of one configuration.

    The fixer keeps a reunitarised copy of the links and never changes an argument. Its methods
    release the GIL, may be called from several threads at once, and give the same bits at any
    number of threads. Wherever a `transform` is taken, None stands for the identity.

    Parameters
    ----------
    links : array or Configuration
        Complex, of shape (4, T, Z, Y, X, 3, 3) unless `layout` names another.
    layout : {"direction-first", "site-first", "even-odd", "openqcd", "gpt"}
        The order of the links, and of every array that the methods take and return.
    extents : sequence of int, optional
        [X, Y, Z, T]; the layout "gpt" needs them.
    gauge : {"landau", "coulomb"}
        In Coulomb gauge F leaves one direction out, and each slice across it is refined alone.
    axis : {"x", "y", "z", "t"}, optional
        That direction; by default "t".
    weights : sequence of float, optional
        What the links along x, y, z and t count in F, instead of `gauge`. One may be 0.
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

    _intake: intake.Intake | None = None  # None where the arrays are the package's own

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
    ) -> None:
        condition = Gauge.of(gauge, axis, weights)
        precision = checks.choice("precision", precision, PRECISIONS)
        self._crew = Crew(cpus.thread_count(threads))
        directions, order = arrays.links_in(links, layout, extents)
        self.extents = order.extents
        memory.require(self.extents, LINKS_BYTES + DESCENT_BYTES)
        threads = self._crew.on(math.prod(self.extents))
        directions, self._intake = intake.admit(directions, order, condition, threads)
        self._domains = domain.domains(directions, condition.upright, precision, self._crew)

    def __repr__(self) -> str:
        gauge = self._intake.gauge if self._intake else Gauge(self._domains[0].weights)
        return f"<GaugeFixer {checks.spell(self.extents)}, {gauge}>"

    def _pieces(self, transform: Any) -> list[tuple[Domain, Matrices]]:
        """Each domain, with its part of g."""
        if transform is None:
            unit = arrays.native(arrays.identity(self._domains[0].extents))
            return [(part, unit) for part in self._domains]
        field = self._intake.field_in(transform) if self._intake else arrays.native(transform)
        return list(zip(self._domains, np.split(field, len(self._domains)), strict=True))

    def _field_out(self, transform: Matrices) -> Matrices:
        return self._intake.field_out(transform) if self._intake else transform

    def functional(self, transform: ArrayLike | None = None) -> float:
        """F[g], the weighted mean of Re Tr U^g / 3."""
        values = [functional for functional, _ in measures(self, transform)]
        return math.fsum(values) / len(values)

    def theta(self, transform: ArrayLike | None = None) -> float:
        """θ[g], the distance of U^g from the gauge; in Coulomb gauge, that of the worst slice."""
        return max(theta for _, theta in measures(self, transform))

    def _links(self, transform: ArrayLike | None, exact: bool) -> NDArray[Any]:
        """U^g: exact matrices, or decomposed in float32."""
        pieces = self._pieces(transform)
        x, y, z, t = pieces[0][0].extents
        shape = (4, t * len(pieces), z, y, x)
        out = np.empty((*shape, 3, 3), np.complex128) if exact else np.empty((*shape, 9), "f4")
        for t, (part, g) in enumerate(pieces):
            with part.holding(g, self._crew, exact) as here:
                if len(pieces) == 1:
                    here.write_links(here, out)
                    break
                following, next_g = pieces[(t + 1) % len(pieces)]
                with following.holding(next_g, self._crew, exact) as later:
                    here.write_links(later, out[:, t : t + 1])
        return out

    def apply(self, transform: ArrayLike | None = None) -> Any:
        """The links U^g, in complex128."""
        links = self._links(transform, exact=True)
        return self._intake.links_out(links) if self._intake else links

    def decompose(self, transform: ArrayLike | None = None) -> NDArray[np.float32]:
        """Nine float32 numbers for each link W of U^g, in an array (4, T, Z, Y, X, 9).

        The first eight are the c_a in W - W† = i Σ c_a λ_a + trace, and the last is Re Tr W.
        The order is the same whatever the fixer's layout, and W has no fermion signs.
        """
        parts = self._links(transform, exact=False)
        if self._intake and self._intake.gauge.axis not in (None, "t"):
            return np.stack(self._intake.upright(parts))
        return parts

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
        fields = [
            part.anneal(g, schedule, sweeps, rng, self._crew) for part, g in self._pieces(transform)
        ]
        return self._field_out(np.concatenate(fields))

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
        return _to_the_end(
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
        """`refine` as a generator, which pauses every few iterations and returns the result."""
        goal = domain.Goal(
            checks.between("theta", theta, 0),
            checks.whole("max_iterations", max_iterations, 0),
            checks.choice("local", local, LOCAL_OPTIMISERS) != "sd",
            checks.positive("alpha", alpha),
        )
        pieces = self._pieces(transform)
        if len(pieces) == 1:
            end = yield from self._domains[0].refining(pieces.pop()[1], goal, self._crew)
        else:

            def climb(piece: tuple[Domain, Matrices], crew: Crew) -> Refinement:
                return _to_the_end(piece[0].refining(piece[1], goal, crew))

            ends = []
            for end in executors.side_by_side(climb, pieces, self._crew, 0):
                ends.append(end)
                yield
            end = domain.joined(ends)
        layout = self._intake.layout if self._intake else None
        return dataclasses.replace(end, transform=self._field_out(end.transform), _layout=layout)


def _to_the_end(job: Generator[None, None, Refinement]) -> Refinement:
    try:
        while True:
            next(job)
    except StopIteration as end:
        return end.value


# The package's own ways in, which are no part of the public class.


def over(parts: Sequence[Domain], crew: Crew) -> GaugeFixer:
    """A fixer that shares these links, takes upright arrays, and does not check them."""
    fixer = GaugeFixer.__new__(GaugeFixer)
    x, y, z, t = parts[0].extents
    fixer._domains, fixer._crew, fixer.extents = list(parts), crew, (x, y, z, t * len(parts))
    return fixer


def measures(fixer: GaugeFixer, transform: ArrayLike | None) -> list[tuple[float, float]]:
    """F and θ of each slice, or of the whole."""
    return [part.measure(g, fixer._crew) for part, g in fixer._pieces(transform)]
