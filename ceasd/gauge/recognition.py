"""Tells from links alone which gauge they are in, a time slice at a time."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from ceasd.errors import OptionError
from ceasd.gauge.axial import AxialGauge
from ceasd.gauge.condition import AXES, COULOMB, LANDAU, Gauge
from ceasd.lattice import means
from ceasd.lattice.algebra import components
from ceasd.lattice.arrays import Directions
from ceasd.lattice.configuration import Metadata
from ceasd.lattice.signs import Signs
from ceasd.lattice.time_slices import TimeSlices

THETA = 1e-9  # lets in single-precision files, and the looser stopping rules of other codes


def candidates(metadata: Metadata = ()) -> list[Gauge]:
    """The weights that a header states, and the named gauges."""
    named = [LANDAU, COULOMB, *(Gauge.of("coulomb", axis) for axis in AXES[:3])]
    with contextlib.suppress(KeyError, OptionError):
        return [Gauge.of(weights=dict(metadata)["CEASD_WEIGHTS"]), *named]
    return named


class Thetas:
    """Sums θ in some gauges, as a rank's slices go by in order."""

    def __init__(self, links: TimeSlices, gauges: Sequence[Gauge], threads: int = 1) -> None:
        self._links, self._threads = links, threads
        self._sums = {g: np.zeros(links.extents[AXES.index(g.axis or "t")]) for g in gauges}
        self._weights = [gauge.weights for gauge in self._sums]
        self._earlier = links.plain(links.times.start - 1)[3] if gauges else None

    def add(self, t: int, stored: Directions) -> None:
        if self._earlier is None:
            return
        here = self._links.signs.taken_out(stored, t)
        squares = means.divergences(here, self._earlier, self._weights, self._threads)
        self._earlier = here[3]
        for (gauge, found), square in zip(self._sums.items(), squares, strict=True):
            if gauge.axis in (None, "t"):
                found[t] = square.sum()
            else:
                found += np.einsum(f"zyx->{gauge.axis}", square)

    def result(self) -> dict[Gauge, float]:
        """θ in each gauge, of the worst slice where it has slices."""
        links, scale = self._links, 3 * math.prod(self._links.extents)
        sums = {g: np.sum(links.gather([found]), axis=0) for g, found in self._sums.items()}
        return {
            gauge: float(found.max() * len(found) if gauge.axis else found.sum()) / scale
            for gauge, found in sums.items()
        }


def thetas(links: TimeSlices, gauges: Sequence[Gauge], threads: int = 1) -> dict[Gauge, float]:
    sums = Thetas(links, gauges, threads)
    for t in links.times:
        sums.add(t, links.stored(t))
    return sums.result()


def first_met(found: dict[Gauge, float], limit: float = THETA) -> Gauge | None:
    return next((gauge for gauge, theta in found.items() if theta < limit), None)


def at_first_site(links: TimeSlices) -> Gauge | None:
    """The named gauge that links may be in, as far as Δ at their first site shows."""
    here, earlier = (Signs().taken_out(links.corners(t), t) for t in (0, links.extents[3] - 1))
    behind = [here[0][0, 0, -1], here[1][0, -1, 0], here[2][-1, 0, 0], earlier[3][0, 0, 0]]
    terms = components(np.array(behind)) - components(np.array([each[0, 0, 0] for each in here]))
    squares = {gauge: 2 * float(np.square(terms @ gauge.weights).sum()) for gauge in candidates()}
    return first_met(squares)


def gauge_of(links: TimeSlices, found: dict[Gauge, float]) -> Gauge | None:
    """The gauge that links are in, given their `thetas` in the gauges that are searched for."""
    return first_met(found) or AxialGauge.shown_by(links.plain(0))
