"""Shows that a result is a maximum of F, and leads it off a saddle if it is on one."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.gauge.refinement import Refinement, with_work
from ceasd.lattice import algebra
from ceasd.lattice.arrays import Matrices
from ceasd.machine import memory
from ceasd.observables.colour_fields import Hessian
from ceasd.observables.faddeev_popov import lowest_modes, solver_bytes
from ceasd.search.problem import Problem

SADDLE = -1e-6  # flat directions give eigenvalues this close to zero
_MOST_SADDLES = 50
_HALVINGS = 12


def bytes_a_site(extents: checks.Extents, colours: int) -> float:
    """U^g, and what LOBPCG works in."""
    return memory.link_bytes(extents, colours) + solver_bytes(extents, colours, 1)


def _uphill(problem: Problem, saddle: Matrices, mode: NDArray[np.floating]) -> Matrices | None:
    """Step along a mode, as far as raises F."""
    height, _ = problem.measure(saddle)
    mode = mode.astype(float) / max(problem.domain.comm.allgather(float(abs(mode).max())))
    for halvings in range(_HALVINGS):
        step = algebra.exponential(mode / 2**halvings, saddle.shape[-1]).reshape(saddle.shape)
        moved = step @ saddle
        if problem.measure(moved)[0] > height:
            return moved
    return None


def certify(problem: Problem, end: Refinement) -> tuple[Refinement, float | None]:
    """The maximum at or above `end`, and its lowest Faddeev-Popov eigenvalue if it converged."""
    domain = problem.domain
    transform = end.transform
    for remaining in reversed(range(_MOST_SADDLES)):
        end = with_work(problem.descend(transform, problem.options.theta), end.gradient_evaluations)
        if not end.converged:
            return end, None
        links = problem.transformed(end.transform)
        hessian = Hessian(links, domain.weights, end.theta, domain.slab, domain.functional)
        (lowest,), (mode,) = lowest_modes(hessian, 1, problem.context)
        del hessian, links
        moved = _uphill(problem, end.transform, mode) if lowest < SADDLE and remaining else None
        if moved is None:
            break
        transform = moved
    return end, float(lowest)
