"""Correlators of straight Wilson lines, from which the static potential is had in Coulomb gauge."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.errors import CeasdWarning
from ceasd.gauge import recognition
from ceasd.gauge.condition import Gauge
from ceasd.lattice import arrays
from ceasd.observables.measured_links import MeasuredLinks

USUAL_REACH = 4


@dataclass(frozen=True)
class WilsonLines:
    """The mean of Re Tr L†(x) L(x + separation), with L a product of links along the axis.

    Attributes
    ----------
    separations : array (separations, 3)
        Along the three other directions, in the order x, y, z, t.
    lengths : array
        The numbers of links in a line.
    values : array (lengths, separations)
        The correlators.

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


def _correlations(links: arrays.Matrices, longest: int, is_open: bool) -> NDArray[np.float64]:
    """The correlators at every separation, in an array (lengths, Z, Y, X)."""
    from scipy.fft import fftn, ifftn

    count, power = len(links), np.zeros((longest, *links.shape[1:4]))
    lines = np.zeros(longest)
    for start in range(count):
        line = links[start].astype(np.complex128)
        for more in range(min(longest, count - 1 - start) if is_open else longest):
            if more:
                line = line @ links[(start + more) % count]
            power[more] += np.square(abs(fftn(line, axes=(0, 1, 2)))).sum(axis=(3, 4))
            lines[more] += line.size // 9
    return ifftn(power, axes=(1, 2, 3)).real / lines[:, None, None, None]


def wilson_lines(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    axis: str = "t",
    max_separation: int | None = None,
    max_length: int | None = None,
    theta: float = recognition.THETA,
    threads: int | None = None,
) -> WilsonLines:
    """Correlators of two parallel Wilson lines, which are 3 on unit links.

    Links that are not in Coulomb gauge, to within `theta`, draw a warning. Lines that would cross
    an open boundary are left out.

    Parameters
    ----------
    links, layout, extents, axis, threads
        As for `GaugeFixer`.
    theta : float
        The θ above which the links count as not fixed.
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
    gauge, limit = Gauge.of("coulomb", axis), checks.positive("theta", theta)
    fixed = MeasuredLinks(links, layout, extents, gauge, threads, None)
    fixed.require_periodic()
    *across, along = arrays.extents_of(fixed.links)
    along -= fixed.is_open
    longest = min(USUAL_REACH, along) if max_length is None else max_length
    longest = checks.whole("max_length", longest, 1, along)
    reach = [min(USUAL_REACH, n // 2) for n in across]
    if max_separation is not None:
        reach = [checks.whole("max_separation", max_separation, 0, max(across))] * 3
    if (found := fixed.theta()) >= limit:
        message = (
            f"the links are not in {gauge} (theta is {found:.1e}), and Wilson lines depend on it"
        )
        warnings.warn(message, CeasdWarning, stacklevel=2)
    steps = np.indices([n + 1 for n in reach]).reshape(3, -1)
    x, y, z = steps % np.array(across)[:, None]
    values = _correlations(fixed.links[3], longest, fixed.is_open)[:, z, y, x]
    separations = steps[np.argsort(gauge.swapped(range(4))[:3])].T
    return WilsonLines(separations, np.arange(1, longest + 1), values)
