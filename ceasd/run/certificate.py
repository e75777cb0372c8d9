"""Shows that a result is a maximum of F, and leads it off a saddle if it is on one."""

from __future__ import annotations

import dataclasses

import numpy as np

from ceasd.gauge import domain
from ceasd.gauge.domain import Domain, Refinement
from ceasd.gauge.fixer import Fixer
from ceasd.lattice import algebra
from ceasd.lattice.arrays import Matrices
from ceasd.observables.faddeev_popov import Vector, lowest_modes
from ceasd.search.problem import Problem

BYTES = 3500  # a site: U^g, and what LOBPCG works in
SADDLE = -1e-6  # flat directions give eigenvalues this close to zero
_MOST_SADDLES = 50
_HALVINGS = 12


def _uphill(fixer: Fixer, saddle: Matrices, mode: Vector) -> Matrices | None:
    height = fixer.functional(saddle)
    for halvings in range(_HALVINGS):
        step = algebra.exponential(mode / abs(mode).max() / 2**halvings).reshape(saddle.shape)
        if fixer.functional(moved := step @ saddle) > height:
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
        fixed = Domain(
            problem.apply(end.transform), problem.domains[0].weights, "double", problem.context
        )
        (lowest,), mode = lowest_modes(fixed, 1, problem.context)
        del fixed
        moved = _uphill(problem, end.transform, mode) if lowest < SADDLE and remaining else None
        if moved is None:
            break
        transform = moved
    return end, float(lowest)


def certify(problem: Problem, final: Refinement) -> tuple[Refinement, float | None]:
    """The maximum at or above `final`, and its lowest Faddeev-Popov eigenvalue if it converged."""
    if not final.converged:
        return final, None
    comm, slices = problem.setting.comm, problem.parts()
    fields = np.split(final.transform, len(slices))
    ends, values = zip(*map(_at_a_maximum, slices, fields), strict=True)
    end = domain.joined(ends, comm).after(final.gradient_evaluations)
    return end, min(comm.concatenate(values)) if end.converged else None
