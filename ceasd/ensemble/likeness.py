"""Whether files may be averaged as independent configurations of one ensemble."""

from __future__ import annotations

import hashlib
import math
import warnings

import numpy as np

from ceasd.ensemble.journal import Measured
from ceasd.errors import CeasdWarning, DataError
from ceasd.lattice import inspection, means
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import digests
from ceasd.run.store import storage

_SINGLE_PLAQUETTES = 256
ROUNDING = 1e-5  # of links that have been through single precision
_SMOOTHER = 0.2  # of 1 - plaquette; one usual step of smearing takes off over a half


def digest(links: TimeSlices, like: str) -> str:
    """No other links have the same first slice, and the same means on every slice."""
    first = links.comm.broadcast(lambda: storage.links_digest(links.stored(0), like))
    marks = repr((first, links.stored_means)) + "-" * links.signs.staggered
    return (
        digests.PREFIX * like.startswith(digests.PREFIX)
        + hashlib.sha256(marks.encode()).hexdigest()
    )


def plaquettes(links: TimeSlices) -> list[float]:
    """Numbers that only gauge copies share. Projected links have too few values to tell by."""

    def single() -> list[float]:
        found = means.plaquettes(links.plain(0), links.plain(1)).ravel()
        return found[:: max(1, len(found) // _SINGLE_PLAQUETTES)].round(8).tolist()

    if inspection.is_projected(links):
        return []
    return links.comm.broadcast(single) + [abs(each.plaquette) for each in links.stored_means]


def _are_copies(first: list[float], second: list[float]) -> bool:
    if not first or not second or abs(first[0] - second[0]) > ROUNDING:
        return False
    # Very smooth links all agree to within rounding, but not to within their own scatter.
    return bool(abs(np.subtract(first, second)).max() <= min(ROUNDING, np.std(first) / 100))


def _is_far_smoother(first: Measured, second: Measured) -> bool:
    """Whether two plaquettes differ as those of one ensemble cannot, and as smearing makes them."""
    if not first.plaquettes or not second.plaquettes:
        return False
    count = first.extents[-1]  # the means of the slices come last
    lacks = [1 - np.mean(each.plaquettes[-count:]) for each in (first, second)]
    scatter = max(float(np.std(each.plaquettes[:-count])) for each in (first, second))
    noise = scatter / math.sqrt(math.prod(first.extents))
    return bool(max(lacks) - min(lacks) > max(_SMOOTHER * max(lacks), 10 * noise))


class Ensemble:
    """The distinct files that are like the first. Adding one takes no longer as they grow."""

    def __init__(self) -> None:
        self.files: list[Measured] = []
        self._by_digest: dict[str, Measured] = {}
        self._by_plaquette: dict[int, list[Measured]] = {}
        self._with_beta: Measured | None = None

    def _objection(self, new: Measured, bucket: int) -> str | None:
        first, other = (self.files or [new])[0], self._with_beta
        if new.kind != first.kind:
            return f"is {new.kind}, and the files before it are {first.kind}"
        if other and new.beta is not None and abs(new.beta - (other.beta or 0)) > 1e-5:
            return f"its header states beta = {new.beta:g}, and that of {other.path} {other.beta:g}"
        if new.smearing is None or first.smearing is None:
            if _is_far_smoother(new, first):
                return f"its plaquette is far from that of {first.path}, as if one were smeared"
        elif new.smearing != first.smearing:
            own, theirs = (
                f"smeared by {e.smearing}" if e.smearing else "thin" for e in (new, first)
            )
            return f"its links are {own}, and those of {first.path} are {theirs}"
        near = (each for step in (-1, 0, 1) for each in self._by_plaquette.get(bucket + step, ()))
        for each in near:
            if new.digest != each.digest and _are_copies(new.plaquettes, each.plaquettes):
                return (
                    f"is a gauge copy of {each.path}, and so no independent configuration; "
                    "measure each set of copies by itself"
                )
        return None

    def add(self, new: Measured) -> None:
        """Take a file in, or raise why it must not join the average of the others."""
        bucket = math.floor(sum(new.plaquettes[:1]) / ROUNDING)
        if cause := self._objection(new, bucket):
            raise DataError(f"{new.path}: {cause}")
        if same := self._by_digest.get(new.digest):
            message = f"{new.path}: the same links as {same.path}, so they are counted once"
            warnings.warn(message, CeasdWarning, stacklevel=2)
            return
        self.files.append(new)
        self._by_digest[new.digest] = new
        if new.plaquettes:
            self._by_plaquette.setdefault(bucket, []).append(new)
        if new.beta is not None:
            self._with_beta = self._with_beta or new
