"""Shows that a result is a maximum of F, and leads it off a saddle if it is on one."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ceasd.gauge import domain
from ceasd.gauge.domain import Domain, Refinement
from ceasd.gauge.fixer import GaugeFixer, parts_of
from ceasd.lattice.arrays import Matrices
from ceasd.machine import parallel
from ceasd.observables.faddeev_popov import Vector, lowest_modes
from ceasd.search.options import Options
from ceasd.search.strategy import descend

BYTES = 3500  # a site: U^g, and what LOBPCG works in
SADDLE = -1e-6  # flat directions give eigenvalues this close to zero
_MOST_SADDLES = 50
_HALVINGS = 12


def _exponential(mode: Vector) -> Matrices:
    """exp(i Σ c_a λ_a) at each site."""
    c = mode.reshape(-1, 8).T
    lower = np.zeros((c.shape[1], 3, 3), np.complex128)  # eigh reads only this triangle
    eighth = c[7] / math.sqrt(3)
    lower[:, 0, 0], lower[:, 1, 1], lower[:, 2, 2] = eighth + c[2], eighth - c[2], -2 * eighth
    lower[:, 1, 0], lower[:, 2, 0] = c[0] + 1j * c[1], c[3] + 1j * c[4]
    lower[:, 2, 1] = c[5] + 1j * c[6]
    angles, axes = np.linalg.eigh(lower)
    return np.einsum("xik,xk,xjk->xij", axes, np.exp(1j * angles), axes.conj())


def _uphill(fixer: GaugeFixer, saddle: Matrices, mode: Vector) -> Matrices | None:
    height = fixer.functional(saddle)
    for halvings in range(_HALVINGS):
        step = _exponential(mode / abs(mode).max() / 2**halvings).reshape(saddle.shape)
        if fixer.functional(moved := step @ saddle) > height:
            return moved
    return None


def _at_a_maximum(
    fixer: GaugeFixer, transform: Matrices, options: Options
) -> tuple[Refinement, float | None]:
    threads, evaluations = parallel.thread_count(options.threads), 0
    for remaining in reversed(range(_MOST_SADDLES)):
        end = descend(fixer, transform, options, options.theta)
        evaluations += end.gradient_evaluations
        end = dataclasses.replace(end, gradient_evaluations=evaluations)
        if not end.converged:
            return end, None
        (lowest,), mode = lowest_modes(Domain(fixer.apply(end.transform), "double", threads), 1)
        moved = _uphill(fixer, end.transform, mode) if lowest < SADDLE and remaining else None
        if moved is None:
            break
        transform = moved
    return end, float(lowest)


def certify(
    fixer: GaugeFixer, final: Refinement, options: Options
) -> tuple[Refinement, float | None]:
    """The maximum at or above `final`, and its lowest Faddeev-Popov eigenvalue if it converged."""
    if not final.converged:
        return final, None
    parts = parts_of(fixer)
    pairs = zip(parts, np.split(final.transform, len(parts)), strict=True)
    ends, values = zip(*(_at_a_maximum(*pair, options) for pair in pairs), strict=True)
    end = domain.joined(ends)
    work = final.gradient_evaluations + end.gradient_evaluations
    return dataclasses.replace(end, gradient_evaluations=work), min(
        values
    ) if end.converged else None
