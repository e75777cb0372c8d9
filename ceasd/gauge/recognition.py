"""Tells from links alone which gauge they are in, a time slice at a time."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from ceasd.errors import OptionError
from ceasd.gauge.axial import AxialGauge
from ceasd.gauge.condition import AXES, COULOMB, LANDAU, Gauge
from ceasd.lattice.algebra import dagger
from ceasd.lattice.arrays import Matrices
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


def _potential(field: Matrices) -> Matrices:
    odd = np.asarray(field, np.complex128) - dagger(field)
    diagonal = np.einsum("...ii->...i", odd)
    diagonal -= diagonal.mean(axis=-1, keepdims=True)
    return odd


def thetas(links: TimeSlices, gauges: Sequence[Gauge]) -> dict[Gauge, float]:
    """θ in each gauge, of the worst slice where it has slices."""
    plain, extents, times = links.plain, links.extents, links.times
    sums = {gauge: np.zeros(extents[AXES.index(gauge.axis or "t")]) for gauge in gauges}
    earlier = _potential(plain((times.start - 1) % extents[3])[3])
    for t in times:
        *spatial, now = map(_potential, plain(t))
        terms = [np.roll(a, 1, 2 - mu) - a for mu, a in enumerate(spatial)] + [earlier - now]
        earlier = now
        for gauge, found in sums.items():
            pairs = zip(gauge.weights, terms, strict=True)
            delta = np.asarray(sum(a if w == 1 else w * a for w, a in pairs if w))
            parts = np.ascontiguousarray(delta).reshape(*delta.shape[:3], 9).view(np.float64)
            if gauge.axis in (None, "t"):
                found[t] = np.einsum("zyxk,zyxk->", parts, parts)
            else:
                found += np.einsum(f"zyxk,zyxk->{gauge.axis}", parts, parts)
    sums = {gauge: np.sum(links.gather([found]), axis=0) for gauge, found in sums.items()}
    return {
        gauge: float(found.max() * len(found) if gauge.axis else found.sum())
        / (3 * math.prod(extents))
        for gauge, found in sums.items()
    }


def first_met(found: dict[Gauge, float], limit: float = THETA) -> Gauge | None:
    return next((gauge for gauge, theta in found.items() if theta < limit), None)


def at_first_site(links: TimeSlices) -> Gauge | None:
    """The named gauge that links may be in, as far as Δ at their first site shows."""
    here, earlier = (Signs().taken_out(links.corners(t), t) for t in (0, links.extents[3] - 1))
    behind = [here[0][0, 0, -1], here[1][0, -1, 0], here[2][-1, 0, 0], earlier[3][0, 0, 0]]
    terms = _potential(np.array(behind)) - _potential(np.array([each[0, 0, 0] for each in here]))
    deltas = {gauge: np.tensordot(gauge.weights, terms, 1) for gauge in candidates()}
    return first_met({gauge: float(np.square(abs(each)).sum()) for gauge, each in deltas.items()})


def gauge_of(links: TimeSlices, found: dict[Gauge, float]) -> Gauge | None:
    """The gauge that links are in, given their `thetas` in the gauges that are searched for."""
    return first_met(found) or AxialGauge.shown_by(links.plain(0))
