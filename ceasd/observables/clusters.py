"""Vortices and monopoles: their density, their clusters, and whether one of those percolates."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.errors import DataError
from ceasd.gauge import recognition
from ceasd.gauge.condition import Gauge
from ceasd.lattice import arrays, projections
from ceasd.observables.measured_links import MeasuredLinks

Table = NDArray[np.int64]  # a row for each charged cell: directions as bits, colour, charge, site


@dataclass(frozen=True)
class Clusters:
    """The vortices or the monopoles of one configuration.

    Attributes
    ----------
    density : float
        The share of the plaquettes that are pierced, or the mean size of a cube's charge.
    sizes, counts : array
        The sizes that clusters have, in plaquettes or cubes, descending; and how many have each.
    percolates : bool
        Whether a cluster meets every hyperplane across some direction.
    scene : array (objects, 6)
        The cells that lie in one time slice, or in a lattice of three dimensions. Each has the
        three coordinates of its middle, the direction across it (-1 for a cube), its colour
        and its charge.

    Examples
    --------
    >>> import ceasd
    >>> config = ceasd.generate([6, 6, 6, 6], beta=2.2, colours=2, seed=1)
    >>> found = ceasd.vortices(ceasd.fix(config, gauge="centre", seed=1))
    >>> round(found.density * 6 * 6**4) == int(found.sizes @ found.counts)
    True
    """

    density: float
    sizes: NDArray[np.intp]
    counts: NDArray[np.intp]
    percolates: bool
    scene: NDArray[np.float64]


def _charged(charges: projections.Form, t: int) -> Table:
    tables = []
    for cell, values in charges.items():
        colour, *site = index = np.nonzero(np.nan_to_num(values))
        columns: Any = sum(1 << mu for mu in cell), colour, values[index], *site[::-1], t
        tables.append(np.stack(np.broadcast_arrays(*columns), axis=1).astype(np.int64))
    return np.concatenate(tables)


def _labels(table: Table, extents: checks.Extents) -> NDArray[np.intp]:
    """The cluster of each. Two are joined if they bound the same cell of one more dimension."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    rows, cells = [], []
    for mu, back in itertools.product(range(len(extents)), (0, 1)):
        rows.append(across := np.flatnonzero(~table[:, 0] >> mu & 1))
        sites = table[across, 3:] - back * np.eye(len(extents), dtype=int)[mu]
        kinds = 16 * table[across, 1] + (table[across, 0] | 1 << mu)
        cells.append(kinds * math.prod(extents) + np.ravel_multi_index(sites.T, extents, "wrap"))
    distinct, columns = np.unique(np.concatenate(cells), return_inverse=True)
    size, edges = len(table) + len(distinct), (np.concatenate(rows), len(table) + columns)
    graph = coo_array((np.ones(len(columns), bool), edges), (size, size))
    return connected_components(graph, directed=False)[1][: len(table)].astype(np.intp)


def _scene(table: Table, time_slice: int) -> NDArray[np.float64]:
    if table.shape[1] == 3 + 4:
        table = table[(table[:, 0] < 8) & (table[:, -1] == time_slice)]
    spans = table[:, :1] >> np.arange(3) & 1
    middles = np.pad(table[:, 3:], [(0, 0), (0, 1)])[:, :3] + spans / 2
    return np.column_stack([middles, np.where(spans.all(1), -1, spans.argmin(1)), table[:, 1:3]])


def clusters(fixed: MeasuredLinks, time_slice: int = 0) -> Clusters:
    projection, extents = fixed.gauge.functional.projection, fixed.extents
    assert projection is not None
    if len(extents) < projection.degree:
        raise DataError(f"there are no {projection.objects} in {len(extents)} dimensions")
    time_slice = checks.whole("time_slice", time_slice, 0, extents[-1] - 1)
    fixed.require_fixed()
    links = fixed.links.with_neighbours()
    found = zip(projection.charges(links), links.times, strict=True)
    totals, tables = zip(
        *links.gather((projections.totals(each), _charged(each, t)) for each, t in found),
        strict=True,
    )
    table = np.concatenate(tables)
    if fixed.colours == 2:  # the second colour has the same currents, with the other sign
        table = table[table[:, 1] == 0]
    labels = _labels(table, extents) if len(table) else table[:, 0]
    reaches = (
        np.bincount(np.unique(labels * n + table[:, 3 + mu]) // n).max(initial=0) == n
        for mu, n in enumerate(extents)
    )
    sizes, counts = np.unique(np.unique(labels, return_counts=True)[1], return_counts=True)
    density = projections.density_of(totals)
    return Clusters(density, sizes[::-1], counts[::-1], any(reaches), _scene(table, time_slice))


def vortices(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    theta: float = recognition.THETA,
    time_slice: int = 0,
    threads: int | None = None,
    as_is: bool = False,
) -> Clusters:
    """The centre vortices of links in the maximal centre gauge.

    Parameters
    ----------
    links, layout, extents, threads, as_is
        As for `GaugeFixer`.
    theta : float
        The θ above which the links are refused, as not being in that gauge.
    time_slice : int
        The t of the `scene`, in four dimensions.

    Returns
    -------
    Clusters

    Examples
    --------
    >>> import ceasd
    >>> config = ceasd.generate([6, 6, 6, 6], beta=2.2, colours=2, seed=1)
    >>> 0.05 < ceasd.vortices(ceasd.fix(config, gauge="centre", seed=1)).density < 0.2
    True
    """
    fixed = MeasuredLinks.of(links, layout, extents, Gauge.of("centre"), threads, theta, as_is)
    return clusters(fixed, time_slice)


def monopoles(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    theta: float = recognition.THETA,
    time_slice: int = 0,
    threads: int | None = None,
    as_is: bool = False,
) -> Clusters:
    """The monopoles of DeGrand and Toussaint, of links in the maximal Abelian gauge.

    Each colour has clusters of its own, but the two of SU(2) mirror each other and count as one. In
    four dimensions they are closed currents, and in three single points. Two dimensions have none.

    Parameters
    ----------
    links, layout, extents, theta, time_slice, threads, as_is
        As for `vortices`.

    Returns
    -------
    Clusters

    Examples
    --------
    >>> import ceasd
    >>> config = ceasd.generate([6, 6, 6, 6], beta=2.2, colours=2, seed=1)
    >>> ceasd.monopoles(ceasd.fix(config, gauge="abelian", method="local")).percolates
    True
    """
    fixed = MeasuredLinks.of(links, layout, extents, Gauge.of("abelian"), threads, theta, as_is)
    return clusters(fixed, time_slice)
