"""What a descent aims at, and where it ends."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ceasd.lattice import arrays
from ceasd.lattice.arrays import Matrices
from ceasd.machine.communicator import SERIAL, Communicator
from ceasd.signatures import without_private_fields


class Goal(NamedTuple):
    theta: float
    iterations: int
    conjugate: bool
    alpha: float
    single: bool = False  # whether the g at its end is wanted in float32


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


def with_work(end: Refinement, gradients: float) -> Refinement:
    """Count the work that led up to a descent as its own."""
    return replace(end, gradient_evaluations=end.gradient_evaluations + round(gradients))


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


def to_the_end(descent: Generator[None, None, Refinement]) -> Refinement:
    """Run a descent without its pauses."""
    try:
        while True:
            next(descent)
    except StopIteration as end:
        return end.value
