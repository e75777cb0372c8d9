"""The records that a search hands back."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ceasd import checks
from ceasd.lattice import arrays, means
from ceasd.search.census import Copy
from ceasd.search.strategy import Evidence


@dataclass(frozen=True)
class Generation:
    """F and θ of the best individual after a generation, and the work done up to there."""

    generation: int
    functional: float
    theta: float
    gradient_evaluations: float


@dataclass(frozen=True)
class Result:
    """The best copy that a search found.

    Attributes
    ----------
    functional, theta : float
        F and θ of `links`, evaluated in float64. In Coulomb gauge, θ is that of the worst slice.
    converged : bool
        Whether θ is below the value asked for.
    stop_reason : str
        Why the search ended or, if it did not converge, why its last descent did.
    transform, links : array
        g and U^g, complex128, in the caller's layout.
    copies : list of Copy
        The distinct maxima that the search reached, best first.
    evidence : Evidence or None
        How sure the splice search is; other methods give None.
    lowest_eigenvalue : float or None
        With the option `certify`, the lowest non-trivial Faddeev-Popov eigenvalue of a converged
        result. It is positive at a maximum.
    centre_flips : tuple of int
        For x, y, z and t, the k such that the links leaving the last hyperplane were multiplied
        by exp(2πik/3) before g was applied. All 0 without the option `centre_flips`.
    history : list of Generation
    seed : int
        The seed that repeats this result.
    gradient_evaluations : float
        The work done, in evaluations over the whole lattice.
    seconds : float
        The time that it took, summed over resumed runs.
    """

    functional: float
    theta: float
    converged: bool
    stop_reason: str
    method: str
    gauge: str
    seed: int
    extents: checks.Extents
    gradient_evaluations: float
    seconds: float
    evidence: Evidence | None
    lowest_eigenvalue: float | None
    centre_flips: tuple[int, ...]
    layout: str = field(repr=False)
    copies: list[Copy] = field(repr=False)
    history: list[Generation] = field(repr=False)
    transform: arrays.Matrices = field(repr=False)
    links: Any = field(repr=False)

    @cached_property
    def plaquette(self) -> float:
        return means.plaquette(arrays.links_in(self.links, self.layout, self.extents)[0])
