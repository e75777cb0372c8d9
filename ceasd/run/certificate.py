"""Shows that a result is a maximum of F, and leads it off a saddle if it is on one."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.gauge import domain
from ceasd.gauge.domain import Refinement
from ceasd.gauge.slab import Slab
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
    height = problem.functional(saddle)
    mode = mode.astype(float) / max(problem.domains[0].comm.allgather(float(abs(mode).max())))
    for halvings in range(_HALVINGS):
        step = algebra.exponential(mode / 2**halvings, saddle.shape[-1]).reshape(saddle.shape)
        if problem.functional(moved := step @ saddle) > height:
            return moved
    return None


def _at_a_maximum(problem: Problem, transform: Matrices) -> tuple[Refinement, float | None]:
    evaluations = 0
    for remaining in reversed(range(_MOST_SADDLES)):
        end = problem.descend(transform, problem.options.theta)
        evaluations += end.gradient_evaluations
        end = dataclasses.replace(end, gradient_evaluations=evaluations)
        if not end.converged:
            return end, None
        part = problem.domains[0]
        slab = Slab(part.comm, part.whole_extents[-1]) if part.is_split else None
        hessian = Hessian(
            problem.apply(end.transform), part.weights, end.theta, slab, part.functional
        )
        (lowest,), (mode,) = lowest_modes(hessian, 1, problem.context)
        del hessian
        moved = _uphill(problem, end.transform, mode) if lowest < SADDLE and remaining else None
        if moved is None:
            break
        transform = moved
    return end, float(lowest)


def _of_a_part(part: Problem, g: Matrices, final: Refinement) -> tuple[Refinement, float | None]:
    """A slice does not wait on the others, which a streamed run has yet to see."""
    if not final.converged:
        ((height, theta),) = part._measures(g)
        if theta >= part.options.theta:
            return dataclasses.replace(
                final, transform=g, functional=height, theta=theta, gradient_evaluations=0
            ), None
    return _at_a_maximum(part, g)


def certify(problem: Problem, final: Refinement) -> tuple[Refinement, float | None]:
    """The maximum at or above `final`, and its lowest Faddeev-Popov eigenvalue if it converged."""
    comm, slices = problem.setting.comm, problem.parts()
    fields = np.split(final.transform, len(slices))
    ends, values = zip(*map(_of_a_part, slices, fields, [final] * len(slices)), strict=True)
    end = domain.joined(ends, comm).after(final.gradient_evaluations)
    return end, min(comm.concatenate(values)) if end.converged else None
