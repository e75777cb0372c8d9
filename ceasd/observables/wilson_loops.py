"""Rectangular Wilson loops in the planes of t and one other direction, and their Creutz ratios."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.gauge.condition import LANDAU
from ceasd.lattice import arrays
from ceasd.lattice.arrays import Matrices
from ceasd.observables.measured_links import MeasuredLinks
from ceasd.observables.statistics import Values, jackknife

USUAL_SIZE = 6


@dataclass(frozen=True)
class WilsonLoops:
    """The Wilson loops of one configuration.

    Attributes
    ----------
    values : array (r, t)
        The mean Re Tr / N of the loops with r links in space and t in time, both from 1.

    Examples
    --------
    >>> import ceasd
    >>> chain = ceasd.generate_ensemble([16, 16], beta=4, count=20, colours=2, seed=1)
    >>> ratios, errors = ceasd.WilsonLoops.creutz_ratios(list(map(ceasd.wilson_loops, chain)))
    >>> round(float(ratios[0, 0]), 1)
    0.4
    """

    values: NDArray[np.float64]

    @staticmethod
    def creutz_ratios(ensemble: Sequence[WilsonLoops]) -> tuple[Values, Values]:
        """-log [W(r, t) W(r - 1, t - 1) / W(r - 1, t) W(r, t - 1)] of the mean loops.

        Parameters
        ----------
        ensemble : sequence of WilsonLoops
            One for each configuration.

        Returns
        -------
        value, error : array (r, t)
            With the jackknife error. A ratio is NaN where a mean loop is not positive.
        """
        with np.errstate(all="ignore"):
            return jackknife([each.values for each in ensemble], creutz)


def creutz(loops: Values) -> Values:
    """The Creutz ratios of some loops (..., r, t)."""
    return -np.diff(np.diff(np.log(loops), axis=-2, prepend=0), axis=-1, prepend=0)


def _times(a: Matrices, b: Matrices) -> Matrices:
    """With the colours first, numpy's loops run along the sites, which is far quicker."""
    return np.einsum("ij...,jk...->ik...", a, b)


def loops(fixed: MeasuredLinks, max_separation: int | None, max_length: int | None) -> WilsonLoops:
    """A thread holds only the slices of one loop."""
    links, (*space, count) = fixed.links, fixed.extents
    sizes = []
    for name, given, extent in (
        ("max_separation", max_separation, min(space)),
        ("max_length", max_length, count),
    ):
        usual = min(USUAL_SIZE, extent // 2)
        sizes.append(checks.whole(name, usual if given is None else given, 1, extent - 1))
    widest, longest = sizes
    stored = links.comm.with_other_slices(links.stored, count, ahead=longest)

    @lru_cache(longest + 1)
    def read(t: int) -> Matrices:
        return np.ascontiguousarray(np.moveaxis(np.array(stored(t), complex), (-2, -1), (1, 2)))

    def from_slice(start: int) -> Values:
        found = np.zeros((widest, longest))
        slices = [read((start + t) % count) for t in range(longest + 1)]
        uprights = itertools.accumulate((each[-1] for each in slices[:-1]), _times)
        for (t, upright), mu in itertools.product(enumerate(uprights), range(len(space))):
            # The two ways from a site to the far corner, which grow by a link at a time.
            below, above = slices[0][mu], _times(upright, slices[t + 1][mu])
            for r in range(widest):
                if r:
                    below = _times(below, np.roll(slices[0][mu], -r, -1 - mu))
                    above = _times(above, np.roll(slices[t + 1][mu], -r, -1 - mu))
                other = _times(below, np.roll(upright, -1 - r, -1 - mu))
                found[r, t] += (other.view(float) * above.view(float)).sum()
        return found / (len(space) * read(start)[0, 0].size)

    starts = count - fixed.is_open * np.arange(1, longest + 1)  # the others give 0
    return WilsonLoops(np.sum(links.gather(fixed.each(from_slice, longest + 1)), axis=0) / starts)


def wilson_loops(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    max_separation: int | None = None,
    max_length: int | None = None,
    threads: int | None = None,
    as_is: bool = False,
) -> WilsonLoops:
    """Wilson loops, which are the same in any gauge. None crosses an open boundary.

    Parameters
    ----------
    links, layout, extents, threads, as_is
        As for `GaugeFixer`.
    max_separation, max_length : int, optional
        The largest r and t; by default 6, or half the extent if that is less.

    Returns
    -------
    WilsonLoops

    Examples
    --------
    >>> import ceasd
    >>> ceasd.wilson_loops(ceasd.generate([4, 4, 4, 8], beta=6.0, seed=1)).values.shape
    (2, 4)
    """
    fixed = MeasuredLinks.of(links, layout, extents, LANDAU, threads, 1, as_is)
    return loops(fixed, max_separation, max_length)
