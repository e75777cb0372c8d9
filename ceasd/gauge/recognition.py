"""Tells from links alone which gauge they are in, a time slice at a time."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.gauge.axial import AxialGauge
from ceasd.gauge.condition import COULOMB, LANDAU, Gauge
from ceasd.gauge.covariant import CovariantGauge
from ceasd.gauge.functionals import NONLINEAR_NAMES
from ceasd.lattice import inspection, means
from ceasd.lattice.arrays import Directions
from ceasd.lattice.configuration import FIXED_ON, Metadata
from ceasd.lattice.signs import Signs
from ceasd.lattice.time_slices import TimeSlices

THETA = 1e-9  # lets in single-precision files, and the looser stopping rules of other codes


def stated_gauge(metadata: Metadata, extents: checks.Extents, colours: int) -> Gauge | None:
    """The gauge that a header of ours states, if that is one with a θ."""
    stated = dict(metadata)
    if FIXED_ON in stated:
        return None
    with contextlib.suppress(KeyError, ValueError):
        if stated["CEASD_GAUGE"] == CovariantGauge.name:
            return CovariantGauge.stated_in(stated, extents, colours)
        name = "landau" if stated["CEASD_GAUGE"] == "weighted" else stated["CEASD_GAUGE"]
        return Gauge.of(name, stated.get("CEASD_AXIS"), stated.get("CEASD_WEIGHTS")).on(extents)
    return None


def candidates(extents: checks.Extents, stated: Gauge | None = None) -> list[Gauge]:
    """The named linear gauges, after a stated one that the links alone would not show."""
    named = [LANDAU, COULOMB, *(Gauge.of("coulomb", x) for x in checks.axes(len(extents))[:-1])]
    named = [gauge.on(extents) for gauge in named]
    return [stated, *named] if stated and stated.name in ("weighted", "covariant") else named


class Thetas:
    """Sums θ in some gauges of one functional, from pairs of slices in any order."""

    def __init__(self, links: TimeSlices, gauges: Sequence[Gauge]) -> None:
        self._links = links
        self._gauges = list(dict.fromkeys(gauges))
        self._sums: dict[int, list[Any]] = {}  # of each slice, in each gauge

    def add(self, t: int, here: Directions, later: Directions) -> None:
        """Take in Δ on the slice after t. The slices are as they are stored."""
        if not self._gauges:
            return
        signs = self._links.signs
        after = (t + 1) % self._links.extents[-1]
        squares = means.divergences(
            signs.taken_out(later, after),
            signs.taken_out(here, t)[-1],
            [gauge.weights for gauge in self._gauges],
            self._gauges[0].functional.code,
        )
        self._sums[after] = [
            square.sum()
            if gauge.axis in (None, "t")
            else np.einsum(f"{'zyx'[-square.ndim :]}->{gauge.axis}", square)
            for gauge, square in zip(self._gauges, squares, strict=True)
        ]

    def result(self) -> dict[Gauge, float]:
        """θ in each gauge, of the worst slice where it has slices."""
        links = self._links
        scale = links.colours * math.prod(links.extents)
        slices = dict(links.gather(self._sums.items()))
        found = {}
        for i, gauge in enumerate(self._gauges):
            sums = np.array([slices[t][i] for t in sorted(slices)])
            if sums.ndim > 1:
                sums = sums.sum(axis=0)
            total = float(sums.max() * len(sums) if gauge.axis else sums.sum())
            found[gauge] = gauge.theta_for(total / scale)
        return found


def thetas(links: TimeSlices, gauges: Sequence[Gauge]) -> dict[Gauge, float]:
    sums = Thetas(links, gauges)
    links.each_pair(links.stored, sums.add)
    return sums.result()


def first_met(found: dict[Gauge, float], limit: float = THETA) -> Gauge | None:
    return next((gauge for gauge, theta in found.items() if theta < limit), None)


def _at_first_site(links: TimeSlices, gauges: Sequence[Gauge]) -> dict[Gauge, float]:
    """Tr Δ Δ† there, in some gauges of one functional."""
    signs = Signs(links.signs.staggered)  # of the corners, which have another shape than a slice
    here, earlier = (signs.taken_out(links.corners(t), t) for t in (0, links.extents[-1] - 1))
    weights = [gauge.weights for gauge in gauges]
    functional = gauges[0].functional.code
    squares = means.divergences(here, earlier[-1], weights, functional)
    return {gauge: float(each.flat[0]) for gauge, each in zip(gauges, squares, strict=True)}


def at_first_site(links: TimeSlices) -> Gauge | None:
    """The linear gauge that links may be in, as far as Δ at their first site shows."""
    return first_met(_at_first_site(links, candidates(links.extents)))


def gauge_of(links: TimeSlices, found: dict[Gauge, float]) -> Gauge | None:
    """The gauge that links are in, given their `thetas` in the `candidates`."""
    if inspection.is_projected(links):
        return Gauge.of("centre").on(links.extents)
    linear = first_met(found) or AxialGauge.shown_by(links.plain(0))
    if linear:
        return linear
    for gauge in (Gauge.of(name).on(links.extents) for name in NONLINEAR_NAMES):
        # A pass over all the links is made only for those that seem worth it.
        is_likely = first_met(_at_first_site(links, [gauge]), 1e4 * THETA)
        if is_likely and first_met(thetas(links, [gauge])):
            return gauge
    return None
