"""The gluon and ghost propagators of one configuration."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.errors import DataError
from ceasd.gauge import recognition, residual
from ceasd.gauge.condition import WeightsLike
from ceasd.gauge.covariant import CovariantGauge
from ceasd.lattice import algebra, arrays
from ceasd.machine.context import Context
from ceasd.observables import ghost_sources, gluon_field, momenta
from ceasd.observables.colour_fields import ColourFields
from ceasd.observables.ghost_sources import Waves
from ceasd.observables.inversion import Inverse
from ceasd.observables.measured_links import MeasuredLinks, gauge_for

Powers = Callable[[momenta.Numbers, gluon_field.Modes], NDArray[np.float64]]

_ERROR = 5e-5  # a bound for the ghost's solves, which leaves as much again for rounding


@dataclass(frozen=True)
class Propagator:
    """A propagator in lattice units, averaged over each class of equivalent momenta.

    Attributes
    ----------
    wave_numbers : array (classes, d)
        n_x to n_t of one momentum in the class.
    momenta : array
        The lattice momentum p, where p² = Σ 4 w sin²(π n / L), ascending. The largest w is 1.
    multiplicities : array
        The number of momenta in the class.
    values : array
        D(p) or G(p). The dressing function is `momenta**2 * values`.
    temporal : array or None
        For the gluon in Coulomb gauge, the equal-time propagator of A along the axis. It depends
        on the constant g of each slice, so it is None unless the links were fixed with `residual`.
    electric, magnetic : array or None
        For the gluon with `thermal`: the propagators of A along t, and across it.
    noise : array or None
        For the ghost, the standard error that its random sources leave in `values`.
    longitudinal : array or None
        For the gluon in a covariant gauge. `values` is then the transverse part.
    diagonal, off_diagonal, off_diagonal_longitudinal : array or None
        For the gluon in the Abelian gauge: the transverse parts in those colours, and the
        longitudinal one. The links must have been fixed with `residual`.

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1)
    >>> gluon = ceasd.gluon_propagator(fixed)
    >>> dressing = gluon.momenta**2 * gluon.values
    >>> float(dressing[0])
    0.0
    """

    wave_numbers: NDArray[np.intp]
    momenta: NDArray[np.float64]
    multiplicities: NDArray[np.intp]
    values: NDArray[np.float64]
    temporal: NDArray[np.float64] | None = None
    electric: NDArray[np.float64] | None = None
    magnetic: NDArray[np.float64] | None = None
    noise: NDArray[np.float64] | None = None
    longitudinal: NDArray[np.float64] | None = None
    diagonal: NDArray[np.float64] | None = None
    off_diagonal: NDArray[np.float64] | None = None
    off_diagonal_longitudinal: NDArray[np.float64] | None = None

    def momenta_in_gev(self, spacing: float) -> NDArray[np.float64]:
        """The momenta in physical units.

        Parameters
        ----------
        spacing : float
            The lattice spacing in fm.

        Returns
        -------
        array
            The momenta in GeV.
        """
        return self.momenta * momenta.HBAR_C / checks.positive("spacing", spacing)


def _class_means(
    fixed: MeasuredLinks, classes: momenta.Classes, powers: Powers
) -> NDArray[np.float64]:
    """The mean of each of some powers in each class, summed over any slices."""
    (spatial, counts), links = gluon_field.half_space(classes), fixed.links

    def sums(some: slice, numbers: momenta.Numbers, modes: gluon_field.Modes) -> Any:
        values = powers(numbers, modes) * counts[some, None]
        return gluon_field.class_sums(classes, numbers, values) / classes.sizes

    def of_piece(some: slice, numbers: momenta.Numbers, modes: gluon_field.Modes) -> Any:
        return sums(some, numbers[: classes.extents[-1]], modes[: classes.extents[-1]])

    if not fixed.gauge.axis:
        return np.asarray(sum(gluon_field.in_pieces(fixed, spatial, of_piece)))

    def of_slice(t: int) -> Any:
        return sums(slice(None), spatial, gluon_field.on_slice(links.stored(t), spatial))

    return np.sum(links.gather(fixed.each(of_slice)), axis=0)


def _transverse_gluon(
    fixed: MeasuredLinks, classes: momenta.Classes, thermal: bool
) -> dict[str, Any]:
    """In a gauge that leaves no longitudinal part."""
    sliced = bool(fixed.gauge.axis)
    powers = _class_means(fixed, classes, lambda numbers, modes: gluon_field.power(modes))
    if sliced:
        powers[:-1] /= fixed.links.extents[-1]
        powers[-1] /= fixed.links.extents[-1] - fixed.is_open  # which has no links along t

    def transverse(count: int) -> NDArray[np.float64]:
        # One direction alone has no transverse gluon, and its power is 0.
        return powers[:count].sum(axis=0) / np.maximum(1, count - (classes.momenta > 0))

    found = {"values": transverse(len(powers) - sliced)}
    if sliced and residual.theta(fixed.links) < recognition.THETA:
        found["temporal"] = powers[-1]
    if thermal:
        found |= {"electric": powers[-1], "magnetic": transverse(len(powers) - 1)}
    return found


def _decomposed_gluon(fixed: MeasuredLinks, classes: momenta.Classes) -> dict[str, Any]:
    """In a gauge whose gluon has a longitudinal part too."""

    def powers(numbers: momenta.Numbers, modes: gluon_field.Modes) -> NDArray[np.float64]:
        return gluon_field.decomposed(modes, momenta.components(numbers, fixed.extents))

    transverse, longitudinal = np.split(_class_means(fixed, classes, powers), 2)
    found = {"values": transverse.mean(axis=0)}
    if not fixed.gauge.functional.frees_diagonal:
        return found | {"longitudinal": longitudinal.mean(axis=0)}
    is_diagonal = np.einsum("aii->ai", algebra.generators(fixed.colours)).any(axis=1)
    return found | {
        "diagonal": transverse[is_diagonal].mean(axis=0),
        "off_diagonal": transverse[~is_diagonal].mean(axis=0),
        "off_diagonal_longitudinal": longitudinal[~is_diagonal].mean(axis=0),
    }


def gluon(
    fixed: MeasuredLinks, cylinder: float | None, max_momentum: float | None, thermal: bool
) -> Propagator:
    gauge = fixed.gauge
    is_transverse = not (isinstance(gauge, CovariantGauge) or gauge.functional.frees_sites)
    if thermal and (gauge.axis or not is_transverse):
        raise DataError(f"electric and magnetic gluons need Landau gauge, not {gauge}")
    classes = fixed.classes(cylinder, max_momentum, is_gluon=True, static=thermal)
    if is_transverse:
        found = _transverse_gluon(fixed, classes, thermal)
    else:
        found = _decomposed_gluon(fixed, classes)
    numbers = fixed.as_stored(classes.wave_numbers)
    return Propagator(numbers, classes.momenta, classes.sizes, **found)


def ghost(
    fixed: MeasuredLinks,
    cylinder: float | None,
    max_momentum: float | None,
    sources: int | None,
    seed: int,
) -> Propagator:
    def solve(inverse: Inverse, fields: ColourFields, waves: Waves, context: Context) -> float:
        return inverse.form(fields, waves.vector(fields), _ERROR, context)

    classes = fixed.classes(cylinder, max_momentum)
    values, noise = ghost_sources.means(fixed, classes, sources, seed, solve)
    numbers = fixed.as_stored(classes.wave_numbers)
    return Propagator(numbers, classes.momenta, classes.sizes, values, noise=noise)


@dataclass(frozen=True)
class Both:
    """The gluon and the ghost at the same momenta, which give the coupling."""

    wave_numbers: NDArray[np.intp]
    momenta: NDArray[np.float64]
    multiplicities: NDArray[np.intp]
    gluon: NDArray[np.float64]
    ghost: NDArray[np.float64]


def both(
    fixed: MeasuredLinks,
    cylinder: float | None,
    max_momentum: float | None,
    sources: int | None,
    seed: int,
) -> Both:
    second = ghost(fixed, cylinder, max_momentum, sources, seed)
    first = gluon(fixed, cylinder, max_momentum, thermal=False)
    classes = second.wave_numbers, second.momenta, second.multiplicities
    return Both(*classes, first.values[first.momenta > 0], second.values)


def gluon_propagator(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    gauge: str | None = None,
    axis: str | None = None,
    weights: WeightsLike | None = None,
    cylinder: float | None = momenta.CYLINDER,
    max_momentum: float | None = None,
    theta: float = recognition.THETA,
    threads: int | None = None,
    thermal: bool = False,
    as_is: bool = False,
) -> Propagator:
    """The gluon propagator D(p) = Σ A^a_μ(p) A^a_μ(-p) / ((N² - 1) (d - 1) V).

    At p = 0, d stands for d - 1. A^a_μ λ_a / 2 is the traceless part of (U_μ - U_μ†) / 2i, so A
    includes the bare coupling. In Coulomb gauge it is the equal-time transverse propagator: the
    directions and d are those of a slice, and the slices are averaged.

    Parameters
    ----------
    links, layout, extents, threads, as_is
        As for `GaugeFixer`.
    gauge, axis, weights
        The same. By default the gauge that a Result or a header of ours states, or else Landau's.
    cylinder : float or None
        Keep momenta this close to a diagonal, in units of 2π over the least spatial extent.
        None keeps all.
    max_momentum : float, optional
        Keep lattice momenta up to this.
    theta : float
        The θ above which the links are refused, as not being in that gauge.
    thermal : bool
        Keep only the momenta without frequency, and add the electric and magnetic propagators.
        The cylinder is then that of the spatial directions.

    Returns
    -------
    Propagator

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1)
    >>> ceasd.gluon_propagator(fixed).wave_numbers[:2].tolist()
    [[0, 0, 0, 0], [1, 0, 0, 0]]
    """
    fixed = MeasuredLinks.of(
        links, layout, extents, gauge_for(links, gauge, axis, weights), threads, theta, as_is
    )
    return gluon(fixed, cylinder, max_momentum, checks.flag("thermal", thermal))


def ghost_propagator(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    gauge: str | None = None,
    axis: str | None = None,
    weights: WeightsLike | None = None,
    cylinder: float | None = momenta.CYLINDER,
    max_momentum: float | None = None,
    theta: float = recognition.THETA,
    threads: int | None = None,
    sources: int | None = None,
    seed: int = 0,
    as_is: bool = False,
) -> Propagator:
    """The ghost propagator G(p) = Σ exp(-ip(x - y)) M⁻¹(a, x; a, y) / ((N² - 1) V).

    It is 1 / p² on unit links. In Coulomb gauge it is the mean over the slices. The solver's
    relative error is below 1e-4.

    Parameters
    ----------
    links, layout, extents, threads, as_is
        As for `GaugeFixer`.
    gauge, axis, weights
        The same. By default the gauge that a Result or a header of ours states, or else Landau's.
    cylinder, max_momentum, theta
        As for `gluon_propagator`.
    sources : int, optional
        The sums of plane waves, with random signs, for each class of momenta. Each takes an
        inversion for every colour. The result is unbiased and the same under any constant g. It
        is exact for a class that has no more momenta than there are sources. The default is 4,
        and 16 in SU(2).
    seed : int
        For those signs.

    Returns
    -------
    Propagator

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1)
    >>> ghost = ceasd.ghost_propagator(fixed, max_momentum=1.5)
    >>> ghost.wave_numbers.tolist(), bool(ghost.values > 0)
    ([[1, 0, 0, 0]], True)
    """
    fixed = MeasuredLinks.of(
        links, layout, extents, gauge_for(links, gauge, axis, weights), threads, theta, as_is
    )
    return ghost(fixed, cylinder, max_momentum, sources, seed)
