"""Correlators of straight Wilson lines, from which the static potential is had in Coulomb gauge."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceasd import checks
from ceasd.gauge import recognition
from ceasd.lattice import arrays
from ceasd.observables.measured_links import MeasuredLinks, gauge_for

USUAL_REACH = 4


@dataclass(frozen=True)
class WilsonLines:
    """The mean of Re Tr L†(x) L(x + separation), with L a product of links along the axis.

    Attributes
    ----------
    separations : array (separations, d - 1)
        Along the other directions, in the order x, y, z, t.
    lengths : array
        The numbers of links in a line.
    values : array (lengths, separations)
        The correlators. Each is the mean over the signs of its separation, and over the orders of
        directions that have one extent.

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), gauge="coulomb", seed=1)
    >>> ceasd.wilson_lines(fixed, max_length=2).lengths.tolist()
    [1, 2]
    """

    separations: NDArray[np.intp]
    lengths: NDArray[np.intp]
    values: NDArray[np.float64]


def representatives(separations: ArrayLike, extents: Sequence[int]) -> NDArray[np.intp]:
    """For each separation, the one of its class in which directions of one extent descend."""
    found = np.array(separations, np.intp)
    for extent in set(extents):
        alike = np.equal(extents, extent)
        found[:, alike] = -np.sort(-found[:, alike], axis=1)
    return found


def _correlations(
    fixed: MeasuredLinks, longest: int, steps: NDArray[np.intp]
) -> NDArray[np.float64]:
    """The correlators (lengths, separations). A thread holds only the slices of one line."""
    from scipy.fft import fftn, ifftn

    links, count = fixed.links, fixed.links.extents[-1]
    space = tuple(range(len(steps)))
    signs = np.array(list(itertools.product((1, -1), repeat=len(steps))))
    places = steps[:, None] * signs.T[..., None] % np.array(links.extents[:-1])[:, None, None]
    along = links.comm.with_other_slices(lambda t: links.stored(t)[-1], count, ahead=longest - 1)
    read = lru_cache(longest)(lambda t: np.array(along(t), np.complex128))

    def from_slice(start: int) -> NDArray[np.float64]:
        found, line = np.zeros((longest, steps.shape[1])), read(start)
        for more in range(min(longest, count - 1 - start) if fixed.is_open else longest):
            if more:
                line = line @ read((start + more) % count)
            power = np.square(abs(fftn(line, axes=space, norm="ortho"))).sum(axis=(-2, -1))
            found[more] = ifftn(power).real[tuple(places[::-1])].mean(axis=0)
        return found

    starts = count - fixed.is_open * np.arange(1, longest + 1)
    return np.sum(links.gather(fixed.each(from_slice, longest)), axis=0) / starts[:, None]


def correlators(
    fixed: MeasuredLinks, max_separation: int | None, max_length: int | None
) -> WilsonLines:
    fixed.require_periodic()
    *across, along = fixed.gauge.swapped(fixed.extents)
    along -= fixed.is_open
    longest = min(USUAL_REACH, along) if max_length is None else max_length
    longest = checks.whole("max_length", longest, 1, along)
    reach = [min(USUAL_REACH, n // 2) for n in across]
    if max_separation is not None:
        reach = [checks.whole("max_separation", max_separation, 0, max(across))] * len(across)
    fixed.require_fixed()
    steps = np.indices([n + 1 for n in reach]).reshape(len(reach), -1)
    separations = steps[np.argsort(fixed.gauge.swapped(range(len(fixed.extents)))[:-1])].T
    _, labels = np.unique(representatives(steps.T, across), axis=0, return_inverse=True)
    labels = labels.ravel()
    means = [
        np.bincount(labels, row) / np.bincount(labels)
        for row in _correlations(fixed, longest, steps)
    ]
    return WilsonLines(separations, np.arange(1, longest + 1), np.array(means)[:, labels])


def wilson_lines(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    axis: str | None = None,
    max_separation: int | None = None,
    max_length: int | None = None,
    theta: float = recognition.THETA,
    threads: int | None = None,
    as_is: bool = False,
) -> WilsonLines:
    """Correlators of two parallel Wilson lines, which are N on unit links.

    The links must be in Coulomb gauge. Lines that would cross an open boundary are left out.

    Parameters
    ----------
    links, layout, extents, threads, as_is
        As for `GaugeFixer`.
    axis : {"x", "y", "z", "t"}, optional
        The direction of the lines. By default that which a Result or a header states, or else "t".
    theta : float
        The θ above which the links are refused, as not being in that gauge.
    max_separation : int, optional
        The largest component of a separation; by default 4, or half the extent if that is less.
    max_length : int, optional
        By default 4, or the extent along the axis if that is less.

    Returns
    -------
    WilsonLines

    Examples
    --------
    >>> import ceasd
    >>> config = ceasd.generate([4, 4, 4, 8], beta=6.0, seed=1)
    >>> ceasd.wilson_lines(ceasd.fix(config, gauge="coulomb", seed=1)).values.shape
    (4, 27)
    """
    fixed = MeasuredLinks.of(
        links, layout, extents, gauge_for(links, "coulomb", axis), threads, theta, as_is
    )
    return correlators(fixed, max_separation, max_length)
