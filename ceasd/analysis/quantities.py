"""What is derived from the samples of each measurement.

A function of means has one more axis before theirs, along which the jackknife samples lie.
"""

from __future__ import annotations

import math

import numpy as np

from ceasd.analysis.averaging import Averaging, listed
from ceasd.analysis.errors import Estimate, Function, Values
from ceasd.ensemble.report import Report
from ceasd.observables import vertices, wilson_lines, wilson_loops

# That a gluon may have.
PARTS = (
    "temporal",
    "electric",
    "magnetic",
    "longitudinal",
    "diagonal",
    "off_diagonal",
    "off_diagonal_longitudinal",
)
_FLOW_REFERENCE = 0.3  # of t² E in SU(3); it goes as (N² - 1) / N


def gev_power(report: Report, field: str = "") -> int:
    """A propagator is in GeV to this power. The gluon's A is g A, as the links give it."""
    dimensions = len(report["extents"]) - bool(report.get("axis"))
    return 2 - dimensions if (field or report["observable"]) == "gluon" else -2


def _scaled(found: Estimate, factor: Values | float) -> Estimate:
    return Estimate(factor * found.value, factor * found.error, found.tau_int)


def _add_dressing(
    work: Averaging, field: str, prefix: str, samples: Values, found: Estimate
) -> None:
    report, squares = work.report, np.square(work.samples("momenta"))
    work.add(f"{prefix}dressing", _scaled(found, squares), gev_power(report, field) + 2)
    if field == "gluon" and report.get("beta"):
        bare_coupling = 2 * report["colours"] / report["beta"]
        work.add(f"{prefix}canonical_dressing", _scaled(found, squares / bare_coupling))
    if renormalised := work.renormalised(squares * samples):
        work.add(f"{prefix}renormalised", renormalised)


def propagator(work: Averaging) -> None:
    report, samples = work.report, work.samples()
    power = gev_power(report)
    work.add_exact("momenta", 1)
    found = work.estimate(samples)
    if len(samples) == 1 and "noise" in report:  # the scatter of several includes their noise
        found = found._replace(error=work.samples("noise"))
    work.add("propagator", found, power)
    _add_dressing(work, report["observable"], "", samples, found)
    for name in PARTS:
        if f"{name}_samples" in report:
            work.add(name, work.estimate(work.samples(f"{name}_samples")), power)
    if "spacing" in report:
        work.report["gev_power"] = power


def _coupling(work: Averaging) -> tuple[Values, Function]:
    both = np.stack([work.samples("gluon_samples"), work.samples("ghost_samples")], axis=1)
    factors = work.samples("momenta") ** 6 / (4 * math.pi)
    return both, lambda means: factors * means[:, 0] * np.square(means[:, 1])


def coupling(work: Averaging) -> None:
    work.add_exact("momenta", 1)
    work.add("coupling", work.estimate(*_coupling(work)), 4 - len(work.report["extents"]))
    for field in ("gluon", "ghost"):
        samples = work.samples(f"{field}_samples")
        _add_dressing(work, field, f"{field}_", samples, work.estimate(samples))


def _vertex(work: Averaging) -> tuple[Values, Function]:
    parts = work.samples("correlator_samples")[:, None], work.samples("legs_samples")
    return np.concatenate(parts, axis=1), vertices.amputated


def vertex(work: Averaging) -> None:
    dimensions = len(work.report["extents"])
    gluon = gev_power(work.report, "gluon")
    if work.report["observable"] == "three-gluon":
        power, legs = dimensions - 4, 3 * gluon
    else:
        power, legs = 0, gluon - 4
    work.add_exact("momenta", 1)
    work.add("vertex", work.estimate(*_vertex(work)), power)
    work.add("correlator", work.estimate(work.samples("correlator_samples")), power + legs)


def by_momentum(work: Averaging) -> dict[str, tuple[Values, Function]]:
    """The samples and the function of each quantity that can be compared, the main one first."""
    if "legs_samples" in work.report:
        return {"": _vertex(work)}
    if "ghost_samples" in work.report:
        fields = {f"{f}_": (work.samples(f"{f}_samples"), np.asarray) for f in ("gluon", "ghost")}
        return {"": _coupling(work), **fields}
    return {"": (work.samples(), np.asarray)}


def lines(work: Averaging) -> None:
    """One correlator for each length and each class of separations, with the potential."""
    report, entries = work.report, work.report["correlators"]
    across = [n for n, weight in zip(report["extents"], report["weights"], strict=True) if weight]
    separations = wilson_lines.representatives([each["separation"] for each in entries], across)
    keys = np.column_stack([[each["length"] for each in entries], separations])
    kept, labels = np.unique(keys, axis=0, return_inverse=True)
    members = labels.ravel() == np.arange(len(kept))[:, None]
    samples = work.samples() @ (members / members.sum(axis=1, keepdims=True)).T
    report["samples"] = listed(samples)
    places = [{"separation": key[1:], "length": key[0]} for key in kept.tolist()]
    if "spacing" in report:
        for place in places:
            place["distance_fm"] = report["spacing"] * math.hypot(*place["separation"])
    work.rows("correlators", places, work.estimate(samples))

    def potential(means: Values) -> Values:
        logarithms = np.log(means.reshape(len(means), kept[-1, 0], -1) / report["colours"])
        return -np.diff(logarithms, axis=1, prepend=0)

    work.rows("potentials", places, work.estimate(samples, potential), 1)


def loops(work: Averaging) -> None:
    places = [{"r": each["r"], "t": each["t"]} for each in work.report["loops"]]
    samples = work.samples().reshape(-1, places[-1]["r"], places[-1]["t"])
    work.rows("loops", places, work.estimate(samples))
    work.rows("creutz_ratios", places, work.estimate(samples, wilson_loops.creutz), 2)


def density(work: Averaging) -> None:
    """Vortices are counted for each plaquette, and monopoles for each cube."""
    power = 2 if work.report["observable"] == "vortices" else 3
    work.add("density", work.estimate(work.samples()), power)


def eigenvalues(work: Averaging) -> None:
    work.report["eigenvalues"] = work.report["samples"]
    work.add_exact("eigenvalues", 2)


def _first_crossing(times: Values, curves: Values, level: float) -> Values:
    rises = (curves[:, :-1] < level) & (curves[:, 1:] >= level)
    step, rows = rises.argmax(axis=1), np.arange(len(curves))
    low, high = curves[rows, step], curves[rows, step + 1]
    found = times[step] + (level - low) / (high - low) * np.diff(times)[step]
    return np.where(rises.any(axis=1), found, np.nan)


def flow_reference(colours: int) -> float:
    return _FLOW_REFERENCE * (colours - 1 / colours) / (3 - 1 / 3)


def flow(work: Averaging) -> None:
    times, energies = work.samples("times"), work.samples("energy_samples")
    # Only in four dimensions is t² E a pure number.
    level = flow_reference(work.report["colours"]) if len(work.report["extents"]) == 4 else math.inf

    def t0(means: Values) -> Values:
        return _first_crossing(times, times**2 * means, level)

    def w0(means: Values) -> Values:
        slopes = np.gradient(times**2 * means, times, axis=1)
        return np.sqrt(_first_crossing(times, times * slopes, level))

    work.add_exact("times", -2)
    work.add("energy", work.estimate(energies), 4)
    work.add("plaquette", work.estimate(work.samples("plaquette_samples")))
    work.add("t0", work.estimate(energies, t0), -2)
    work.add("w0", work.estimate(energies, w0), -1)
