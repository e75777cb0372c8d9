"""Shows that a result is a maximum of F, and leads it off a saddle if it is on one."""

from __future__ import annotations

import dataclasses

import numpy as np

from ceasd.gauge import domain
from ceasd.gauge.domain import Domain, Refinement
from ceasd.gauge.fixer import GaugeFixer
from ceasd.lattice import algebra
from ceasd.lattice.arrays import Matrices
from ceasd.observables.faddeev_popov import Vector, lowest_modes
from ceasd.search.work import Bench

BYTES = 3500  # a site: U^g, and what LOBPCG works in
SADDLE = -1e-6  # flat directions give eigenvalues this close to zero
_MOST_SADDLES = 50
_HALVINGS = 12


def _uphill(fixer: GaugeFixer, saddle: Matrices, mode: Vector) -> Matrices | None:
    height = fixer.functional(saddle)
    for halvings in range(_HALVINGS):
        step = algebra.exponential(mode / abs(mode).max() / 2**halvings).reshape(saddle.shape)
        if fixer.functional(moved := step @ saddle) > height:
            return moved
    return None


def _at_a_maximum(bench: Bench, transform: Matrices) -> tuple[Refinement, float | None]:
    fixer, evaluations = bench.fixer, 0
    for remaining in reversed(range(_MOST_SADDLES)):
        end = bench.descend(transform, bench.options.theta)
        evaluations += end.gradient_evaluations
        end = dataclasses.replace(end, gradient_evaluations=evaluations)
        if not end.converged:
            return end, None
        fixed = Domain(fixer.apply(end.transform), bench.parts[0].weights, "double", bench.crew)
        (lowest,), mode = lowest_modes(fixed, 1, bench.crew)
        del fixed
        moved = _uphill(fixer, end.transform, mode) if lowest < SADDLE and remaining else None
        if moved is None:
            break
        transform = moved
    return end, float(lowest)


def certify(bench: Bench, final: Refinement) -> tuple[Refinement, float | None]:
    """The maximum at or above `final`, and its lowest Faddeev-Popov eigenvalue if it converged."""
    if not final.converged:
        return final, None
    benches = [Bench(bench.setting, [part], bench.crew) for part in bench.parts]
    fields = np.split(final.transform, len(benches))
    ends, values = zip(*map(_at_a_maximum, benches, fields), strict=True)
    end = domain.joined(ends)
    work = final.gradient_evaluations + end.gradient_evaluations
    lowest = min(values) if end.converged else None
    return dataclasses.replace(end, gradient_evaluations=work), lowest
