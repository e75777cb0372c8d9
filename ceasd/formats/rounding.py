"""What storing links in single precision does to the gauge that they are in."""

from __future__ import annotations

import contextlib
import json
import warnings

import numpy as np

from ceasd.errors import CeasdWarning
from ceasd.gauge import recognition
from ceasd.gauge.condition import Gauge
from ceasd.gauge.fixer import THETA
from ceasd.lattice.configuration import Configuration, Metadata
from ceasd.lattice.time_slices import TimeSlices

_KEY = "CEASD_THETA"


def _recorded(config: Configuration) -> tuple[Gauge, float, float] | None:
    """The gauge that a header of ours states, its θ, and the θ that was asked for."""
    stated = dict(config.metadata)
    with contextlib.suppress(KeyError, ValueError, TypeError, AttributeError):
        if gauge := recognition.stated_gauge(config.metadata, config.extents, config.colours):
            asked = json.loads(stated.get("CEASD_OPTIONS", "{}")).get("theta", THETA)
            return gauge, float(stated[_KEY]), float(asked)
    return None


def restated(config: Configuration, links: TimeSlices, stored: TimeSlices) -> Metadata:
    """The metadata with the θ of the `stored` links. A warning says if they lose the θ they had."""

    def theta_of(links: TimeSlices, gauge: Gauge) -> float:
        return recognition.thetas(links, [gauge])[gauge]

    if recorded := _recorded(config):
        gauge, before, asked = recorded
    elif seeming := recognition.at_first_site(links):
        gauge, before = seeming, theta_of(links, seeming)
        asked = min(THETA, 10 * before)
    else:
        return tuple(entry for entry in config.metadata if entry[0] != _KEY)
    with np.errstate(all="ignore"):  # --no-verify lets in any numbers
        if gauge.has_source:  # which is not known here; but Δ is linear in the links
            errors = links.like(lambda t: np.subtract(stored.plain(t), links.plain(t)))
            after = before + theta_of(errors, Gauge(gauge.weights))
        else:
            after = theta_of(stored, gauge)
    if before <= asked < after:
        warnings.warn(
            f"the output is in single precision, which cannot hold theta < {asked:.2g}: the stored "
            f"links have theta = {after:.1e}. Use a 64-bit format, or save the transformation "
            "(--save-transform)",
            CeasdWarning,
            stacklevel=5,
        )
    return tuple((key, repr(after) if key == _KEY else value) for key, value in config.metadata)
