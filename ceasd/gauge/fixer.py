"""GaugeFixer: the one door to the compiled descent."""

from __future__ import annotations

import copy
import dataclasses
import math
import warnings
from collections.abc import Callable, Generator, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceasd import checks
from ceasd.errors import CeasdWarning
from ceasd.gauge import domain
from ceasd.gauge.domain import Domain, Refinement
from ceasd.lattice import arrays, means, seeds
from ceasd.lattice.arrays import Matrices
from ceasd.machine import memory, parallel

if TYPE_CHECKING:
    from ceasd.kernels.engine import Workspace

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
    links : array
        Complex, of shape (4, T, Z, Y, X, 3, 3) unless `layout` names another.
    layout : {"direction-first", "site-first", "even-odd", "openqcd", "gpt"}
        The order of the links, and of every array that the methods take and return.
    extents : sequence of int, optional
        [X, Y, Z, T]; the layout "gpt" needs them.
    gauge : {"landau", "coulomb"}
        In Coulomb gauge F takes only the spatial links, and each time slice is refined alone.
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
        gauge: str = "landau",
        precision: str = "mixed",
        threads: int | None = None,
    ) -> None:
        checks.choice("gauge", gauge, domain.GAUGES)
        checks.choice("precision", precision, PRECISIONS)
        self._threads = parallel.thread_count(threads)
        directions, self._layout = arrays.links_in(links, layout, extents)
        self.extents = self._layout.extents
        memory.require(self.extents, LINKS_BYTES + DESCENT_BYTES)
        volume = math.prod(self.extents)
        arrays.check_links(directions, parallel.loop_threads(self._threads, volume))
        _warn_if_disordered(directions)
        self._domains = domain.domains(directions, gauge, precision, self._threads)

    def _pieces(self, transform: ArrayLike | None) -> list[tuple[Domain, Matrices]]:
        """Each domain, with its part of g."""
        if transform is None:
            field = arrays.native(arrays.identity(self.extents))
        else:
            field = arrays.native(self._layout.field_in(transform))
            arrays.check_transform(field)
        return list(zip(self._domains, np.split(field, len(self._domains)), strict=True))

    def functional(self, transform: ArrayLike | None = None) -> float:
        """F[g], the mean of Re Tr U^g / 3."""
        values = [part.measure(g).functional for part, g in self._pieces(transform)]
        return math.fsum(values) / len(values)

    def theta(self, transform: ArrayLike | None = None) -> float:
        """θ[g], the distance of U^g from the gauge; in Coulomb gauge, that of the worst slice."""
        return max(part.measure(g).theta for part, g in self._pieces(transform))

    def _links(
        self,
        transform: ArrayLike | None,
        exact: bool,
        read: Callable[[Workspace, Workspace], NDArray[Any]],
    ) -> NDArray[Any]:
        pieces = self._pieces(transform)
        for t, (part, g) in enumerate(pieces):
            with part.holding(g, exact) as here:
                if len(pieces) == 1:
                    return read(here, here)
                following, next_g = pieces[(t + 1) % len(pieces)]
                with following.holding(next_g, exact) as later:
                    links = read(here, later)
            if t == 0:
                whole = np.empty((4, len(pieces), *links.shape[2:]), links.dtype)
            whole[:, t : t + 1] = links
        return whole

    def apply(self, transform: ArrayLike | None = None) -> Any:
        """The links U^g, in complex128."""
        links = self._links(transform, True, lambda here, later: here.transformed_links(later))
        return self._layout.links_out(links)

    def decompose(self, transform: ArrayLike | None = None) -> NDArray[np.float32]:
        """Nine float32 numbers for each link W of U^g, in an array (4, T, Z, Y, X, 9).

        The first eight are the c_a in W - W† = i Σ c_a λ_a + trace, and the last is Re Tr W.
        The order is the same whatever the fixer's layout.
        """
        return self._links(transform, False, lambda here, later: here.decomposed_links(later))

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
        fields = [part.anneal(g, schedule, sweeps, rng) for part, g in self._pieces(transform)]
        return self._layout.field_out(np.concatenate(fields))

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
        return parallel.to_the_end(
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
        jobs = [part.refining(g, goal) for part, g in self._pieces(transform)]
        if len(jobs) == 1:
            end = yield from jobs[0]
        else:
            ends = []
            for end in parallel.side_by_side(parallel.to_the_end, jobs, self._threads):
                ends.append(end)
                yield
            end = domain.joined(ends)
        return dataclasses.replace(end, transform=self._layout.field_out(end.transform))


def parts_of(fixer: GaugeFixer) -> list[GaugeFixer]:
    """A fixer for each domain, sharing its links. In Coulomb gauge they have T = 1."""
    slices = []
    for part in fixer._domains:
        slices.append(one := copy.copy(fixer))
        one._domains, one.extents = [part], part.extents
        one._layout = arrays.ArrayLayout(arrays.DEFAULT_LAYOUT, part.extents)
    return slices


def drop_single_precision(fixer: GaugeFixer) -> None:
    """Free the float32 links, and the workspaces that go with them."""
    for part in fixer._domains:
        part.cores = [part.double]


def _warn_if_disordered(links: arrays.Directions) -> None:
    # One slice is enough: its plaquette scatters by 0.1 / sqrt(sites) on random links.
    plaquette = means.slice_plaquette(links, 0)
    if abs(plaquette) < 0.02 + 0.3 / math.sqrt(links[0][0].size / 9):
        warnings.warn(
            f"the plaquette is near zero ({plaquette:.3f} on the first time slice): unless this "
            "is a random field, the links are in another order than the layout says",
            CeasdWarning,
            stacklevel=3,
        )
