"""Axial gauge along t, which is built line by line and needs no search."""

from __future__ import annotations

import numpy as np

from ceasd.gauge.domain import Refinement
from ceasd.gauge.fixer import GaugeFixer


def build(fixer: GaugeFixer, theta: float) -> Refinement:
    """F is the mean Re Tr / 3 along t, and θ the mean Tr (U - 1)(U - 1)† / 3 where U must be 1."""
    links = fixer.apply()[3].copy()
    transform = np.empty_like(links)
    transform[0] = np.eye(3)
    for t in range(1, len(links)):
        transform[t] = np.einsum("...ij,...jk->...ik", transform[t - 1], links[t - 1])
    links = fixer.apply(transform)[3]
    functional = float(np.einsum("...ii->...", links.real).mean()) / 3
    found = 3 * float(np.mean([np.square(abs(each - np.eye(3))).mean() for each in links[:-1]]))
    reason = "converged" if found < theta else "precision"
    return Refinement(transform, functional, found, found < theta, reason, 0, 1)
