"""The JSON objects that describe measurements over an ensemble."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.ensemble.report import Report
from ceasd.gauge.condition import Gauge
from ceasd.observables.propagators import Propagator
from ceasd.observables.statistics import jackknife
from ceasd.observables.wilson_lines import WilsonLines
from ceasd.version import __version__

FORMAT_VERSION = 1


def _listed(values: NDArray[np.float64]) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.ravel().tolist()]


def framed(observable: str, gauge: Gauge, facts: Report) -> Report:
    condition = {"gauge": gauge.name, "axis": gauge.axis, "weights": list(gauge.weights)}
    versions = {"version": __version__, "format_version": FORMAT_VERSION}
    return {"observable": observable} | facts | condition | versions


def ensemble(inputs: Sequence[str], extents: checks.Extents) -> Report:
    return {"inputs": list(inputs), "extents": list(extents)}


def of_propagators(found: Sequence[Propagator], spacing: float | None) -> Report:
    first = found[0]
    means, errors = jackknife([each.values for each in found])
    facts: Report = {
        "wave_numbers": first.wave_numbers.tolist(),
        "momenta": first.momenta.tolist(),
        "multiplicities": first.multiplicities.tolist(),
        "propagator": means.tolist(),
        "propagator_error": _listed(errors),
        "dressing": (first.momenta**2 * means).tolist(),
        "dressing_error": _listed(first.momenta**2 * errors),
        "samples": [each.values.tolist() for each in found],
    }
    if temporal := [each.temporal.tolist() for each in found if each.temporal is not None]:
        means, errors = jackknife(temporal)
        facts |= {
            "temporal": means.tolist(),
            "temporal_error": _listed(errors),
            "temporal_samples": temporal,
        }
    if spacing is not None:
        facts |= {"spacing": spacing, "momenta_gev": first.momenta_in_gev(spacing).tolist()}
    return facts


def of_wilson_lines(found: Sequence[WilsonLines], spacing: float | None) -> Report:
    first = found[0]
    means, errors = map(_listed, jackknife([each.values for each in found]))
    places = [(s, length) for length in first.lengths.tolist() for s in first.separations.tolist()]
    facts: Report = {
        "correlators": [
            {"separation": separation, "length": length, "value": value, "error": error}
            for (separation, length), value, error in zip(places, means, errors, strict=True)
        ],
        "samples": [_listed(each.values) for each in found],
    }
    return facts if spacing is None else facts | {"spacing": spacing}
