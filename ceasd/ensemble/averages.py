"""The JSON object that describes a propagator over an ensemble."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ceasd import checks
from ceasd.ensemble.report import Report
from ceasd.observables.propagators import Propagator
from ceasd.observables.statistics import jackknife
from ceasd.version import __version__

FORMAT_VERSION = 1


def describe(
    observable: str, extents: checks.Extents, inputs: Sequence[str], found: Sequence[Propagator]
) -> Report:
    first = found[0]
    means, errors = jackknife([each.values for each in found])

    def listed(values: Sequence[float]) -> list[float | None]:
        return [value if math.isfinite(value) else None for value in values]

    return {
        "observable": observable,
        "inputs": list(inputs),
        "extents": list(extents),
        "wave_numbers": first.wave_numbers.tolist(),
        "momenta": first.momenta.tolist(),
        "multiplicities": first.multiplicities.tolist(),
        "propagator": means.tolist(),
        "propagator_error": listed(errors.tolist()),
        "dressing": (first.momenta**2 * means).tolist(),
        "dressing_error": listed((first.momenta**2 * errors).tolist()),
        "samples": [each.values.tolist() for each in found],
        "version": __version__,
        "format_version": FORMAT_VERSION,
    }
