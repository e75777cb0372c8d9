"""Whether files may be averaged as independent configurations of one ensemble."""

from __future__ import annotations

import hashlib
from collections.abc import Collection

import numpy as np

from ceasd.ensemble.journal import Measured
from ceasd.lattice import inspection, means
from ceasd.lattice.time_slices import TimeSlices
from ceasd.run.store import storage

_SINGLE_PLAQUETTES = 256
_ROUNDING = 1e-5  # of links that have been through single precision


def digest(links: TimeSlices) -> str:
    """No other links have the same first slice, and the same means on every slice."""
    marks = links.comm.broadcast(lambda: storage.digest(links.stored(0))), links.stored_means
    return hashlib.sha256((repr(marks) + "-" * links.signs.staggered).encode()).hexdigest()


def plaquettes(links: TimeSlices) -> list[float]:
    """Numbers that only gauge copies share. Projected links have too few values to tell by."""

    def single() -> list[float]:
        found = means.plaquettes(links.plain(0), links.plain(1)).ravel()
        return found[:: max(1, len(found) // _SINGLE_PLAQUETTES)].round(8).tolist()

    if inspection.is_projected(links):
        return []
    return links.comm.broadcast(single) + [abs(each.plaquette) for each in links.stored_means]


def _are_copies(first: list[float], second: list[float]) -> bool:
    if not first or not second or abs(first[0] - second[0]) > _ROUNDING:
        return False
    # Very smooth links all agree to within rounding, but not to within their own scatter.
    return bool(abs(np.subtract(first, second)).max() <= min(_ROUNDING, np.std(first) / 100))


def objection(new: Measured, others: Collection[Measured]) -> str | None:
    """Why a file must not join the average of the others."""
    if new.kind != (first := next(iter(others), new)).kind:
        return f"is {new.kind}, and the files before it are {first.kind}"
    for other in others:
        if new.beta is not None and other.beta is not None and abs(new.beta - other.beta) > 1e-5:
            return f"its header states beta = {new.beta:g}, and that of {other.path} {other.beta:g}"
        if new.digest != other.digest and _are_copies(new.plaquettes, other.plaquettes):
            return (
                f"is a gauge copy of {other.path}, and so no independent configuration; "
                "measure each set of copies by itself"
            )
    return None
